"""The tracers of `kind: angular` are read here, and paired with the series of the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ...common import options
from ...common.errors import InputError, listing
from ...common.options import option
from ...inputs.bins.bins import Bins, Series
from ...inputs.bins.two_point import CONVERGENCE, GALAXIES, SHEAR
from ...inputs.reading.reader import Reader
from ...inputs.reading.redshifts import Redshifts, read_redshifts, stored_redshifts, with_edges
from ...inputs.tables.sources import Source, Sources, parse_sources
from ..base.kind import Request
from ..base.priors import Gaussian, parse_by_name
from .distributions import Tracer, tracer_of
from .pairs import FROM_INPUT, Pair, Role, identify

_FIELDS = (SHEAR, CONVERGENCE, GALAXIES)


def parse_uncertainty(value: Any, name: str) -> Gaussian:
    """Parse a Gaussian prior of finite width."""
    prior = Gaussian.parse(value, name)
    if prior.sigma == math.inf:
        raise InputError(f"`{name}` needs a finite width. Set any other prior in `params`.")
    return prior


def _one_source(value: Any, name: str) -> Source:
    is_arrays = isinstance(value, list | tuple) and all(isinstance(x, np.ndarray) for x in value)
    if is_arrays and len(value) == 2 and abs(value[0].size - value[1].size) == 1:
        # Counts and edges, as np.histogram returns them. The last edge starts no bin.
        counts, edges = sorted(value, key=len)
        value = edges, np.append(counts, np.nan)
    sources = parse_sources(np.column_stack(value) if is_arrays else value, name)
    if len(sources) > 1:
        raise InputError(f"`{name}` must be one source, with columns z and n.")
    return sources[0]


def _histogram(value: object, name: str) -> bool | str:
    if isinstance(value, bool):
        return value
    return options.choice(value, name, ["counts", "density"], "true or false")


@dataclass(frozen=True)
class TracerOptions:
    """These are the options of one tracer: its n(z), and the priors of its nuisance parameters."""

    shear: Source | None = option(_one_source, None)
    galaxies: Source | None = option(_one_source, None)
    histogram: bool | str | None = option(_histogram, None)
    edges: Sources = option(parse_sources, ())
    bin: int | None = option(options.integer, None)
    shift: Gaussian | None = option(parse_uncertainty, None)
    calibration: Gaussian | None = option(parse_uncertainty, None)
    quantity: str | None = option(partial(options.choice, choices=_FIELDS), None)


def _parse_tracers(value: Any, name: str) -> dict[str, TracerOptions]:
    parse = partial(options.parse_into, TracerOptions)
    tracers = parse_by_name(value, name, parse, "be like {a: {shear: nz.txt}}")
    for key, each in tracers.items():
        if each.shear and each.galaxies:
            raise InputError(f"`{name}.{key}` is `shear` or `galaxies`. Make two tracers of it.")
    return tracers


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
        pairs.append(Pair(words[0], words[1], "".join(words[2:])))
    return tuple(pairs)


@dataclass(frozen=True)
class PairOptions:
    """These options define the tracers, and say which two of them each series correlates."""

    tracers: dict[str, TracerOptions] | None = option(_parse_tracers, None)
    pairs: tuple[Pair, ...] | str | None = option(_parse_pairs, None)


def pairs_and_tracers(
    settings: PairOptions, request: Request, series: list[Series], is_xi: bool
) -> tuple[list[Pair], dict[str, Role], dict[str, Tracer]]:
    """Find the pair for each series, from the options or the data's file, and load its tracers.

    The roles come in the order in which the file, and then the input, define the tracers.
    """
    given, bins = settings.tracers or {}, request.observed.bins
    sources = {name: own for name, each in given.items() if (own := each.shear or each.galaxies)}
    roles = {name: Role(SHEAR if given[name].shear else GALAXIES, FROM_INPUT) for name in sources}
    roles |= {name: Role(x.quantity, FROM_INPUT, True) for name, x in given.items() if x.quantity}
    listed = None
    if settings.pairs is not None:
        listed = _listed_pairs(settings.pairs, given, bins, len(series))
    pairs, roles = identify(listed, series, roles, is_xi)
    is_shear = {name: role.field != GALAXIES for name, role in roles.items()}
    names = list(dict.fromkeys(name for pair in pairs for name in (pair.first, pair.second)))
    for name in names:
        if name not in is_shear:
            raise InputError(
                f"`prediction.pairs` has the tracer {name}, but `prediction.tracers` gives it no "
                f"`shear` or `galaxies`. {options.suggest(name, sources)}"
            )
    stored: dict[str, Redshifts] = {}
    lacking = {*names, *given} - set(sources)
    for part in {each.part for each in series if lacking and set(each.tracers) - set(sources)}:
        stored |= stored_redshifts(request.observed.sources[part], request.reader)
    for name in given:
        if name not in {*names, *sources, *stored}:
            guess = options.suggest(name, names)
            raise InputError(f"`prediction.tracers` has {name}, which the data do not. {guess}")
    tracers = {}
    for name in names:
        if name not in sources and name not in stored:
            others = f"only for {listing(stored)}" if stored else "as the data's file holds none"
            raise InputError(
                f"There is no n(z) for {name}, {others}. Give it one under "
                f"`prediction.tracers`: {{{name}: {{shear: nz.txt}}}}, or `galaxies`."
            )
        keys = given.get(name, TracerOptions())
        tracers[name] = _load_tracer(name, keys, stored.get(name), is_shear[name], request.reader)
    return pairs, {x: roles[x] for x in (*stored, *sources) if x in tracers}, tracers


def _load_tracer(
    name: str, own: TracerOptions, stored: Redshifts | None, is_shear: bool, reader: Reader
) -> Tracer:
    """Take n(z) from the source that the user named, or else from the data's file."""
    edges = reader.vector(own.edges) if own.edges else None
    if source := own.shear or own.galaxies:
        name, found = f"`{source.role}`", read_redshifts(source, reader, edges, own.bin)
    else:
        assert stored is not None
        found = stored if edges is None else with_edges(stored, edges, name)
    tracer = tracer_of(found, is_shear, own.histogram, name)
    return tracer if edges is None else replace(tracer, chosen="from the input")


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
