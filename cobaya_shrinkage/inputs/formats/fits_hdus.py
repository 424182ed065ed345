"""The units of a FITS file, opened within the limits, and their numbers with nulls as NaN."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Array
from ..tables.limits import check_header, check_shape, numbers_in
from ..tables.sources import Source
from .containers import import_extra


@contextmanager
def open_fits(path: Path, origin: str) -> Iterator[list[Any]]:
    """The units of a file that is whole. Their data are not yet read."""
    fits = import_extra("astropy.io.fits", "fits", origin)
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        with fits.open(path, memmap=False, uint=False) as file:
            units = list(file)
            for complaint in complaints:
                if "truncated" in str(complaint.message):
                    check_shape([max(map(numbers_in_unit, units))], origin)
                    raise OSError(complaint.message)
            yield units


def numbers_in_unit(unit: Any) -> int:
    if unit.is_image:
        return math.prod(unit.shape) if unit.shape else 0
    heap = unit.header.get("PCOUNT", 0)
    return unit.header["NAXIS2"] * numbers_in(unit.columns.dtype) + heap // 8


def image_of(unit: Any, origin: str, source: Source | None = None) -> Array:
    check_header(unit.shape, np.dtype(float), origin, source)
    blank, scale, zero = (unit.header.get(key) for key in ("BLANK", "BSCALE", "BZERO"))
    # astropy turns blanks into NaN itself, unless they are 0.
    if blank == 0 and unit.header["BITPIX"] > 0 and scale != 0:
        return np.ma.masked_equal(unit.data, zero or 0)
    return unit.data


def columns_of(unit: Any, origin: str, source: Source | None = None) -> dict[str, Array]:
    check_shape([numbers_in_unit(unit)], origin)
    check_header((unit.header["NAXIS2"],), unit.columns.dtype, origin, source)
    stored = unit.data.view(np.ndarray)
    is_text = unit.header["XTENSION"].strip() == "TABLE"
    columns = {}
    for column in unit.columns:
        raw = stored[column.name].copy() if column.null is not None or is_text else None
        cells = np.asarray(unit.data[column.name])
        if cells.dtype.kind == "O" and len({np.shape(cell) for cell in cells}) == 1:
            cells = np.array(cells.tolist())  # of variable length in name only
        elif raw is not None and cells.dtype.kind in "iuf":
            cells = np.ma.masked_array(cells, _is_null(raw, cells, column))
        columns[column.name] = cells
    return columns


def _is_null(raw: Array, cells: Array, column: Any) -> Array:
    if raw.dtype.kind == "S":
        return np.isin(np.char.strip(raw), [b"", str(column.null).strip().encode()])
    # The standard means the stored number, but for unsigned types astropy writes the value.
    unsigned = column.bzero in (2**15, 2**31, 2**63)
    return (raw.reshape(cells.shape) == column.null) | (unsigned & (cells == column.null))
