"""What made a chain, which decides whether its first rows are burn-in."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from cobaya.component import get_component_class
from cobaya.input import get_info_path, split_prefix
from getdist import MCSamples
from scipy.stats import spearmanr

from ..common.errors import InputError
from ..output.quiet import quiet
from ..plugin.stored_chains.post import names_under
from .building import read_input

_TYPES = ("mcmc", "nested", "uncorrelated")
# Between the order of the rows and their posterior. Burn-in reaches it only if it is most of them.
_RISING = 0.9


def sampler_type(prefix: str) -> str | None:
    """Give GetDist's name for the type of a chain's sampler, if the stored inputs tell it."""
    for info in _lineage(prefix):
        if info.get("sampler"):
            name, block = next(iter(info["sampler"].items()))
            return _type_of(name, block or {})
    return None


def type_from_rows(samples: MCSamples) -> str:
    """Guess the sampler's type: a nested one's rows rise, and their weights are not counts."""
    rising = spearmanr(np.arange(samples.numrows), -samples.loglikes)[0] > _RISING
    return "nested" if rising and (samples.weights % 1).any() else "mcmc"


def skipped_by_post(prefix: str) -> bool:
    """Say whether `post` has already removed the chain's first rows."""
    return any((info.get("post") or {}).get("skip") for info in _lineage(prefix))


def priors_changed_by_post(prefix: str, likelihood: str, varied: Collection[str]) -> list[str]:
    """Name the priors that `post` has changed since this likelihood was last evaluated."""
    changed: list[str] = []
    for info in _lineage(prefix):
        add, remove = ((info.get("post") or {}).get(key) or {} for key in ("add", "remove"))
        if likelihood in (add.get("likelihood") or ()):
            break
        changed += names_under(add, "prior") + names_under(remove, "prior")
        changed += [name for name in add.get("params") or () if name in varied]
    return changed


def _lineage(prefix: str) -> Iterator[dict[str, Any]]:
    """Yield the chain's inputs, and those of the chains that it was post-processed from.

    After `post`, only the input.yaml has the sampler, and only that of the last chain before.
    """
    while prefix:
        for kind in ("updated", "input"):
            file = get_info_path(*split_prefix(prefix), kind=kind)
            with suppress(InputError):  # it need not have been kept
                yield read_input(file)
        prefix = prefix.rpartition(".post.")[0]


def _type_of(name: str, block: Mapping[str, Any]) -> str | None:
    if block.get("sampler_type") in _TYPES:
        return block["sampler_type"]
    try:
        with quiet():
            declared = getattr(get_component_class(name, "sampler"), "sampler_type", None)
    except Exception:  # the sampler need not be installed where the chain is read
        declared = "nested" if "nlive" in block else None
    return declared if declared in _TYPES else None
