"""The observed vector, and what each of its bins is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..bins.alignment import align, value_factors
from ..bins.bins import Bins, join_bins
from ..bins.series import with_labels
from ..reading.flattening import Flattening, apply_transpose, flattening_of
from ..reading.reader import Reader
from ..tables.digest import fingerprints
from ..tables.limits import check_bins
from ..tables.sources import Source, Sources
from .selection import select_bins
from .settings import Settings


@dataclass(frozen=True)
class Observed:
    """The observed vector. `values` and `bins` are before any cut, and `kept` passes `select`.

    `flattenings` has one entry for each of the `sources` of the data.
    """

    values: Array
    bins: Bins
    kept: Array
    flattenings: list[Flattening]
    sources: Sources

    @property
    def size(self) -> int:
        """The number of bins before any cut."""
        return len(self.values)

    @property
    def data(self) -> Array:
        """The values in the kept bins."""
        return self.values[self.kept]

    @cached_property
    def kept_bins(self) -> Bins:
        """The bins that pass `select`."""
        return self.bins.take(self.kept)

    def like(self, sources: Sources, number: int) -> list[Flattening]:
        """List the data's flattenings that one of another option's sources may stand for."""
        one_to_one = len(sources) == len(self.sources)
        return [self.flattenings[number]] if one_to_one else self.flattenings

    def before_rebinning(self, position: int | np.integer) -> Array:
        """List the weight and the edges of each bin of the file that went into a kept bin."""
        kept = self.kept_bins
        flattening = self.flattenings[kept.series_at(position).part]
        if (rebinning := flattening.rebinning) is None:
            return np.array([[1, kept.low[position], kept.high[position]]])
        group = rebinning.groups[np.argmax(rebinning.bins.places == kept.places[position])]
        weights, fine = rebinning.weights[group], flattening.stored
        return np.column_stack([weights / weights.sum(), fine.low[group], fine.high[group]])

    @property
    def fingerprints(self) -> dict[str, str]:
        """The digest's entries, which count runs of a column, and only named coordinates."""
        runs = np.append(0, np.cumsum(np.diff(self.bins.column_of) != 0))
        named = np.array([flattening.coordinate is not None for flattening in self.flattenings])
        coordinates = np.where(named[self.bins.part_of], self.bins.coordinates, 0.0)
        return fingerprints(
            data=self.data,
            select=np.array([self.kept, runs[self.kept]]),
            coordinates=np.nan_to_num(coordinates[self.kept]),
        )


def load_observed(settings: Settings) -> Observed:
    """Read and join the sources of `data`, and apply `select`."""
    found = (_read(each, settings.reader) for each in settings.data)
    vectors, flattenings = zip(*found, strict=True)
    pairs = zip(flattenings, settings.data, strict=True)
    bins = join_bins([with_labels(flattening.bins, source.labels) for flattening, source in pairs])
    check_bins(len(bins), "`data`")
    kept = select_bins(settings.cuts, bins, settings.reader)
    observed = Observed(np.concatenate(vectors), bins, kept, list(flattenings), settings.data)
    bad = np.flatnonzero(~np.isfinite(observed.data))
    if bad.size:
        raise InputError(
            f"`data` holds {observed.data[bad[0]]} in {observed.kept_bins.describe(bad[0])}, one "
            f"of {bad.size} such bins. Mend them, or cut them with `select`."
        )
    return observed


def load_like_data(sources: Sources, observed: Observed, reader: Reader) -> Array:
    """Read a vector with an entry for each bin of the data, or one for all, on the kept bins."""
    role = sources[0].role
    found = (_read(each, reader, observed.like(sources, i)) for i, each in enumerate(sources))
    vectors, flattenings = zip(*found, strict=True)
    values = np.concatenate(vectors)
    if len(values) == 1:
        values = values.repeat(observed.size)
    else:
        bins = join_bins([each.bins for each in flattenings])
        if not all(source.align for source in sources):
            bins = Bins.unlabelled(len(values), role)
        if_sizes_differ = (
            f"`{role}` has {len(values)} values, but `data` has {observed.size} bins. Give one "
            "for each bin before `select`, or one for all."
        )
        order = align(observed.bins, bins, role, if_sizes_differ)
        values = values[order] * value_factors(observed.bins, bins.take(order), role)
    values = values[observed.kept]
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values))[0]
        raise InputError(
            f"`{role}` holds {values[bad]} for the data's {observed.kept_bins.describe(bad)}. "
            "Replace it by a finite number, or cut the bin with `select`."
        )
    return values


def _read(
    source: Source, reader: Reader, data: Sequence[Flattening] = ()
) -> tuple[Array, Flattening]:
    table, source = apply_transpose(reader.read(source), source)
    if table.values.ndim > 2:
        raise InputError(
            f"`{source.role}`: {table.origin} has shape {table.values.shape}, but must be a vector "
            "or a table. A stack of tables belongs under `mocks`."
        )
    flattening = flattening_of(table, source, data)
    return flattening.vectors(table.values[None])[0], flattening
