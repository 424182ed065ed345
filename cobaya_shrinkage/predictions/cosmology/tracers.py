"""The tracers of `kind: angular` are read here, and paired with the series of the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.options import option
from ...inputs.bins.bins import Bins, Series
from ...inputs.tables.sources import Source, parse_sources
from ..base.kind import Request
from ..base.priors import Gaussian, parse_by_name
from .distributions import Tracer, read_tracer

# SACC's data types: the statistic, how many of the two tracers are shear, and the component.
DATA_TYPES = {
    "galaxy_shear_cl_ee": ("cl", 2, ""),
    "galaxy_shearDensity_cl_e": ("cl", 1, ""),
    "galaxy_density_cl": ("cl", 0, ""),
    "cl_ee": ("cl", 2, ""),
    "cl_0e": ("cl", 1, ""),
    "cl_e0": ("cl", 1, ""),
    "cl_00": ("cl", 0, ""),
    "galaxy_shear_xi_plus": ("xi", 2, "plus"),
    "galaxy_shear_xi_minus": ("xi", 2, "minus"),
    "galaxy_shearDensity_xi_t": ("xi", 1, ""),
    "galaxy_density_xi": ("xi", 0, ""),
}


def parse_uncertainty(value: Any, name: str) -> Gaussian:
    """Parse a Gaussian prior of finite width."""
    prior = Gaussian.parse(value, name)
    if prior.sigma == math.inf:
        raise InputError(f"`{name}` needs a finite width. Set any other prior in `params`.")
    return prior


def _one_source(value: Any, name: str) -> Source:
    is_arrays = isinstance(value, list | tuple) and all(isinstance(x, np.ndarray) for x in value)
    sources = parse_sources(np.column_stack(value) if is_arrays else value, name)
    if len(sources) > 1:
        raise InputError(f"`{name}` must be one source, with columns z and n.")
    return sources[0]


@dataclass(frozen=True)
class TracerOptions:
    """These are the options of one tracer: its n(z), and the priors of its nuisance parameters."""

    shear: Source | None = option(_one_source, None)
    galaxies: Source | None = option(_one_source, None)
    shift: Gaussian | None = option(parse_uncertainty, None)
    calibration: Gaussian | None = option(parse_uncertainty, None)


def _parse_tracers(value: Any, name: str) -> dict[str, TracerOptions]:
    parse = partial(options.parse_into, TracerOptions)
    tracers = parse_by_name(value, name, parse, "be like {a: {shear: nz.txt}}")
    for key, each in tracers.items():
        if each.shear and each.galaxies:
            raise InputError(f"`{name}.{key}` is `shear` or `galaxies`. Make two tracers of it.")
    return tracers


@dataclass(frozen=True)
class Pair:
    """Two tracers are correlated. `component` is plus or minus for the xi of two shears."""

    first: str
    second: str
    component: str = ""

    def __str__(self) -> str:
        return f"{self.first} x {self.second} {self.component}".strip()


def _parse_pairs(value: Any, name: str) -> tuple[Pair, ...] | str:
    if isinstance(value, str):
        return options.choice(value, name, ["all", "auto"], "a list of pairs")
    pairs = []
    for pair in options.as_list(value):
        words = [options.text(word, name) for word in options.as_list(pair)]
        if len(words) < 2 or words[2:] not in ([], ["plus"], ["minus"]):
            raise InputError(
                f"`{name}` must list pairs of tracers, as in [[a, a], [a, b], [a, b, minus]]; "
                f"got {pair!r} among them."
            )
        pairs.append(Pair(*words))
    return tuple(pairs)


@dataclass(frozen=True)
class PairOptions:
    """These options define the tracers, and say which two of them each series correlates."""

    tracers: dict[str, TracerOptions] | None = option(_parse_tracers, None)
    pairs: tuple[Pair, ...] | str | None = option(_parse_pairs, None)


def pairs_and_tracers(
    settings: PairOptions, request: Request, series: list[Series], is_xi: bool
) -> tuple[list[Pair], dict[str, Tracer]]:
    """Find the pair for each series, from the options or the data's file, and load its tracers."""
    given, bins = settings.tracers or {}, request.observed.bins
    sources = {name: own for name, each in given.items() if (own := each.shear or each.galaxies)}
    is_shear = {name: given[name].shear is not None for name in sources}
    if settings.pairs is None:
        pairs = [_pair_of_series(each) for each in series]
        is_shear = _shear_by_data_type(series, is_shear)
    else:
        pairs = _listed_pairs(settings.pairs, given, bins, len(series))
        if len(series) == len(bins.series):
            _check_against_file(pairs, series)
    names = list(dict.fromkeys(name for pair in pairs for name in (pair.first, pair.second)))
    for name in names:
        if name not in is_shear:
            raise InputError(
                f"`prediction.pairs` has the tracer {name}, but `prediction.tracers` gives it no "
                f"`shear` or `galaxies`. {options.suggest(name, sources)}"
            )
    stored: dict[str, tuple[Array, Array]] = {}
    for part in {each.part for each in series if not set(each.tracers) <= set(sources)}:
        stored |= request.reader.distributions(request.observed.sources[part])
    for name in given:
        if name not in {*names, *sources, *stored}:
            guess = options.suggest(name, names)
            raise InputError(f"`prediction.tracers` has {name}, which the data do not. {guess}")
    tracers = {}
    for name in names:
        if name in sources:
            tracers[name] = read_tracer(sources[name], is_shear[name], request.reader)
        elif name in stored:
            tracers[name] = Tracer.of(is_shear[name], *stored[name], name)
        else:
            others = f"only for {listing(stored)}" if stored else "as the data's file holds none"
            raise InputError(
                f"There is no n(z) for {name}, {others}. Give it one under "
                f"`prediction.tracers`: {{{name}: {{shear: nz.txt}}}}, or `galaxies`."
            )
    return _with_components(pairs, is_shear, is_xi), tracers


def _listed_pairs(
    pairs: Sequence[Pair] | str, tracers: Mapping[str, TracerOptions], bins: Bins, count: int
) -> list[Pair]:
    """Give each of `count` spectra a pair, from one for each series, column or source's series."""
    if isinstance(pairs, str):
        if not any(each.shear or each.galaxies for each in tracers.values()):
            raise InputError(
                f"`prediction.pairs: {pairs}` combines the `tracers` that you define, and there "
                "are none. Remove `pairs` if the data's file says what its series are."
            )
        both = combinations_with_replacement(tracers, 2)
        pairs = [Pair(a, b) for a, b in both if pairs == "all" or a == b]
    columns = [series.column for series in bins.series]
    if len(pairs) == count:
        return list(pairs)
    if count == len(columns) and len(pairs) == max(columns) + 1:
        return [pairs[column] for column in columns]
    in_each_source = np.bincount([series.part for series in bins.series])
    if count == len(columns) and (in_each_source == len(pairs)).all():
        return list(pairs) * len(in_each_source)
    raise InputError(
        f"`prediction.pairs` has {len(pairs)} entries, but there are {count} series: "
        f"{listing(series.name for series in bins.series)}. List a pair for each, or for each "
        "column, in the same order."
    )


def _check_against_file(pairs: Sequence[Pair], series: Sequence[Series]) -> None:
    """Refuse pairs that contradict the file. Names of the user's own cannot be checked."""
    stored = {name for each in series for name in each.tracers}
    for pair, each in zip(pairs, series, strict=True):
        names = {pair.first, pair.second}
        if each.tracers and names <= stored and names != set(each.tracers):
            raise InputError(
                f"`prediction.pairs` has {pair} for {each.name} of {each.origin}. Remove `pairs`: "
                "the file says what its series are."
            )


def _with_components(pairs: Sequence[Pair], is_shear: Mapping[str, bool], xi: bool) -> list[Pair]:
    """Make a pair of shear tracers xi+ at first and xi- when it comes again, unless it says."""
    seen: list[frozenset[str]] = []
    named = []
    for pair in pairs:
        tracers = frozenset([pair.first, pair.second])
        has_components = xi and all(is_shear[name] for name in tracers)
        if pair.component and not has_components:
            raise InputError(
                f"`prediction.pairs` has {pair}, but only two shear tracers under `statistic: xi` "
                "have a plus and a minus. Remove the word."
            )
        if has_components and not pair.component:
            if seen.count(tracers) > 1:
                raise InputError(
                    f"`prediction.pairs` has {pair} more than twice. Say which is which, as in "
                    f"[{pair.first}, {pair.second}, minus]."
                )
            pair = replace(pair, component="minus" if tracers in seen else "plus")
        seen.append(tracers)
        named.append(pair)
    return named


def _pair_of_series(series: Series) -> Pair:
    if series.data_type not in DATA_TYPES or len(series.tracers) != 2:
        remedy = "List a pair of tracers for each series in `prediction.pairs`."
        if series.data_type:
            remedy = f"Choose `data_types` in `data` among {listing(DATA_TYPES, 20)}."
        raise InputError(
            f"`kind: angular` cannot tell what {series.name} of {series.origin} is. {remedy}"
        )
    return Pair(series.tracers[0], series.tracers[1], DATA_TYPES[series.data_type][2])


def _shear_by_data_type(series: Sequence[Series], known: Mapping[str, bool]) -> dict[str, bool]:
    """Say whether each tracer is shear. Files list the two of a cross spectrum in either order."""
    is_shear = dict(known)
    for each in sorted(series, key=lambda each: DATA_TYPES[each.data_type][1] == 1):
        count, (first, second) = DATA_TYPES[each.data_type][1], each.tracers
        found = [count == 2] * 2
        if count == 1:
            # The convention has the galaxies first.
            shear_first = is_shear.get(first, not is_shear.get(second, each.data_type != "cl_e0"))
            found = [shear_first, not shear_first]
        for name, value in zip(each.tracers, found, strict=True):
            if is_shear.setdefault(name, value) != value:
                raise InputError(
                    f"{name} is {'shear' if value else 'galaxies'} in {each.name} of "
                    f"{each.origin}, but not elsewhere. Give `prediction` `tracers` and `pairs`."
                )
    return is_shear
