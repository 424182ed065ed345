"""The start of start-up: the data are loaded already while Cobaya gathers the defaults.

It has to be that early, since the digest and alpha's start must be among the defaults that Cobaya
compares with a chain's and stores.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from ...common.errors import collected_warnings
from ...common.options import is_number
from ...inputs.options.method import declares_exact, default_shrinkage
from ..block import OPTIONS, Block, method_of, parse_block, plain
from ..internals import frames as cobaya_frames
from ..parameters import check_functions, check_tag, complete_entries, own_params, tag_of
from ..stored_chains.post import check_alpha_is_in_chain, combined_input
from ..stored_chains.resuming import derivatives_of_chain, digest_to_store, resumed_chain
from .corrections import corrections_of
from .parallel import from_first_rank
from .setup import Setup, load_setup

# BOBYQA's final step. With 1e-3, a tenth of the starts stall over 0.01 above the minimum of -ln P.
_RHOEND = 1e-5
# By tag, what was loaded for the defaults and waits for its likelihood, with the description.
_waiting: dict[str, tuple[str, Setup]] = {}


def complete_defaults(defaults: dict[str, Any], options: Any, subclassed: bool) -> None:
    """Add the digest and the parameters to a class's defaults, given the user's `options`."""
    info, post = cobaya_frames.whole_input(), cobaya_frames.post_processing()
    for name, block in (info.get("likelihood") or {}).items():
        # Cobaya does not say for which block it asks.
        if block is options and (tag := tag_of(name, block, defaults)) != defaults["tag"]:
            block["tag"] = tag
    given = plain(options or {})
    form, n_sims = (given.get(key, defaults[key]) for key in ("form", "n_sims"))
    if defaults["shrinkage"] == "sample":
        defaults["shrinkage"] = default_shrinkage(form, "sample", n_sims)
    if declares_exact(n_sims):
        defaults["form"] = "gaussian"
    given |= derivatives_of_chain({**defaults, **given})
    declared = {**(defaults.get("params") or {}), **(given.get("params") or {})}
    merged = {**defaults, **given, "params": declared}
    check_tag(merged["tag"], info.get("likelihood"))
    if merged["data"] is None:
        # cobaya-doc asks with no options, and a subclass may set its data later.
        params = own_params(merged["tag"], method_of(merged), None)
    else:
        if post and method_of(merged).shrinkage == "sample":
            check_alpha_is_in_chain(merged["tag"], *post)
        setup = _load(merged, combined_input(*post) if post else info, subclassed)
        defaults["digest"] = setup.digest
        params = {**setup.params, **own_params(merged["tag"], setup.method, setup.likelihood)}
    complete_entries(declared, params)
    defaults["params"] = {**params, **declared}
    in_force = {**defaults["params"], **(post[0]["params"] if post else {})}
    complete_entries(info.get("params"), {name: in_force[name] for name in params})
    for entries in (in_force, info.get("params") or {}):
        check_functions(entries, params)
    if isinstance(options, dict):
        # Cobaya lays these over the defaults next, and writes them to updated.yaml.
        options.update({key: given[key] for key in OPTIONS if key in given})
        options.update({key: defaults[key] for key in ("params", "digest") if key in given})


def setup_for(block: Block) -> Setup:
    """Give what was loaded for this block's defaults, or load it now if the block has changed."""
    description, setup = _waiting.pop(block.tag, (None, None))
    if setup is None or description != block.description or setup.digest != block.digest:
        return load_setup(block)
    return setup


def _load(given: Mapping[str, Any], info: Mapping[str, Any], subclassed: bool) -> Setup:
    """Load a block of the whole input `info`, and refuse to go on with a chain of another ln L."""
    parse = partial(parse_block, subclassed=subclassed)
    block, chain = parse(given), resumed_chain(given["tag"])
    setup = load_setup(block)
    stored = chain.block["digest"] if chain else block.digest
    find = partial(corrections_of, setup, given, chain.info if chain else info, stored)
    corrections = from_first_rank(find, block.description)
    setup.is_resumed = chain is not None
    with collected_warnings() as warnings:
        setup.digest = digest_to_store(stored, setup.digest, corrections, setup.is_resumed)
    setup.warnings += warnings + _minimiser_warnings(info, setup)
    if chain:
        chain.accept_renamed_files(given, parse)
    _waiting[block.tag] = (block.description, setup)
    return setup


def _minimiser_warnings(info: Mapping[str, Any], setup: Setup) -> list[str]:
    """Warn if BOBYQA is to find a sampled alpha with too coarse a final step."""
    samplers = info.get("sampler")
    if setup.method.shrinkage != "sample" or "minimize" not in (samplers or ()):
        return []
    given = (samplers["minimize"] if isinstance(samplers, Mapping) else None) or {}
    rhoend = (given.get("override_bobyqa") or {}).get("rhoend", math.inf)
    is_fine = is_number(rhoend) and rhoend <= _RHOEND
    if given.get("method", "bobyqa") != "bobyqa" or is_fine:
        return []
    return [
        "The posterior of alpha is skewed, so the minimiser may stop short of the peak. Use "
        "`shrinkage: marginalize`. To keep alpha sampled, give `minimize` the option "
        f"`override_bobyqa: {{rhoend: {_RHOEND:.1e}}}`, but that can still stop short where the "
        "prediction has numerical noise."
    ]
