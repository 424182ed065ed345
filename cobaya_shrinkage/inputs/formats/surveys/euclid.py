"""Euclid's galaxy clustering products: multipoles, their covariance in rows, and windows."""

from dataclasses import replace

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ...bins.bins import Bins, Grid, Series
from ...bins.units import unit_in
from ...tables.entries import matrix_from_entries
from ...tables.table import Table
from ..fits_hdus import HDU, capitalised_columns, units_of
from ..memory import table_of

_WINDOW_HDUS = ("BINS_OUTPUT", "BINS_INPUT", "MIXING_MATRIX")


def described(table: Table, hdu: HDU) -> Table:
    """Add to a plain table what its cards say, if it is one of Euclid's measurements."""
    header = hdu.header
    if str(header.get("TELESCOP")).strip().upper() != "EUCLID":
        return table
    matter = header.get("OMEGA_M", header.get("OMEGA_M0"))

    def describe(series: Series) -> Series:
        series = replace(table.describe(series), fiducial_matter=matter, ell=series.multipole)
        if str(header.get("STAT")).startswith("TWO_DIM"):
            return replace(series, statistic="a correlation function in two dimensions")
        return series

    return replace(table, describe=describe)


def is_covariance(hdu: HDU) -> bool:
    """Say whether a table has the columns of Euclid's covariances."""
    names = set() if hdu.is_image else {name.upper() for name in hdu.columns.names}
    scales = {"KI", "KJ"} <= names or {"SI", "SJ"} <= names
    return scales and {"MULTIPOLE-I", "MULTIPOLE-J", "COVARIANCE"} <= names


def has_window(hdus: list[HDU]) -> bool:
    """Say whether a file has the HDUs of Euclid's mixing matrices."""
    return set(_WINDOW_HDUS) <= {hdu.name.upper() for hdu in hdus}


def read_covariance(hdu: HDU, origin: str) -> Table:
    """Read the matrix, sorted by multipole and then by scale. BAO parameters come last."""
    columns = capitalised_columns(hdu, origin)
    scale = "K" if "KI" in columns else "S"
    sides = []
    for side in "IJ":
        labels = _labels(columns[f"MULTIPOLE-{side}"])
        scales = np.where(np.char.isdigit(labels), columns[scale + side], 0.0)
        sides.append(np.rec.fromarrays([labels, scales], dtype=[("label", "U32"), ("x", float)]))
    keys, indices = np.unique(np.concatenate(sides), return_inverse=True)
    rows, others = indices.reshape(2, -1)
    values = table_of(columns["COVARIANCE"], origin).values
    bins = _bins(keys["label"], keys["x"], scale, origin)

    def name(i: int) -> str:
        return f"{bins.series[bins.series_of[i]].name} at {keys['x'][i]:g}"

    matrix = matrix_from_entries(rows, others, values, origin, name)
    if hdu.header.get("CORR_FAC", 1) != 1:
        warn(
            f"{origin} states the correction factor {hdu.header['CORR_FAC']}, which is not "
            "applied: `form` corrects for the number of mocks. If it is another factor, give it "
            "as `covariance_scale`."
        )
    return Table(matrix, origin, rows=bins)


def read_window(hdus: list[HDU], origin: str) -> Table:
    """Read the mixing matrix. Its block W02 takes the theory's quadrupole to the monopole."""
    by_name = {hdu.name.upper(): hdu for hdu in hdus}
    measured, theory, blocks = (_numbers(by_name[name], origin) for name in _WINDOW_HDUS)
    k = measured["K"].ravel()
    units = {name.upper(): unit_in(x) for name, x in units_of(by_name["BINS_INPUT"]).items()}
    grids = [
        Grid(theory[f"KP{i}"].ravel(), i, unit=units.get(f"KP{i}", ""))
        for i in range(9)
        if f"KP{i}" in theory
    ]
    ells = [i for i in range(9) if f"W{i}0" in blocks]
    try:
        matrix = np.block(
            [[_block(blocks[f"W{i}{g.multipole}"], k, g) for g in grids] for i in ells]
        )
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{origin}: the blocks of MIXING_MATRIX do not fit its bins ({error}). Copy it again."
        ) from None
    bins = _bins(np.repeat(ells, len(k)).astype(str), np.tile(k, len(ells)), "K", origin)
    return replace(table_of(matrix, origin), rows=bins, grids=tuple(grids))


def _numbers(hdu: HDU, origin: str) -> dict[str, Array]:
    return {name: np.asarray(x, float) for name, x in capitalised_columns(hdu, origin).items()}


def _block(cells: Array, k: Array, grid: Grid) -> Array:
    if cells.shape[-1] != len(grid.points):
        raise ValueError(f"one has shape {cells.shape}")
    return cells.reshape(len(k), len(grid.points))


def _labels(cells: Array) -> Array:
    """Spell alike the multipoles that are stored as 2, 2.0 or '2 '."""
    distinct, position = np.unique(np.asarray(cells).astype(str), return_inverse=True)
    return np.array([word.strip().removesuffix(".0") for word in distinct])[position]


def _bins(labels: Array, scales: Array, scale: str, origin: str) -> Bins:
    distinct, series_of = np.unique(labels, return_inverse=True)
    series = []
    for i, label in enumerate(distinct.tolist()):
        name = f"ell = {label}" if label.isdigit() else label
        series.append(Series(name, origin, f"{scale}I", column=i, label=label, format="Euclid"))
    return Bins.of(series, series_of, np.where(np.char.isdigit(labels), scales, np.nan))
