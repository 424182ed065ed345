"""The options that say what was measured, parsed once. No file is opened here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...common import options
from ...common.errors import InputError
from ..reading.reader import Reader
from ..tables.limits import check_sims
from ..tables.sources import Sources, parse_sources
from .method import declares_exact
from .nuisance import Nuisance, parse_nuisance
from .selection import Cuts, parse_cuts
from .target import TargetChoice, parse_target


@dataclass(frozen=True)
class Relations:
    """How the rows of `mocks` depend on each other. A key that the user left out is None."""

    resampling: str | None = None
    group_size: int | None = None


@dataclass(frozen=True)
class Settings:
    """The options that say what was measured. `mocks` or `covariance` is empty if not given.

    `n_sims` is None also where it is infinite, and the covariance `is_exact`.
    """

    reader: Reader
    data: Sources
    mocks: Sources
    relations: Relations
    covariance: Sources
    n_sims: int | None
    is_exact: bool
    covariance_scale: float
    covariance_has_hartlap: bool
    cuts: Cuts
    target: TargetChoice
    nuisance: Nuisance | None


def parse_settings(given: Mapping[str, Any]) -> Settings:
    """Parse the options that describe the data, S, T and the templates."""
    if given.get("data") is None:
        raise InputError("`data` is missing. Give the observed vector, as a file name or a list.")
    n_sims = given.get("n_sims")
    if isinstance(n_sims, str) and "inf" in n_sims.lower():
        raise InputError(f"`n_sims` is the text {n_sims!r}. YAML writes infinity as `.inf`.")
    if is_exact := declares_exact(n_sims):
        _check_exact(given)
        n_sims = None
    if n_sims is not None:
        n_sims = options.integer(n_sims, "n_sims", least=1)
        check_sims(n_sims, "`n_sims`")

    def sources(role: str, *extra_keys: str) -> Sources:
        return () if given.get(role) is None else parse_sources(given[role], role, extra_keys)

    reader = Reader.of(given.get("path"))
    data = sources("data", "coordinate", "rebin", "labels")
    mocks = sources("mocks", "coordinate", "limit", "rebin", "resampling", "group_size")
    return Settings(
        reader=reader,
        data=data,
        mocks=mocks,
        relations=_relations(mocks),
        covariance=sources("covariance", "symmetrize"),
        n_sims=n_sims,
        is_exact=is_exact,
        covariance_scale=options.positive(given.get("covariance_scale", 1), "covariance_scale"),
        covariance_has_hartlap=options.flag(
            given.get("covariance_has_hartlap", False), "covariance_has_hartlap"
        ),
        cuts=parse_cuts(given.get("select")),
        target=parse_target(given.get("target", "spherical"), reader),
        nuisance=parse_nuisance(given.get("linear_nuisance")),
    )


def _relations(mocks: Sources) -> Relations:
    resamplings = {source.resampling for source in mocks}
    sizes = {source.group_size for source in mocks} - {None}
    if len(resamplings) > 1 or len(sizes) > 1:
        raise InputError(
            "The sources of `mocks` are joined row by row, so give them all the same "
            "`resampling` and `group_size`."
        )
    found = Relations(next(iter(resamplings), None), next(iter(sizes), None))
    if found.resampling and (found.group_size or 1) > 1:
        raise InputError(
            "`mocks` has both `resampling`, for rows that come from one data set, and "
            "`group_size`, for simulations that share initial conditions. Remove one."
        )
    return found


def _check_exact(given: Mapping[str, Any]) -> None:
    """Refuse the options that only an estimated covariance has."""
    if given.get("mocks") is not None:
        raise InputError(
            "`n_sims: .inf` declares a `covariance` exact, but that of `mocks` is an estimate. "
            "Remove `n_sims`: the mocks are counted."
        )
    if given.get("covariance_has_hartlap"):
        raise InputError(
            "`n_sims: .inf` declares the covariance exact, but `covariance_has_hartlap` says that "
            "it comes from simulations. Give their number as `n_sims`, or remove the other key."
        )
