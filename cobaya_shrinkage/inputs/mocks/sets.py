"""One source of `mocks`: an array, a stack of tables, or a file for each mock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, warn
from ..bins.alignment import align
from ..bins.bins import ENTRY, Bins
from ..bins.pairing import spacing
from ..bins.rebinning import Rebinning
from ..formats.registry import read_file
from ..reading.flattening import (
    Flattening,
    apply_transpose,
    bins_of_names,
    columns_as_in,
    coordinate_names,
    flattening_of,
)
from ..reading.reader import Reader, mock_numbers
from ..tables.limits import check_shape, check_sims
from ..tables.sources import Source
from ..tables.table import Table

# In bins. Mocks whose coordinates are this close are paired with the data once for all.
_SAME_BINS = 0.05


@dataclass(frozen=True)
class Batch:
    """Mocks that store the same bins in the same order. `mocks` are their numbers, from 0."""

    mocks: Array
    values: Array
    bins: Bins


@dataclass(frozen=True)
class MockSet:
    """The mocks of one source.

    `origin(i)` names the place of mock i. `numbers` are those in the names of its files.
    """

    batches: list[Batch]
    origin: Callable[[int], str]
    numbers: list[int] | None = None

    def __len__(self) -> int:
        return sum(len(batch.mocks) for batch in self.batches)


def read_set(source: Source, data: Sequence[Flattening], reader: Reader) -> MockSet:
    """Read one source. `data` describes the sources of the data that it may stand for."""
    if files := reader.glob(source):
        _check_limit(source.limit, len(files), str(reader.file(source.content)))
        return _from_files(source, data, files[: source.limit])
    table = reader.read(source)
    if table.values.ndim == 3:
        table, plain = apply_transpose(table, source)
        _check_limit(source.limit, len(table.values), table.origin)
        stack = table.values[: source.limit]

        def one(i: int) -> Table:
            return replace(table, values=stack[i], origin=f"{table.origin}, mock {i}")

        return MockSet(_batches(stack, np.arange(len(stack)), one, plain, data), table.place)
    values, bins = _from_rows(table, source, data)
    _check_limit(source.limit, len(values), table.origin)
    values = values[: source.limit]
    origin = (lambda i: f"{table.origin}, column {i}") if source.transpose else table.place
    return MockSet([Batch(np.arange(len(values)), values, bins)], origin)


def _check_limit(limit: int | None, count: int, origin: str) -> None:
    if limit is not None and limit > count:
        raise InputError(f"`mocks.limit` is {limit}, but {origin} has only {count}. Lower it.")


def _from_rows(table: Table, source: Source, data: Sequence[Flattening]) -> tuple[Array, Bins]:
    """Read an array with axes (mock, bin), whose columns may have names or hold vectors."""
    column = source.coordinate_column
    coordinate = table.column_numbers([column]) if isinstance(column, str) else []
    lacks_vector = column is not None and len(coordinate) < 2
    if table.values.ndim != 2 or table.rows is not None or lacks_vector:
        raise InputError(
            f"`mocks`: {table.origin} has shape {table.values.shape}. It needs axes (mock, bin), "
            "or with a `coordinate` (mock, bin, column). For one mock in each file, give a glob."
        )
    if source.columns is None and source.align and not source.transpose:
        names = columns_as_in(data, table, source.role)
        source = replace(source, columns=tuple(names) or None)
    chosen = table.chosen(source)
    values = chosen.values
    if values.shape[0] == values.shape[1] > 2:
        _check_square(values, table.origin, source)
    bins = bins_of_names(chosen.heading, values.shape[1], table, source)
    if source.coordinate is None and not source.transpose:
        found = (table.find(name) for name in coordinate_names(data))
        coordinate = next((each for each in found if len(each) > 1), [])
    if coordinate and len(bins) % len(coordinate) == 0:
        bins = replace(bins, coordinates=_coordinates(bins, table, coordinate, source))
    return _rebinned_rows(values, bins, source, data) if source.rebin else (values, bins)


def _check_square(values: Array, origin: str, source: Source) -> None:
    if np.allclose(values, values.T, rtol=1e-3, atol=0):
        raise InputError(
            f"`mocks`: {origin} is a symmetric matrix. If it is their covariance, give it as "
            "`covariance`, with `n_sims`."
        )
    axis = "column" if source.transpose else "row"
    warn(f"`mocks`: {origin} is square. Each {axis} is taken as one mock; check that.")


def _coordinates(bins: Bins, table: Table, columns: list[int], source: Source) -> Array:
    """Take the coordinates of every series from the first mock's vector of them."""
    own = bins_of_names([table.heading[j] for j in columns], len(columns), table, source)
    in_order = table.values[0, columns][own.tags[ENTRY].argsort()]
    return in_order[bins.tags.get(ENTRY, bins.indices).astype(int) % len(columns)]


def _rebinned_rows(
    values: Array, bins: Bins, source: Source, data: Sequence[Flattening]
) -> tuple[Array, Bins]:
    """Rebin as the data are, since axes (mock, bin) show neither series nor weights."""
    assert source.rebin is not None
    factor = source.rebin.factor
    for like in data:
        joined = like.rebinning
        if joined and len(like.stored) == len(bins) and joined.groups.shape[1] == factor:
            order = align(like.stored, bins, "mocks") if source.align else slice(None)
            return joined.join(values[:, order]), joined.bins
    if source.rebin.weights is not None or len(bins) % factor:
        raise InputError(
            f"`mocks.rebin`: {bins.series[0].origin} has axes (mock, bin), which show neither "
            "weights nor where a series ends. Give `data` the same fine bins and `rebin`, or save "
            "a table for each mock."
        )
    joined = Rebinning.of(bins, factor, None, "mocks")
    return joined.join(values), joined.bins


def _from_files(source: Source, data: Sequence[Flattening], files: list[Path]) -> MockSet:
    check_sims(len(files), f"`mocks` ({source.content})")
    tables: list[Table] = []
    alike: dict[tuple, list[int]] = {}
    for i, file in enumerate(files):
        table, plain = apply_transpose(read_file(file, source), source)
        first = tables[0] if tables else table
        if table.values.ndim > 2:
            raise InputError(f"`mocks`: {table.origin} holds more than one mock's table.")
        check_shape((len(files), *table.values.shape), f"`mocks` ({source.content})")
        # Names can tell which columns are meant in a file of another width; numbers cannot.
        axes = 1 if table.heading and first.heading and source.column_names else 2
        if table.rows is None and table.values.shape[:axes] != first.values.shape[:axes]:
            raise InputError(
                f"`mocks`: {table.origin} has shape {table.values.shape}, but {first.origin} has "
                f"{first.values.shape}. Mend the odd file, or take it out of the glob."
            )
        alike.setdefault(_signature(table, source, i), []).append(i)
        tables.append(table)
    batches = []
    for members in alike.values():
        stack = np.array([tables[i].values for i in members])
        batches += _batches(stack, np.array(members), tables.__getitem__, plain, data)
    origins = [table.origin for table in tables]
    return MockSet(batches, origins.__getitem__, mock_numbers(files))


def _signature(table: Table, source: Source, number: int) -> tuple:
    """Make a key that is equal for tables that differ only in their numbers."""
    if table.rows is not None:
        return (number,)
    named = [tuple(table.find(name)) for name in source.column_names]
    labels = [tuple(words) for words in table.words.values()]
    units = [table.unit(j) for j in range(table.width)] if table.heading else [table.unit(0)]
    return (table.values.shape, tuple(table.heading), table.undecided, *named, *labels, *units)


def _batches(
    stack: Array,
    mocks: Array,
    table_of: Callable[[int], Table],
    source: Source,
    data: Sequence[Flattening],
) -> list[Batch]:
    """Make one batch of the mocks whose rows are the first one's, and one of each other mock."""
    flattening = flattening_of(table_of(mocks[0]), source, data)
    same = np.ones(len(stack), dtype=bool)
    for column in flattening.markers:
        marks = stack[..., column]
        same &= ~(np.abs(marks - marks[0]) > _SAME_BINS * spacing(marks[0])).any(axis=1)
    vectors = flattening.vectors(stack if same.all() else stack[same])
    batches = [Batch(mocks[same], vectors, flattening.bins)]
    for i in np.flatnonzero(~same):
        own = flattening_of(table_of(mocks[i]), source, data)
        batches.append(Batch(mocks[i : i + 1], own.vectors(stack[i : i + 1]), own.bins))
    return batches
