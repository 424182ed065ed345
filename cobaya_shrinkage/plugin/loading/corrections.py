"""Which corrections to ln L bear on a block, given the rest of the Cobaya input."""

import math
import sys
from collections.abc import Collection, Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from cobaya.parameterization import Parameterization
from cobaya.prior import Prior
from cobaya.theories.camb import CAMB
from cobaya.theories.classy import classy
from cobaya.theory import Theory

from ...common import options
from ...common.corrections import (
    MASSIVE_NEUTRINOS,
    MASSIVE_NEUTRINOS_IN_CLASS,
    OTHER_THEORY,
    Correction,
)
from ...common.errors import collected_warnings, listing
from ...output.quiet import quiet
from ...predictions.base.local_imports import file_of, names_in, search_folders
from ...predictions.kinds.function import as_requirements
from ..block import blocks_of_class
from ..boltzmann import REACH, ask, nonlinear_requests, withheld_from_class
from ..parameters import is_input, largest_value, reference_inputs
from ..stored_chains.resuming import names_in_digest
from .setup import Setup

_CLASS_PARAMETERS = "class_parameters"
# A chain has hardly been in this much of an unbounded prior.
_UNSAMPLED_TAIL = 1e-4


def corrections_of(
    setup: Setup, block: Mapping[str, Any], info: Mapping[str, Any], stored: Any
) -> list[Correction]:
    """List the corrections since earlier releases that change this block's ln L.

    `block` has all of its options, `info` is the whole input, and `stored` is the digest of the
    chain, if there is one.
    """
    asked = {**as_requirements(block.get("requires"), "requires"), **setup.requirements}
    found = list(_namesakes(block, info))
    codes = list(blocks_of_class(info, "theory", CAMB, classy))
    unchanged = sum(code in (CAMB, classy) for _, code, _ in codes)
    present = {OTHER_THEORY} if len(info.get("theory") or ()) > unchanged else set()
    for name, code, theory in codes:
        values = _input_values(info)
        given = {**values, **(theory.get("extra_args") or {})}
        if issubclass(code, CAMB):
            masses = given.get("mnu", 0.06), given.get("omnuh2_active"), given.get("meffsterile")
            if any(masses):
                present.add(MASSIVE_NEUTRINOS)
            continue
        if given.get("N_ncdm"):
            present |= {MASSIVE_NEUTRINOS, MASSIVE_NEUTRINOS_IN_CLASS}
        found += _beyond_reach(asked, given)
        names = [x for x in {**setup.params, **block["params"], **asked} if x in values]
        if names and stored is not None and _CLASS_PARAMETERS not in names_in_digest(stored):
            names = _withheld(name, code, theory, names, asked, info)
        if names:
            reason = f"CLASS now gets {listing(names)} too, and ran at its own default"
            found.append(Correction(_CLASS_PARAMETERS, reason))
    blocks = setup.params, block["params"], info.get("params") or {}
    inputs = {name: entry for each in blocks for name, entry in each.items() if is_input(entry)}
    noted = [each for each in setup.corrections if each.only_with in (None, *present)]
    return [x for x in noted if x.only_above is None or _may_exceed(inputs, *x.only_above)] + found


def _may_exceed(inputs: Mapping[str, Any], name: str, value: float) -> bool:
    try:
        with quiet():
            largest = largest_value(inputs, name, _UNSAMPLED_TAIL)
    except LoggedError:  # it is a function of parameters that Cobaya has yet to gather
        return True
    return largest is None or largest > value


def _input_values(info: Mapping[str, Any]) -> dict[str, Any]:
    """Give the parameters that are not derived. One that varies has a value other than zero."""
    return {
        name: entry.get("value", True) if isinstance(entry, Mapping) else entry
        for name, entry in (info.get("params") or {}).items()
        if is_input(entry)
    }


def _beyond_reach(asked: Mapping[str, Any], given: Mapping[str, Any]) -> Iterator[Correction]:
    for request in nonlinear_requests(asked).values():
        reach = max(
            request["k_max"], *(float(given.get(key, 5)) for key in (REACH, "P_k_max_1/Mpc"))
        )
        # Where HMcode begins to fail at half of Planck's amplitude.
        if np.max(request["z"]) > 1 + math.log(reach / 10, 4):
            yield Correction(
                "class_nonlinear",
                "CLASS now gives the non-linear P(k) at low amplitudes, where it failed at this "
                "redshift and so cut the posterior",
            )


def _withheld(
    name: str,
    code: type[Theory],
    block: Mapping[str, Any],
    names: Collection[str],
    asked: Mapping[str, Any],
    info: Mapping[str, Any],
) -> list[str]:
    """Find those of `names` that CLASS would read, but did not get in the chain of `info`."""
    theory = code({**code.get_defaults(), **block}, name, packages_path=info.get("packages_path"))
    theory.input_params = list(block.get("input_params") or ())
    theory.output_params = list(block.get("output_params") or ())
    products = theory.get_can_provide_methods()
    ask(theory, **{key: deepcopy(each) for key, each in asked.items() if key in products})
    parameterization = Parameterization(info["params"], ignore_unused_sampled=True)
    prior = Prior(parameterization)
    with collected_warnings():
        values = reference_inputs(parameterization, prior)
        return withheld_from_class(theory, names, values, prior.params)


def _namesakes(block: Mapping[str, Any], info: Mapping[str, Any]) -> Iterator[Correction]:
    """Find modules of this block in whose place it used to get those of an earlier block."""
    ours = _function_folders(block)
    if not ours:
        return
    for other in (info.get("likelihood") or {}).values():
        if not isinstance(other, Mapping):
            continue
        if other.get("tag", "shrink") == block["tag"] and _function_folders(other) == ours:
            return
        theirs = _function_folders(other)
        both = names_in(ours) & names_in(theirs)
        loaded = [name for name in list(sys.modules) if name.partition(".")[0] in both]
        files = {name: (file_of(name, ours), file_of(name, theirs)) for name in loaded}
        if names := [name for name, (a, b) in files.items() if a and b and a != b]:
            reason = f"this block now imports its own {listing(names)}, and got another block's"
            yield Correction("own_modules", reason)


def _function_folders(block: Mapping[str, Any]) -> list[str]:
    parts = options.as_list(block.get("prediction"))
    named = any(
        isinstance(part, Mapping) and isinstance(part.get("function"), str) for part in parts
    )
    return search_folders(block.get("python_path"), block.get("path")) if named else []
