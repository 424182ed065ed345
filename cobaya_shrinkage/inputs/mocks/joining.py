"""The sources of `mocks`, joined mock by mock and put in the order of the data's bins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing, warn
from ..bins.alignment import align, value_factors
from ..bins.bins import Bins, join_bins
from ..options.data import Observed
from ..reading.reader import Reader
from ..tables.limits import check_shape, check_sims
from ..tables.sources import Sources
from .sets import MockSet, read_set


@dataclass(frozen=True)
class Mocks:
    """The mocks as rows of `values`, before any cut. `origin(i)` names the place of mock i."""

    values: Array
    origin: Callable[[int], str]

    def on_kept_bins(self, observed: Observed) -> Array:
        """Cut the values as the data are cut, and refuse any that are not finite."""
        values = self.values
        if len(observed.kept) < observed.size:
            values = values[:, observed.kept]
        if not np.isfinite(values).all():
            mock, index = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"`mocks` holds {values[mock, index]} in mock {mock} ({self.origin(mock)}), at the "
                f"data's {observed.kept_bins.describe(index)}. Remove that mock, or cut the bin "
                "with `select`."
            )
        return np.ascontiguousarray(values)


def read_mocks(sources: Sources, observed: Observed, reader: Reader) -> Mocks:
    """Read every source, and join them into one row for each mock, aligned with the data."""
    sets = [read_set(each, observed.like(sources, i), reader) for i, each in enumerate(sources)]
    _check_same_mocks(sets)
    _warn_of_other_weights(sources, observed)
    count = len(sets[0])
    check_shape((count, observed.size), "`mocks`")
    pieces: list[tuple[Array, Array]] = []
    first: Bins | None = None
    for mocks, parts, labels in _shared_batches(sets, sources):
        bins = join_bins(labels)
        order = _order(bins, labels, observed, count, sets[0].origin(mocks[0]))
        if first is None:
            first = _reference_bins(bins.take(order), observed.bins)
        if pieces and not np.array_equal(order, align(first, bins, "mocks")):
            raise InputError(
                f"`mocks`: {sets[0].origin(mocks[0])} stores its bins in another order than "
                f"{sets[0].origin(0)}, and `data` has no labels that say which is meant. Choose "
                "`columns` by name, or save the data as the mocks are saved."
            )
        values = parts[0] if len(parts) == 1 else np.hstack(parts)
        values = values if np.array_equal(order, bins.indices) else values[:, order]
        factors = value_factors(observed.bins, bins.take(order), "mocks")
        pieces.append((mocks, values * factors if (factors != 1).any() else values))
    check_sims(count, "`mocks`")
    values = pieces[0][1]
    if len(pieces) > 1:
        values = np.empty((count, observed.size))
        for mocks, piece in pieces:
            values[mocks] = piece
    return Mocks(values, lambda i: " and ".join(each.origin(i) for each in sets))


def _shared_batches(
    sets: list[MockSet], sources: Sources
) -> Iterator[tuple[Array, list[Array], list[Bins]]]:
    """Yield the mocks that share a batch in every source, with each source's values and bins."""
    batch_of, row_of = np.empty((2, len(sets[0]), len(sets)), dtype=int)
    for j, each in enumerate(sets):
        for number, batch in enumerate(each.batches):
            batch_of[batch.mocks, j] = number
            row_of[batch.mocks, j] = np.arange(len(batch.mocks))
    choices, choice_of = np.unique(batch_of, axis=0, return_inverse=True)
    for number, choice in enumerate(choices):
        mocks = np.flatnonzero(choice_of.ravel() == number)
        parts, labels = [], []
        for j, source in enumerate(sources):
            batch = sets[j].batches[choice[j]]
            is_whole = len(mocks) == len(batch.mocks)
            parts.append(batch.values if is_whole else batch.values[row_of[mocks, j]])
            anonymous = Bins.unlabelled(len(batch.bins), batch.bins.series[0].origin)
            labels.append(batch.bins if source.align else anonymous)
        yield mocks, parts, labels


def _reference_bins(first: Bins, data: Bins) -> Bins:
    """Give the first mock's labels, which the others must match where the data have none."""
    known = np.isfinite(data.coordinates)
    return replace(first, coordinates=np.where(known, data.coordinates, first.coordinates))


def _order(bins: Bins, parts: list[Bins], observed: Observed, count: int, origin: str) -> Array:
    """Return the position among the mocks' `bins` of each bin of the data."""
    remedy = "Choose the same `columns` in both, and the same `rebin`."
    if count == observed.size:
        remedy = "It seems to be transposed: give `mocks` the key `transpose: true`."
    if_sizes_differ = (
        f"`mocks` has {count} mocks of {len(bins)} bins ({origin}), but `data` has "
        f"{observed.size} bins before `select`. {remedy}"
    )
    order = align(observed.bins, bins, "mocks", if_sizes_differ)
    if len(parts) == len(observed.flattenings) and np.array_equal(order, bins.indices):
        for part, flattening in zip(parts, observed.flattenings, strict=True):
            if len(part) != len(flattening.bins):
                raise InputError(
                    f"`mocks` has {len(part)} bins in {part.series[0].origin}, where `data` has "
                    f"{len(flattening.bins)}. List the sources of both in the same order."
                )
    return order


def _warn_of_other_weights(sources: Sources, observed: Observed) -> None:
    for source, flattening in zip(sources, observed.flattenings, strict=False):
        if not (source.rebin and flattening.rebinning):
            continue
        if (source.rebin.weights is None) != (flattening.weights is None):
            warn("Only one of `data.rebin` and `mocks.rebin` has `weights`. Give both the same.")


def _check_same_mocks(sets: list[MockSet]) -> None:
    for one, other in pairwise(sets):
        names = f"{one.origin(0)} and {other.origin(0)}"
        if one.numbers and other.numbers and one.numbers != other.numbers:
            odd = sorted(set(one.numbers) ^ set(other.numbers))
            raise InputError(
                f"`mocks` joins globs that hold different mock numbers: {listing(odd)} are in one "
                f"only (the globs begin with {names}). Supply or remove those mocks."
            )
        if len(one) != len(other):
            raise InputError(
                f"`mocks` joins {len(one)} mocks with {len(other)} (beginning with "
                f"{names}). Each source needs the same mocks, and the same `limit`."
            )
        numbers = one.numbers or other.numbers
        if numbers and not (one.numbers and other.numbers):
            missing = [a + 1 for a, b in pairwise(numbers) if b != a + 1]
            if missing:
                raise InputError(
                    f"`mocks` joins the rows of an array with a glob that lacks mock "
                    f"{listing(missing)}, which would misalign the later ones ({names}). Supply "
                    "the missing files, or stack both sources."
                )
