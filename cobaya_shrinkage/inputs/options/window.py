"""The `window` of a prediction: a matrix, a file for each band, blocks of those, or a product."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, warn
from ..bins.alignment import align
from ..bins.bins import Bins, Grid, is_coordinate_name, join_bins
from ..bins.series import restarts
from ..formats.registry import read_file
from ..reading.flattening import bins_of_names
from ..reading.reader import Reader
from ..tables.limits import check_shape
from ..tables.sources import Source, is_list_of_sources, parse_sources
from ..tables.table import Table


@dataclass(frozen=True)
class Product:
    """Windows to be multiplied, of which the first has the data's bins as its rows."""

    factors: tuple["WindowSettings", ...]


@dataclass(frozen=True)
class Blocks:
    """Windows that are the blocks of a block-diagonal one."""

    blocks: tuple["WindowSettings", ...]


WindowSettings = Source | Product | Blocks


@dataclass(frozen=True)
class Window:
    """A window's matrix. `grids`, if stated, are what its columns stand for in each spectrum."""

    matrix: Array
    rows: Bins
    grids: tuple[Grid, ...] = ()


def parse_window(value: Any, name: str) -> WindowSettings:
    """Parse a window: one source, a list of blocks, or a product."""
    if isinstance(value, Mapping) and "product" in value:
        factors = options.mapping(value, name, ["product"], ["product"])["product"]
        if not is_list_of_sources(factors, name):
            raise InputError(f"`{name}.product` must list matrices, such as [W.txt, M.txt].")
        return Product(tuple(parse_window(factor, name) for factor in factors))
    if is_list_of_sources(value, name):
        return Blocks(tuple(parse_window(block, name) for block in value))
    return parse_sources(value, name, ["coordinate"])[0]


def load_window(settings: WindowSettings, bins: Bins, kept: Array, reader: Reader) -> Window:
    """Read the window, with a row for each kept bin. The grids' `rows` count before the cuts."""
    window = _read(settings, len(bins), bins, reader)
    matrix = window.matrix
    if_sizes_differ = (
        f"`prediction.window` has shape {matrix.shape}, but needs {len(bins)} rows: one for each "
        "bin of `data` before `select`."
    )
    if matrix.shape[1] == len(bins):
        if_sizes_differ += " It seems to be transposed: give it `transpose: true`."
    elif isinstance(settings, Blocks):
        if_sizes_differ += (
            " A list is block-diagonal; to multiply matrices, write `{product: [W, M]}`."
        )
    rows = window.rows if _aligns(settings) else Bins.unlabelled(len(matrix), "")
    order = align(bins, rows, "prediction.window", if_sizes_differ)
    columns, grids = _in_order_of_data(window, order)
    matrix = matrix[np.ix_(order[kept], columns)]
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"`prediction.window` holds {matrix[row, column]} in column {column} of the row for "
            f"{bins.describe(kept[row])}. Replace it by a finite number, or cut that bin."
        )
    return Window(matrix, bins.take(kept), grids)


def _in_order_of_data(window: Window, order: Array) -> tuple[Array, tuple[Grid, ...]]:
    """Order the columns and grids as their rows, where each spectrum has columns of its own."""
    if not window.grids or any(grid.rows is None for grid in window.grids):
        return np.arange(window.matrix.shape[1]), window.grids
    ends = np.cumsum([len(grid.points) for grid in window.grids])
    used = []
    for grid, end in zip(window.grids, ends, strict=True):
        rows = np.flatnonzero(np.isin(order, np.asarray(grid.rows)))
        if rows.size:
            used.append((rows[0], replace(grid, rows=rows), np.arange(end - len(grid.points), end)))
    _, grids, columns = zip(*sorted(used, key=lambda each: each[0]), strict=True)
    return np.concatenate(columns), grids


def _aligns(settings: WindowSettings) -> bool:
    if isinstance(settings, Source):
        return settings.align
    return all(map(_aligns, settings.factors if isinstance(settings, Product) else settings.blocks))


def _read(settings: WindowSettings, rows: int | None, data: Bins | None, reader: Reader) -> Window:
    """Read a window. `rows` is the number expected, and `data` the bins if they are the data's."""
    if isinstance(settings, Product):
        return _product(settings, rows, data, reader)
    if isinstance(settings, Blocks):
        sizes = _block_sizes(len(settings.blocks), rows, data)
        pairs = zip(settings.blocks, sizes, strict=True)
        return _block_diagonal([_read(block, size, None, reader) for block, size in pairs])
    if files := reader.glob(settings):
        return _from_bands([read_file(file, settings) for file in files], settings)
    return _from_table(reader.read(settings), settings, rows)


def _product(settings: Product, rows: int | None, data: Bins | None, reader: Reader) -> Window:
    window = _read(settings.factors[0], rows, data, reader)
    for factor in settings.factors[1:]:
        shape = window.matrix.shape
        right = _read(factor, shape[1], None, reader)
        if len(right.matrix) != shape[1]:
            raise InputError(
                f"`prediction.window.product` cannot multiply the shapes {shape} and "
                f"{right.matrix.shape}. List first the matrix whose rows are the data's bins; "
                "`transpose: true` turns one round."
            )
        check_shape((shape[0], right.matrix.shape[1]), "`prediction.window.product`")
        grids = tuple(replace(grid, rows=None) for grid in right.grids)
        window = Window(window.matrix @ right.matrix, window.rows, grids)
    return window


def _block_sizes(count: int, rows: int | None, data: Bins | None) -> list[int | None]:
    for owner in () if data is None else (data.part_of, data.column_of, data.series_of):
        if owner.max() + 1 == count:
            return np.bincount(owner).tolist()
    return [rows if count == 1 else None] * count


def _block_diagonal(blocks: list[Window]) -> Window:
    check_shape(np.sum([b.matrix.shape for b in blocks], axis=0).tolist(), "`prediction.window`")
    starts = np.cumsum([0, *(len(block.matrix) for block in blocks)])
    grids = [
        replace(grid, rows=None if grid.rows is None else grid.rows + start)
        for block, start in zip(blocks, starts, strict=False)
        for grid in block.grids
    ]
    if grids and not all(block.grids for block in blocks):
        warn(
            "Only some blocks of `prediction.window` state their grid, so it sets none. Check "
            "that the prediction's own grid is theirs."
        )
        grids = []
    matrix = block_diag(*(block.matrix for block in blocks))
    return Window(matrix, join_bins([block.rows for block in blocks]), tuple(grids))


def _from_bands(tables: list[Table], source: Source) -> Window:
    """Make a row from each file of (ell, weight). A band has no weight at other ell."""
    bands = []
    for table in tables:
        column = source.coordinate_column
        (axis,) = table.column_numbers([0 if column is None else column])
        points = table.columns([axis])[..., 0]
        weights = table.chosen(_without_column(table, source, axis)).values
        if table.values.ndim != 2 or table.width < 2 or len(np.unique(points)) < len(points):
            raise InputError(
                f"`{source.role}`: {table.origin} must hold rows of (ell, weight), each ell once: "
                "a glob stands for one file for each band. List matrices by name."
            )
        bands.append((points, weights))
    if len({weights.shape[1] for _, weights in bands}) > 1:
        raise InputError(f"The files of `{source.role}` differ in width. Choose their `columns`.")
    grid = np.unique(np.concatenate([points for points, _ in bands]))
    spectra = bands[0][1].shape[1]
    check_shape((len(bands), spectra * len(grid)), f"`{source.role}`")
    matrix = np.zeros((len(bands), spectra, len(grid)))
    for row, (points, weights) in zip(matrix, bands, strict=True):
        row[:, np.searchsorted(grid, points)] = weights.T
    rows = Bins.unlabelled(len(bands), tables[0].origin)
    return Window(matrix.reshape(len(bands), -1), rows, (Grid(grid),) * spectra)


def _from_table(table: Table, source: Source, rows: int | None) -> Window:
    if table.rows is not None:
        matrix = table.chosen(replace(source, transpose=False)).values
        return Window(matrix, table.rows, table.grids)
    if table.values.ndim > 2:
        raise InputError(f"`{source.role}` has shape {table.values.shape}, but must be a matrix.")
    axis, stated = _coordinate_column(table, source, rows)
    chosen = table.chosen(source if axis is None else _without_column(table, source, axis))
    matrix = chosen.values.reshape(len(chosen.values), -1)
    is_flat = axis is None and 1 in matrix.shape
    if is_flat and rows and rows < matrix.size and matrix.size % rows == 0:
        # Flattened row after row, or under `transpose` column after column.
        matrix = matrix.reshape((rows, -1), order="F" if source.transpose else "C")
        return Window(matrix, Bins.unlabelled(rows, table.origin))
    bins = bins_of_names(chosen.row_labels, len(matrix), table, source)
    if axis is None:
        return Window(matrix, bins)
    points, unit = table.columns([axis])[:, 0], table.unit(axis) if table.heading else ""
    if not source.transpose:
        series = tuple(replace(each, coordinate_unit=unit) for each in bins.series)
        return Window(matrix, replace(bins, series=series, coordinates=points))
    grids = (Grid(each, stated=stated, unit=unit) for each in np.split(points, restarts(points)))
    return Window(matrix, bins, tuple(grids))


def _coordinate_column(table: Table, source: Source, rows: int | None) -> tuple[int | None, bool]:
    """Find the coordinate's column, and whether the user or the header says that it is one."""
    if source.coordinate_column is not None:
        return table.column_numbers([source.coordinate_column])[0], True
    may_be_first = source.coordinate is None and source.transpose and table.is_ordered
    if not may_be_first or table.width < 2 or 0 in table.words:
        return None, False
    if source.columns is None:
        is_spare = table.width - 1 == rows
    else:
        is_spare = 0 not in table.column_numbers(source.columns)
    first = table.values[:, 0]
    rises = (np.diff(first) > 0).all() or restarts(first).size
    stated = bool(table.heading) and is_coordinate_name(table.heading[0])
    return (0 if (is_spare or (stated and source.columns is None)) and rises else None), stated


def _without_column(table: Table, source: Source, axis: int) -> Source:
    if source.columns is not None:
        return source
    others = [j for j in range(table.width) if j != axis and j not in table.words]
    return replace(source, columns=tuple(others or [axis]))
