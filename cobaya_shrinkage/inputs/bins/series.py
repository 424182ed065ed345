"""Series that share a column, the names that users give to series, and finding one by name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing
from .bins import Bins


def restarts(coordinates: Array) -> Array:
    """Find where a rising coordinate starts again, if the column is nothing but such runs."""
    known = np.flatnonzero(np.isfinite(coordinates))
    steps = np.diff(coordinates[known])
    falls = np.flatnonzero(steps < 0)
    if not falls.size or (steps == 0).any():
        return falls[:0]
    firsts = coordinates[known[np.append(0, falls + 1)]]
    shortest = np.diff([-1, *falls, len(steps)]).min()
    if shortest < (2 if np.ptp(firsts) < steps[0] / 2 else 3):
        return falls[:0]
    length, odd = divmod(len(coordinates), len(falls) + 1)
    even = length * np.arange(1, len(falls) + 1)
    # An empty bin has no coordinate. Unless the runs are equally long, it is the first of its run.
    fits = not odd and ((known[falls] < even) & (even <= known[falls + 1])).all()
    return even if fits else known[falls] + 1


def split_at_restarts(column: Bins) -> Bins:
    """Make a series of each run in a column, as for xi+ above xi-, or stacked multipoles."""
    starts = restarts(column.coordinates)
    if not starts.size:
        return column
    (whole,) = column.series
    series = [replace(whole, name=f"{whole.name} ({i + 1})") for i in range(len(starts) + 1)]
    series_of = np.searchsorted(starts, np.arange(len(column)), side="right")
    return replace(column, series=tuple(series), series_of=series_of)


def with_labels(bins: Bins, labels: Sequence[str]) -> Bins:
    """Rename the series, from a label for each series, for each column or for each run."""
    if not labels:
        return bins
    per_column = Counter(series.column for series in bins.series)
    runs = len(bins.series) // len(per_column) if len(set(per_column.values())) == 1 else 0
    stacked = [series.name.rpartition(" (") for series in bins.series]
    is_stacked = runs > 1 and runs != len(per_column) and not bins.series[0].format
    if len(labels) == len(bins.series):
        names = list(labels)
    elif is_stacked and len(labels) == runs:
        names = [f"{labels[i % runs]} {column}" for i, (column, _, _) in enumerate(stacked)]
    elif is_stacked and len(labels) == len(per_column):
        names = [f"{labels[i // runs]} ({run}" for i, (_, _, run) in enumerate(stacked)]
    else:
        others = f", for each of the {len(per_column)} columns or for each of their {runs} runs"
        raise InputError(
            f"`data.labels` has {len(labels)} names, but {bins.series[0].origin} has "
            f"{len(bins.series)} series: {listing(s.name for s in bins.series)}. Give one for each "
            f"series{others if is_stacked else ''}."
        )
    if len(set(names)) < len(names):
        raise InputError(f"`data.labels` must all differ; got {listing(labels, 30)}.")
    series = tuple(replace(each, name=name) for each, name in zip(bins.series, names, strict=True))
    return replace(bins, series=series)


def series_named(bins: Bins, pattern: str, option: str) -> list[int]:
    """Find the series with this name, or else with these words in it. * stands for anything."""
    names, wanted = [series.name.casefold() for series in bins.series], pattern.casefold()
    words = f"* {wanted.replace('[', '[[]')} *"
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if fnmatchcase(f" {name} ", words)]
    if not found:
        raise InputError(
            f"`{option}` names '{pattern}', which is not among the series of `data`: "
            f"{listing((series.name for series in bins.series), 30)}. `labels` in `data` sets them."
        )
    return found
