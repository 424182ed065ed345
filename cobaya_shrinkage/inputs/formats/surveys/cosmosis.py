"""CosmoSIS two-point files (DES, KiDS, HSC): an HDU for each statistic, and one covariance."""

import re
from dataclasses import replace
from itertools import count, pairwise, takewhile

import numpy as np

from ....common.arrays import Array
from ....common.corrections import corrected
from ....common.errors import InputError, warn
from ...bins.bins import Bins, Series, join_bins
from ...bins.two_point import (
    B_MODES,
    CMB_LENSING,
    COSEBIS,
    CROSS_SHEAR,
    GALAXIES,
    RADIANS,
    SHEAR,
    TwoPoint,
    angle_unit_named,
)
from ...tables.sources import Source
from ...tables.table import Table
from ..fits_hdus import HDU, capitalised_columns, image_of
from ..memory import table_of, table_of_columns
from .spectra import chosen_rows, distribution_table

# The cards QUANT1 and QUANT2, in alphabetical order, and SACC's name for that statistic.
_DATA_TYPES = {
    ("G+R", "G+R"): "galaxy_shear_xi_plus",
    ("G-R", "G-R"): "galaxy_shear_xi_minus",
    ("G+R", "GPR"): "galaxy_shearDensity_xi_t",
    ("GPR", "GPR"): "galaxy_density_xi",
    ("GEF", "GEF"): "galaxy_shear_cl_ee",
    ("GBF", "GBF"): "galaxy_shear_cl_bb",
    ("GEF", "GPF"): "galaxy_shearDensity_cl_e",
    ("GPF", "GPF"): "galaxy_density_cl",
}
_COMPONENTS = {("G+R", "G+R"): "plus", ("G-R", "G-R"): "minus"}
# The format has no card for these statistics, so KiDS tells them from C_l by the HDU's name alone.
_COSEBIS = re.compile(r"[eb]_?n|psi_g[gm]|.*cosebi.*", re.I)
_BAND_POWERS = re.compile(r"pnn|p[ne]e[eb]", re.I)
_MOST_COSEBIS = 30


def block_names(hdu: HDU) -> list[str]:
    """List the statistics of a covariance in the order of its cards, or none for another HDU."""
    cards = takewhile(lambda i: f"NAME_{i}" in hdu.header and f"STRT_{i}" in hdu.header, count())
    return [str(hdu.header[f"NAME_{i}"]) for i in cards]


def spectrum_hdus(hdus: list[HDU]) -> list[HDU]:
    """Find the tables of statistics, in the order of the covariance if there is one."""
    names = [name.casefold() for hdu in hdus for name in block_names(hdu)]
    tables = [h for h in hdus if not h.is_image and "VALUE" in map(str.upper, h.columns.names)]
    found = [h for h in tables if h.header.get("2PTDATA") or h.name.casefold() in names]
    return sorted(found, key=lambda h: [*names, h.name.casefold()].index(h.name.casefold()))


def read_distributions(hdus: list[HDU], origin: str) -> Table:
    """Read n(z) of every tomographic bin."""
    found = {}
    for hdu in (hdu for hdu in hdus if hdu.header.get("NZDATA")):
        columns = capitalised_columns(hdu, origin)
        edges = [columns[name] for name in ("Z_LOW", "Z_HIGH") if name in columns]
        for i in count(1):
            if f"BIN{i}" not in columns:
                break
            found[_tracer(hdu.name, i)] = (columns["Z_MID"], columns[f"BIN{i}"], *edges)
    return distribution_table(found, origin)


def read_spectra(hdus: list[HDU], origin: str, source: Source) -> Table:
    """Read the columns that all these HDUs have, end to end, for the chosen spectra."""
    tables = [capitalised_columns(hdu, origin) for hdu in hdus]
    parts = [_bins(*each, origin) for each in zip(hdus, tables, strict=True)]
    bins = join_bins(parts, as_one_part=True)
    rows = _chosen(bins, source, origin)
    if source.subject == "data":
        _warn_of_angular_multipoles(bins.take(rows))
    shared = [
        name
        for name, first in tables[0].items()
        if all(name in each and each[name].shape[1:] == first.shape[1:] for each in tables)
    ]
    columns = {name: np.ma.concatenate([each[name] for each in tables])[rows] for name in shared}
    return replace(table_of_columns(columns, origin), rows=bins.take(rows).renumbered())


def read_covariance(hdu: HDU, hdus: list[HDU], origin: str, source: Source) -> Table:
    """Read the covariance of the chosen spectra.

    Its cards say where each statistic starts, and that statistic's HDU says what its rows are.
    """
    matrix, names = image_of(hdu, origin), block_names(hdu)
    blocks = sorted((int(hdu.header[f"STRT_{i}"]), name) for i, name in enumerate(names))
    spectra = {each.name.casefold(): each for each in spectrum_hdus(hdus)}
    parts = []
    for (start, name), (end, _) in pairwise([*blocks, (len(matrix), "")]):
        own = spectra.get(name.casefold())
        size = end - start if own is None else own.header["NAXIS2"]
        if blocks[0][0] != 0 or size != end - start or size < 1:
            raise InputError(
                f"{origin}: the cards give {name} the rows from {start} to {end - 1}, which does "
                "not fit the matrix or that table. The file was cut without its covariance; write "
                "it again."
            )
        if own is None:
            series = Series(name, origin, table=name, format="CosmoSIS")
            parts.append(Bins.of([series], np.zeros(size)))
        else:
            parts.append(_bins(own, capitalised_columns(own, origin), origin))
    bins = join_bins(parts, as_one_part=True)
    rows = _chosen(bins, source, origin)
    if not np.array_equal(rows, np.arange(len(bins))):
        matrix = matrix[np.ix_(rows, rows)]
    table = table_of(matrix, origin)
    return replace(table, rows=bins.take(rows).renumbered(), stored_rows=len(bins))


def _bins(hdu: HDU, columns: dict[str, Array], origin: str) -> Bins:
    header, size = hdu.header, len(columns["VALUE"])
    quantities = (str(header.get("QUANT1", "")), str(header.get("QUANT2", "")))
    first, second = sorted(quantities)
    data_type = _DATA_TYPES.get((first, second), f"{first} {second}".strip())
    numbers = {
        name: np.ma.filled(each.astype(float), np.nan)
        for name, each in columns.items()
        if each.dtype.kind in "iuf" and (each.ndim == 1 or name == "ANG")
    }
    scales, low, high, unit = _scales(hdu, numbers, size)
    whole = Series(
        hdu.name,
        origin,
        "ANG" if np.isfinite(scales).any() else "",
        table=hdu.name,
        format="CosmoSIS",
        data_type=data_type,
        coordinate_unit=unit,
        two_point=_two_point(hdu.name, quantities, scales),
    )
    angle = "ANG" if np.ndim(numbers.get("ANG", 0)) == 1 else "ANGBIN"
    tags = {name.lower(): numbers[name] for name in ("BIN1", "BIN2", angle) if name in numbers}
    if not {"bin1", "bin2"} <= set(tags):
        return replace(Bins.of([whole], np.zeros(size), scales, tags=tags), low=low, high=high)
    each_row = list(zip(columns["BIN1"].tolist(), columns["BIN2"].tolist(), strict=True))
    pairs = {pair: i for i, pair in enumerate(dict.fromkeys(each_row))}
    kernels = [str(header.get(f"KERNEL_{i}", "bin")) for i in (1, 2)]
    series = [
        replace(whole, name=f"{hdu.name} {i:g} {j:g}", tracers=(*map(_tracer, kernels, (i, j)),))
        for i, j in pairs
    ]
    bins = Bins.of(series, np.array([pairs[p] for p in each_row]), scales, tags=tags)
    return replace(bins, low=low, high=high)


def _scales(hdu: HDU, numbers: dict[str, Array], size: int) -> tuple[Array, Array, Array, str]:
    """Return each row's angle or multipole, the edges of its bin, and the unit of all three."""
    units = {column.name.upper(): column.unit or "" for column in hdu.columns}
    unit, unknown = units.get("ANG") or units.get("ANGLEMIN", ""), np.full(size, np.nan)
    edges = []
    for name in ("ANGLEMIN", "ANGLEMAX"):
        own, wanted = angle_unit_named(units.get(name, "")), angle_unit_named(unit)
        factor = RADIANS[own] / RADIANS[wanted] if own and wanted else 1
        edges.append(factor * numbers.get(name, unknown))
    low, high = edges
    scales = numbers.get("ANG")
    if scales is not None and scales.ndim > 1:  # WINDOWS = CLBP: a band's first and last multipole
        (low, high), scales = scales.T, None
    if scales is None and np.isfinite(low).any():
        reason = "bins of a CosmoSIS file with edges but no angle now have coordinates"
        corrected("cosmosis_coordinates", reason, fingerprinted=True)
    if hdu.header.get("WINDOWS") == "LOG_MID":  # the model is wanted there, and not averaged
        return np.sqrt(low * high) if scales is None else scales, unknown, unknown, unit
    return (low + high) / 2 if scales is None else scales, low, high, unit


def _two_point(name: str, quantities: tuple[str, str], scales: Array) -> TwoPoint:
    """Say what an HDU holds. QUANT1 is the quantity of KERNEL_1 and BIN1, and so on."""
    if any(each.startswith("CK") for each in quantities):
        return TwoPoint(other=CMB_LENSING)
    if "GBF" in quantities:
        return TwoPoint(other=f"{B_MODES} of {COSEBIS}" if _COSEBIS.fullmatch(name) else B_MODES)
    if set(quantities) == {"GPR", "G-R"}:
        return TwoPoint(other=CROSS_SHEAR)
    plain = TwoPoint()
    if (min(quantities), max(quantities)) in _DATA_TYPES:
        statistic = "cl" if quantities[0].endswith("F") else "xi"
        fields = tuple(GALAXIES if each.startswith("GP") else SHEAR for each in quantities)
        plain = TwoPoint(statistic, fields, _COMPONENTS.get(quantities, ""), is_ordered=True)
    counts_modes = scales.min() == 1 and scales.max() <= _MOST_COSEBIS and not (scales % 1).any()
    if _COSEBIS.fullmatch(name) or (quantities == ("GEF", "GEF") and counts_modes):
        return replace(plain, other=COSEBIS, needs="window")
    if _BAND_POWERS.fullmatch(name):
        other = "band powers of KiDS, which are about l^2 C_l through filters that the file lacks"
        return replace(plain, other=other, needs="window")
    return plain


def _warn_of_angular_multipoles(bins: Bins) -> None:
    for series, _ in bins.by_series():
        if series.two_point.statistic == "cl" and angle_unit_named(series.coordinate_unit):
            warn(
                f"{series.origin} gives ANG of {series.table} the unit {series.coordinate_unit}, "
                "but its QUANT cards are those of a spectrum, so ANG is taken for multipoles. If "
                "it does hold angles, set `statistic: xi` in a `prediction` of `kind: angular`."
            )


def _chosen(bins: Bins, source: Source, origin: str) -> Array:
    return chosen_rows(
        bins,
        source,
        origin,
        lambda s: [s.table, s.table.lower(), s.table.upper(), s.data_type],
        lambda s: [tuple(name.rpartition("_")[2] for name in s.tracers), s.tracers],
    )


def _tracer(kernel: str, number: float) -> str:
    return f"{kernel.lower()}_{number:g}"
