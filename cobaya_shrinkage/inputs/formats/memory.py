"""Tables from arrays in memory, and from the named columns that other readers collect."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..tables.limits import check_shape
from ..tables.sources import Source
from ..tables.table import Table

_NUMERIC = "biufc"


def read_inline(source: Source) -> Table:
    """Make a table of the numbers that a source holds in place of a file's name."""
    content, origin = as_columns(source.content), f"`{source.role}`"
    try:
        if isinstance(content, Mapping):
            columns = {str(name): np.asanyarray(cells) for name, cells in content.items()}
            index = columns.pop("").tolist() if "" in columns else None
            table = table_of_columns(columns, origin, source)
            return replace(table, row_names=index, units=_astropy_units(source.content))
        return table_of(np.asanyarray(content), origin, source)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"The rows of {origin} differ in length.") from None


def _astropy_units(content: object) -> dict[str, str]:
    columns = getattr(content, "columns", None)
    if not isinstance(columns, Mapping):
        return {}
    return {name: str(getattr(column, "unit", "")) for name, column in columns.items()}


def as_columns(content: Any) -> Any:
    """Turn a table of pandas, astropy or NumPy into a mapping of its columns, if they have names.

    The names of its rows go under the key "". Anything else is returned as it is.
    """
    if hasattr(content, "to_numpy") and hasattr(content, "axes"):
        frame = content.to_frame("value") if content.ndim == 1 else content
        named_rows, named_columns = (all(isinstance(n, str) for n in axis) for axis in frame.axes)
        if frame.columns.is_unique and (named_rows or (named_columns and content.ndim == 2)):
            index = {"": np.array(frame.index, dtype=str)} if named_rows else {}
            return index | {str(name): frame[name].to_numpy() for name in frame}
    names = getattr(getattr(content, "dtype", None), "names", None)
    return {name: with_nan(content[name]) for name in names} if names else content


def with_nan(array: Array) -> Array:
    """Return a plain array, with NaN in place of masked entries."""
    if np.ma.is_masked(array):
        array = np.ma.filled(array.astype(float), np.nan)
    return np.asarray(array)


def table_of(array: Array, origin: str, source: Source | None = None) -> Table:
    """Make a table from an array of numbers of any type, or from one with named fields."""
    if array.dtype.names:
        return table_of_columns({name: array[name] for name in array.dtype.names}, origin, source)
    check_shape(array.shape, origin)
    if array.dtype.kind not in _NUMERIC:
        raise InputError(f"{origin} holds values of type {array.dtype}; save it as real numbers.")
    if array.size == 0:
        raise InputError(f"{origin} is empty: it has shape {array.shape}.")
    values = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    return Table(np.atleast_1d(np.asarray(np.ma.filled(values, np.nan))), origin)


def table_of_columns(
    columns: Mapping[str, Array], origin: str, source: Source | None = None
) -> Table:
    """Make a table of named columns. One whose cells are vectors becomes name[0], name[1], ..."""
    names: list[str] = []
    blocks, words = [], {}
    for name, cells in _unfolded(columns, source).items():
        if f"{name}.mask" in columns:  # astropy's way to store a masked column
            cells = np.ma.masked_array(cells, np.reshape(columns[f"{name}.mask"], cells.shape))
        if cells.dtype.kind in _NUMERIC:
            block = table_of(cells, origin).values.reshape(len(cells), -1)
        else:
            words[len(names)] = [_word(cell) for cell in cells]
            block = np.full((len(cells), 1), np.nan)
        names += [name] if block.shape[1] == 1 else [f"{name}[{i}]" for i in range(block.shape[1])]
        blocks.append(block)
    return Table(np.hstack(blocks), origin, headings=lambda: [names], words=words)


def _unfolded(columns: Mapping[str, Array], source: Source | None) -> dict[str, Array]:
    """Turn a single row of vectors, as IDL writes, into a table of those that are asked for."""
    cells = {name: np.atleast_1d(values) for name, values in columns.items()}
    wanted = {name.casefold() for name in source.column_names} if source else set()
    shapes = {each.shape for name, each in cells.items() if name.casefold() in wanted}
    if len(shapes) == 1 and len(shape := shapes.pop()) > 1 and shape[0] == 1:
        return {name: each[0] for name, each in cells.items() if each.shape == shape}
    return cells


def _word(cell: object) -> str:
    if isinstance(cell, np.ndarray):
        return "an array"
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()
