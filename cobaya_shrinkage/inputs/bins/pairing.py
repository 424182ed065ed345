"""The pairing of one spectrum's bins in two files, by their coordinates and row labels."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, warn
from .bins import ENTRY, Bins

BY_POSITION = "If it does hold the data's bins in the data's order, give it `align: false`."
# In bins. Mode-weighted centres differ a little between mocks; other bins differ by far more.
_TOLERANCE = 0.2
# Between a bin's centre and its mean, where the two files name their coordinates differently.
_WIDE_TOLERANCE = 0.45


@dataclass(frozen=True)
class _Axis:
    """One coordinate in both files. One that is not `binding` is used only if it fits."""

    name: str
    ours: Array
    theirs: Array
    binding: bool
    tolerance: float = _TOLERANCE

    def misplaced(self) -> Array:
        """Say for each position whether the two files disagree on the coordinate there."""
        return np.abs(self.theirs - self.ours) > self.tolerance * spacing(self.ours)


class _NoPartner(Exception):
    """The data's bin at `position` has no partner along `axis`, or several if that is None."""

    def __init__(self, position: int, axis: _Axis | None) -> None:
        self.position, self.axis = position, axis


def pair_by_coordinates(data: Bins, other: Bins, name: str, by_label: bool) -> Array:
    """Return the position in `other` of each bin of `data`, or refuse bins that differ.

    `by_label` says that their labels have shown the two to be the same spectrum.
    """
    axes = _shared_axes(data, other, by_label)
    same_size = len(data) == len(other)
    binding = [axis for axis in axes if axis.binding]
    deciding = binding if _tell_apart(binding, len(data)) else axes
    if same_size and not any(axis.misplaced().any() for axis in deciding):
        return np.arange(len(data))
    # In a plain table, further rows more likely mean other bins than bins to spare.
    if not same_size and not (len(other) > len(data) and other.series_at(0).format):
        raise _refusal(data, other, name, None)
    order = np.empty(len(data), dtype=int)
    try:
        ordered = _coarsest_first(data, other, axes)
        _pair(np.arange(len(data)), np.arange(len(other)), ordered, order)
    except _NoPartner as failure:
        if not same_size or any(axis.misplaced().any() for axis in binding):
            raise _refusal(data, other, name, failure) from None
        odd = next(axis for axis in axes if axis.misplaced().any())
        warn(
            f"`{name}` and `data` differ in their values of {odd.name}, and are paired by "
            f"position. Check that they hold the same bins. {BY_POSITION}"
        )
        return np.arange(len(data))
    _refuse_finer_bins(data, other, order, name)
    return order


def spacing(coordinates: Array) -> Array:
    """Measure the distance from each coordinate to the nearest different one beside it."""
    steps = np.abs(np.diff(coordinates))
    steps[~(steps > 0)] = np.inf
    nearest = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    gaps = np.diff(np.unique(coordinates[np.isfinite(coordinates)]))
    fallback = steps.min() if np.isfinite(steps).any() else 0.05 * np.abs(coordinates)
    nearest = np.where(np.isfinite(nearest), nearest, fallback)
    # In a shuffled column, the rows beside a bin are not its neighbours.
    shuffled = 2 * (np.diff(np.sign(np.diff(coordinates))) != 0).sum() > len(coordinates) - 3
    return np.minimum(nearest, np.median(gaps)) if shuffled and gaps.size else nearest


def _shared_axes(data: Bins, other: Bins, by_label: bool) -> list[_Axis]:
    ours, theirs = data.series_at(0), other.series_at(0)
    described = bool(ours.format) and ours.format == theirs.format
    axes = [
        _Axis(tag, data.tags[tag], other.tags[tag], described)
        for tag in data.tags
        if tag in other.tags
    ]
    names = {ours.coordinate_name.casefold(), theirs.coordinate_name.casefold()}
    if not (described and axes):
        differ = len(names) > 1 and not any(name.startswith("column ") for name in names)
        tolerance = _WIDE_TOLERANCE if differ else _TOLERANCE
        binding = by_label or not (ours.format or theirs.format)
        main = _Axis("coordinate", data.coordinates, other.coordinates, binding, tolerance)
        axes.insert(0, main)
    if set(data.words.tolist()) & set(other.words.tolist()) - {""}:
        codes = np.unique(np.concatenate([data.words, other.words]), return_inverse=True)[1]
        codes = codes.astype(float)
        axes.append(_Axis("row label", codes[: len(data)], codes[len(data) :], True, 0.0))
    axes = [x for x in axes if np.isfinite(x.ours).any() and np.isfinite(x.theirs).any()]
    if not axes and ENTRY in other.tags:
        counts = _counted(data if by_label else other)
        axes.append(_Axis(ENTRY, counts, other.tags[ENTRY], True, 0))
        if not by_label and axes[0].misplaced().any():
            raise InputError(
                f"{theirs.origin} numbers its bins in another order than it stores them, and has "
                f"none of the data's names. Give its series those names. {BY_POSITION}"
            )
    return axes


def _counted(bins: Bins) -> Array:
    """Number the bins within each column."""
    counts, columns = np.empty(len(bins)), bins.column_of
    for column in np.unique(columns):
        counts[columns == column] = np.arange((columns == column).sum())
    return counts


def _tell_apart(axes: list[_Axis], size: int) -> bool:
    return len(set(zip(*(axis.ours.tolist() for axis in axes), strict=True))) == size


def _coarsest_first(data: Bins, other: Bins, axes: list[_Axis]) -> list[_Axis]:
    """Put a tomographic bin before an angle, as each pair has mean angles of its own."""
    ours, theirs = (np.unique(bins.column_of, return_inverse=True)[1] for bins in (data, other))
    columns = [_Axis("column", ours.astype(float), theirs.astype(float), False, 0.0)]
    ordered = sorted(axes, key=lambda axis: len(np.unique(axis.ours)))
    return columns + ordered if ours.max() == theirs.max() else ordered


def _pair(ours: Array, theirs: Array, axes: list[_Axis], order: Array) -> None:
    """Split both sets of positions along one axis after another, and fill `order` with pairs."""
    if not axes:
        if len(ours) > 1 or len(theirs) > 1:
            raise _NoPartner(ours[0], None)
        order[ours] = theirs
        return
    axis = axes[0]
    values, codes = np.unique(axis.ours[ours], return_inverse=True)
    partners = _nearest(values, axis.theirs[theirs], axis.tolerance)
    alone = np.flatnonzero(~np.isin(codes, partners))
    if alone.size and axis.binding:
        raise _NoPartner(ours[alone[0]], axis)
    if alone.size:
        _pair(ours, theirs, axes[1:], order)
        return
    for code in range(len(values)):
        _pair(ours[codes == code], theirs[partners == code], axes[1:], order)


def _nearest(values: Array, candidates: Array, tolerance: float) -> Array:
    """Find for each candidate the index of the sorted value that it stands for, or -1."""
    known = values[np.isfinite(values)]
    empty = len(known) if len(known) < len(values) else -1
    if not known.size:
        return np.where(np.isnan(candidates), empty, -1)
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, candidates)
    own, position = np.unique(candidates, return_inverse=True)
    # Where theirs are more, their spacing counts: the data may have gaps.
    reach = spacing(own)[position] if len(own) > len(values) else spacing(known)[nearest]
    close = np.abs(candidates - known[nearest]) <= tolerance * reach
    return np.where(np.isnan(candidates), empty, np.where(close, nearest, -1))


def _refuse_finer_bins(data: Bins, other: Bins, order: Array, name: str) -> None:
    """Refuse every third bin of a finer grid, which has the data's centre but more variance."""
    for _, members in other.by_series():
        ranked = members[np.argsort(other.coordinates[members], kind="stable")]
        gaps = np.diff(np.flatnonzero(np.isin(ranked, order)))
        if len(gaps) > 1 and gaps.min() > 1 and np.isfinite(other.coordinates[members]).all():
            raise _refusal(data, other, name, None)


def _refusal(data: Bins, other: Bins, name: str, failure: _NoPartner | None) -> InputError:
    ours, theirs = data.series_at(0), other.series_at(0)
    if failure is None:
        remedy = "join finer bins with `rebin`"
        if name != "mocks":
            remedy = f"`data` must have the bins of `{name}` after any `rebin`"
        return InputError(
            f"`{name}`: {theirs.origin} has {len(other)} bins of {theirs.name}, where `data` has "
            f"{len(data)}. Give both uncut and cut with `select`; {remedy}."
        )
    axis, position = failure.axis, failure.position
    if axis is None:
        finding = f"has nothing that tells {data.describe(position)} of `data` from others"
    elif axis.name == "row label":
        finding = f"has no row for '{data.words[position]}', the data's {data.describe(position)}"
    elif len(data) == len(other) and axis.misplaced()[position]:
        finding = (
            f"has {axis.name} {axis.theirs[position]:g} in {other.place(position)}, where `data` "
            f"has {axis.ours[position]:g} ({ours.name})"
        )
    else:
        finding = f"has no bin at {axis.name} {axis.ours[position]:g} for {data.describe(position)}"
    return InputError(
        f"`{name}`: {theirs.origin} {finding}. Measure all in the same bins and units. "
        + BY_POSITION
    )
