"""Euclid's galaxy clustering products: a covariance with a row for each entry, and windows."""

from dataclasses import replace

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError, warn
from ...bins.bins import Bins, Grid, Series
from ...tables.entries import matrix_from_entries
from ...tables.table import Table
from ..fits_hdus import HDU, capitalised_columns
from ..memory import table_of

_WINDOW_HDUS = ("BINS_OUTPUT", "BINS_INPUT", "MIXING_MATRIX")


def is_covariance(hdu: HDU) -> bool:
    """Say whether a table has the columns of Euclid's covariances."""
    names = {name.upper() for name in hdu.columns.names}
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
    grids = [Grid(theory[f"KP{i}"].ravel(), i) for i in range(9) if f"KP{i}" in theory]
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
