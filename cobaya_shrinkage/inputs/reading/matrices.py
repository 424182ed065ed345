"""A p x p matrix from a file: dense, flattened, or rows of (i, j, value)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...common.arrays import Array
from ...common.errors import InputError
from ..bins.alignment import align, value_factors
from ..bins.bins import Bins, join_bins
from ..tables.entries import matrix_from_entries
from ..tables.limits import check_shape
from ..tables.sources import Source, Sources
from ..tables.table import Table
from .flattening import bins_of_names
from .reader import Reader


@dataclass(frozen=True)
class StoredMatrix:
    """A matrix on the kept bins, with the name of its file and its whole size there."""

    matrix: Array
    origin: str
    size_in_file: int


def read_matrix(
    sources: Sources, bins: Bins, kept: Array, reader: Reader, may_be_cut: bool = False
) -> StoredMatrix:
    """Read a matrix, align it with the data and cut it. Several sources are diagonal blocks.

    One that `may_be_cut` may also hold exactly the kept bins.
    """
    role = sources[0].role
    if role == "covariance" and len(sources) > 1:
        raise InputError(
            "`covariance` must be one matrix: separate blocks lack the cross terms of a sample "
            "covariance. Join `mocks`, or give independent data sets a likelihood each."
        )
    tables = [reader.read(source) for source in sources]
    blocks, labels = zip(*map(_read_block, sources, tables), strict=True)
    size = sum(map(len, blocks))
    origin = " and ".join(table.origin for table in tables)
    if_sizes_differ = (
        f"`{role}` is {size} x {size} ({origin}), but `data` has {len(bins)} bins before "
        "`select`. Give both uncut, with the same `columns` of the data."
    )
    if may_be_cut and size == len(kept):
        bins, kept = bins.take(kept).renumbered(), np.arange(size)
    elif may_be_cut and size < len(bins):
        if_sizes_differ += f" Or give it for just the {len(kept)} bins that `select` keeps."
    elif role == "target" and len(blocks) > 1 and size == len(blocks) * len(bins):
        if_sizes_differ += " To add up matrices, write `target: {components: [...]}`."
    if len(bins) > size and len(bins) % size == 0:
        rebin = f"`rebin: {{factor: {len(bins) // size}}}`"
        if_sizes_differ += f" If its bins are coarser, give `data` {rebin}."
    stored = join_bins(labels)
    rows = align(bins, stored, role, if_sizes_differ)[kept]
    check_shape((size, size), f"`{role}`")
    matrix = blocks[0] if len(blocks) == 1 else block_diag(*blocks)
    matrix = matrix[np.ix_(rows, rows)]
    if tables[0].units.get(""):  # beside the name of a bin, a unit is that of the bin
        scale = np.sqrt(value_factors(bins.take(kept), stored.take(rows), role, power=2))
        matrix = matrix * scale * scale[:, None]
    return StoredMatrix(matrix, origin, tables[0].stored_rows or size)


def read_square(source: Source, reader: Reader) -> tuple[Array, list[str]]:
    """Read a matrix that is not over the data's bins, with any names that its rows have."""
    table = reader.read(source)
    matrix, chosen = _read_block(source, table)[0].astype(float), table.chosen(source)
    is_named = source.align and chosen.values.shape == matrix.shape
    return matrix, list(chosen.row_labels or chosen.heading) if is_named else []


def _read_block(source: Source, table: Table) -> tuple[Array, Bins]:
    chosen = table.chosen(source)
    values, names = chosen.values, chosen.row_labels
    side = math.isqrt(values.size)
    has_three_columns = values.ndim == 2 and values.shape[1] == 3
    if table.rows is None and has_three_columns and _are_indices(values[:, :2]):
        values, names = _from_entries(values, table, source.role), None
    elif values.shape == (side, side):
        heading = list(chosen.heading)
        if source.align and names and heading != names and sorted(heading) == sorted(set(names)):
            values = values[:, [heading.index(name) for name in names]]
        names = names or heading
    elif values.size == max(values.shape) and side * side == values.size:
        values, names = values.reshape(side, side), None
    else:
        raise InputError(
            f"`{source.role}`: {table.origin} has shape {values.shape}. It must be a square "
            "matrix, all its entries in one column, or rows of `i j value` (see `columns`)."
        )
    if not source.align:
        return values, Bins.unlabelled(len(values), table.origin)
    if table.rows is not None and len(table.rows) == len(values):
        return values, table.rows
    return values, bins_of_names(names, len(values), table, source)


def _are_indices(pairs: Array) -> bool:
    whole = np.isfinite(pairs).all() and (pairs == pairs.round()).all() and pairs.min() >= 0
    # Three rows are a dense 3 x 3 matrix, unless they are one triangle of a 2 x 2.
    triangle = len(pairs) != 3 or (
        sorted(np.sort(pairs - pairs.min()).tolist()) == [[0, 0], [0, 1], [1, 1]]
        and pairs.min() <= 1
    )
    return bool(whole and triangle)


def _from_entries(entries: Array, table: Table, role: str) -> Array:
    base, last = entries[:, :2].min(), entries[:, :2].max()
    if base > 1:
        raise InputError(f"`{role}`: the indices in {table.origin} must start at 0 or 1: {base:g}.")
    check_shape((int(last - base) + 1,) * 2, table.origin)
    rows, columns = (entries[:, :2] - base).astype(int).T
    origin = f"`{role}`: {table.origin}"
    return matrix_from_entries(rows, columns, entries[:, 2], origin, lambda i: f"{i + base:g}")
