"""The HDUs of a FITS file, opened within the limits, and their numbers with nulls as NaN."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.extras import import_extra
from ..tables.limits import check_header, check_shape, numbers_in
from ..tables.sources import Source

if TYPE_CHECKING:
    from astropy.io import fits

HDU: TypeAlias = "fits.ImageHDU | fits.BinTableHDU | fits.TableHDU"


@contextmanager
def open_fits(path: Path, origin: str) -> Iterator[list[HDU]]:
    """Give the HDUs of a file, unless it was cut short. Their data are not yet read."""
    library = import_extra("astropy.io.fits", "fits", f"Reading {origin}")
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        with library.open(path, memmap=False, uint=False) as file:
            hdus = list(file)
            for complaint in complaints:
                if "truncated" in str(complaint.message):
                    check_shape([max(map(numbers_in_hdu, hdus))], origin)
                    raise OSError(complaint.message)
            yield hdus


def numbers_in_hdu(hdu: HDU) -> int:
    """Count from its header the doubles that an HDU would take in memory."""
    if hdu.is_image:
        return math.prod(hdu.shape) if hdu.shape else 0
    heap = hdu.header.get("PCOUNT", 0)
    return hdu.header["NAXIS2"] * numbers_in(hdu.columns.dtype) + heap // 8


def image_of(hdu: HDU, origin: str, source: Source | None = None) -> Array:
    """Read an image, with its blanks masked."""
    check_header(hdu.shape, np.dtype(float), origin, source)
    blank, scale, zero = (hdu.header.get(key) for key in ("BLANK", "BSCALE", "BZERO"))
    # astropy turns blanks into NaN itself, unless they are 0.
    if blank == 0 and hdu.header["BITPIX"] > 0 and scale != 0:
        return np.ma.masked_equal(hdu.data, zero or 0)
    return hdu.data


def columns_of(hdu: HDU, origin: str, source: Source | None = None) -> dict[str, Array]:
    """Read a table's columns by name, with their nulls masked."""
    check_shape([numbers_in_hdu(hdu)], origin)
    check_header((hdu.header["NAXIS2"],), hdu.columns.dtype, origin, source)
    stored = hdu.data.view(np.ndarray)
    is_text = hdu.header["XTENSION"].strip() == "TABLE"
    columns = {}
    for column in hdu.columns:
        raw = stored[column.name].copy() if column.null is not None or is_text else None
        cells = np.asarray(hdu.data[column.name])
        if cells.dtype.kind == "O" and len({np.shape(cell) for cell in cells}) == 1:
            cells = np.array(cells.tolist())  # of variable length in name only
        elif raw is not None and cells.dtype.kind in "iuf":
            cells = np.ma.masked_array(cells, _is_null(raw, cells, column))
        columns[column.name] = cells
    return columns


def capitalised_columns(hdu: HDU, origin: str) -> dict[str, Array]:
    """Read a table's columns under their names in capitals, as FITS ignores letter case."""
    return {name.upper(): cells for name, cells in columns_of(hdu, origin).items()}


def units_of(hdu: HDU) -> dict[str, str]:
    """Give the units that the columns state, by name, or that of an image under no name."""
    if hdu.is_image:
        return {"": str(hdu.header.get("BUNIT", ""))}
    return {column.name: column.unit for column in hdu.columns if column.unit}


def _is_null(raw: Array, cells: Array, column: "fits.Column") -> Array:
    if raw.dtype.kind == "S":
        return np.isin(np.char.strip(raw), [b"", str(column.null).strip().encode()])
    # The standard means the stored number, but for unsigned types astropy writes the value.
    unsigned = column.bzero in (2**15, 2**31, 2**63)
    return (raw.reshape(cells.shape) == column.null) | (unsigned & (cells == column.null))
