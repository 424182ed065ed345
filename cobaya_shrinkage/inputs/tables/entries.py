"""A symmetric matrix from a list of its entries."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from .limits import check_shape


def matrix_from_entries(
    rows: Array, columns: Array, values: Array, origin: str, name: Callable[[int], str]
) -> Array:
    """Fill a matrix from all its entries or a triangle. `name(i)` is the file's name for row i."""
    size = int(max(rows.max(), columns.max())) + 1
    check_shape((size, size), origin)
    _, firsts = np.unique(rows * size + columns, return_index=True)
    if len(firsts) < len(rows):
        repeat = np.setdiff1d(np.arange(len(rows)), firsts)[0]
        raise InputError(
            f"{origin} repeats the entry ({name(rows[repeat])}, {name(columns[repeat])}) in row "
            f"{repeat} of its table. Keep one of them."
        )
    filled = np.zeros((size, size), dtype=bool)
    filled[rows, columns] = filled[columns, rows] = True
    if not filled.all():
        i, j = divmod(int(filled.argmin()), size)
        raise InputError(
            f"{origin} lacks the entry ({name(i)}, {name(j)}) and its mirror image. List the "
            "whole matrix or a whole triangle, zeros included; the file may be cut short."
        )
    matrix = np.empty((size, size))
    # The mirror image first, so that entries which are given on both sides are both kept.
    matrix[columns, rows] = values
    matrix[rows, columns] = values
    return matrix
