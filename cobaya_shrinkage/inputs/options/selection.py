"""The `select` option: which bins are kept."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.options import option
from ..bins.bins import Bins
from ..bins.series import series_named
from ..reading.reader import Reader
from ..tables.sources import Sources, parse_sources

# A bin that prints as 0.1 must pass `max: 0.1`, also when it was stored in single precision.
_ROUNDING = 2e-7
Bounds = tuple[float | None, ...]


def _bound(value: Any, name: str) -> float | None:
    return value if value in (None, np.inf, -np.inf) else options.number(value, name)


_bounds = options.each(_bound)


def _bounds_by_name(value: Any, name: str) -> Bounds | dict[str, Bounds]:
    if isinstance(value, Mapping):
        return {str(key): _bounds(each, f"{name}.{key}") for key, each in value.items()}
    return _bounds(value, name)


@dataclass(frozen=True)
class Cuts:
    """The keys of `select`."""

    min: Bounds | dict[str, Bounds] | None = option(_bounds_by_name, None)
    max: Bounds | dict[str, Bounds] | None = option(_bounds_by_name, None)
    indices: tuple[int, ...] | None = option(options.each(options.integer), None)
    mask: Sources = option(parse_sources, ())


def parse_cuts(value: Any) -> Cuts:
    """Parse `select`."""
    if value is None or (isinstance(value, str) and value == "all"):
        return Cuts()
    return options.parse_into(Cuts, value, "select")


def select_bins(cuts: Cuts, bins: Bins, reader: Reader) -> Array:
    """Return the indices of the bins that pass every cut, in increasing order."""
    kept = np.ones(len(bins), dtype=bool)
    if cuts.indices is not None:
        kept &= _from_indices(cuts.indices, len(bins))
    if cuts.mask:
        kept &= _from_mask(reader.vector(cuts.mask), len(bins))
    if cuts.min is not None:
        kept = _within(kept, _of_each_series(cuts.min, "select.min", bins), -1, bins)
    if cuts.max is not None:
        kept = _within(kept, _of_each_series(cuts.max, "select.max", bins), 1, bins)
    if not kept.any():
        known = bins.coordinates[np.isfinite(bins.coordinates)]
        extent = f", which run from {known.min():g} to {known.max():g}" if known.size else ""
        raise InputError(f"`select` leaves none of the {len(bins)} bins{extent}. Loosen it.")
    return np.flatnonzero(kept)


def _within(kept: Array, of_series: Array, sign: int, bins: Bins) -> Array:
    """Say which `kept` bins also pass their series' upper bound, or lower one for `sign` -1."""
    bounds = of_series[bins.series_of]
    bounds[np.isnan(bounds)] = sign * np.inf
    cut = kept & np.isfinite(bounds)
    # An empty bin has no coordinate, and passes no cut. A whole series must have them.
    has_some = np.isin(bins.series_of, bins.series_of[np.isfinite(bins.coordinates)])
    bins.take(cut & ~has_some).require_coordinates("`select.max`" if sign > 0 else "`select.min`")
    kept = kept & (sign * bounds > -np.inf)
    kept[cut] = sign * (bins.coordinates[cut] - bounds[cut]) <= _ROUNDING * np.abs(bounds[cut])
    return kept


def _of_each_series(given: Bounds | dict[str, Bounds], name: str, bins: Bins) -> Array:
    """Give the bound of each series, which is NaN where there is no cut."""
    if isinstance(given, dict):
        return _of_named_series(given, name, bins)
    columns = np.array([series.column for series in bins.series])
    count, numbers = columns.max() + 1, np.array(given, dtype=float)
    if len(given) not in (1, count, len(columns)):
        series = f", holding {len(columns)} series" if len(columns) > count else ""
        raise InputError(
            f"`{name}` has {len(given)} values, but `data` has {count} columns{series}. Give one "
            "number, one for each with null for no cut, or a mapping from the names of series."
        )
    return numbers if len(given) == len(columns) else np.resize(numbers, count)[columns]


def _of_named_series(given: dict[str, Bounds], name: str, bins: Bins) -> Array:
    bounds, reach = np.full(len(bins.series), np.nan), np.full(len(bins.series), np.inf)
    named = {key: series_named(bins, key, name) for key in given}
    # The name that stands for fewer series wins, in whichever order they are written.
    for key in sorted(given, key=lambda key: -len(named[key])):
        members = named[key]
        if len(given[key]) not in (1, len(members)):
            raise InputError(
                f"`{name}.{key}` has {len(given[key])} values for {len(members)} series: "
                f"{listing(bins.series[i].name for i in members)}. Give one, or one for each."
            )
        if twice := [bins.series[i].name for i in members if reach[i] == len(members)]:
            raise InputError(
                f"`{name}` has two entries for {twice[0]}, one of them '{key}'. Give those series "
                "by their whole names."
            )
        bounds[members], reach[members] = np.array(given[key], dtype=float), len(members)
    return bounds


def _from_indices(indices: tuple[int, ...], size: int) -> Array:
    if len(set(indices)) < len(indices) or max(indices, default=0) >= size:
        raise InputError(
            f"`select.indices` must be different numbers from 0 to {size - 1}; got "
            f"{len(indices)} of them, {len(set(indices))} different, the largest {max(indices)}."
        )
    return np.isin(np.arange(size), indices)


def _from_mask(mask: Array, size: int) -> Array:
    # Some surveys publish masks as rows of (index, flag).
    if len(mask) == 2 * size and np.array_equal(mask[:size] - mask[0], np.arange(size)):
        mask = mask[size:]
    if len(mask) != size or not np.isin(mask, (0, 1)).all():
        raise InputError(
            f"`select.mask` must hold a 1 (keep) or a 0 (cut) for each of the {size} bins; it has "
            f"{len(mask)} values from {mask.min():g} to {mask.max():g}."
        )
    return mask == 1
