"""CosmoSIS two-point files (DES, KiDS, HSC): a unit for each statistic, and one covariance."""

from dataclasses import replace
from itertools import count, pairwise, takewhile
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ...bins.bins import Bins, Series, join_bins
from ...tables.sources import Source
from ...tables.table import Table
from ..fits_hdus import columns_of, image_of
from ..memory import table_of, table_of_columns
from .redshifts import distribution_table
from .spectra import chosen_rows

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


def block_names(unit: Any) -> list[str]:
    """The statistics of a covariance, in the order of its cards."""
    cards = takewhile(lambda i: f"NAME_{i}" in unit.header and f"STRT_{i}" in unit.header, count())
    return [str(unit.header[f"NAME_{i}"]) for i in cards]


def spectrum_units(units: list[Any]) -> list[Any]:
    """In the order of the covariance, if there is one."""
    names = [name.casefold() for unit in units for name in block_names(unit)]
    tables = [u for u in units if not u.is_image and "VALUE" in map(str.upper, u.columns.names)]
    found = [u for u in tables if u.header.get("2PTDATA") or u.name.casefold() in names]
    return sorted(found, key=lambda u: [*names, u.name.casefold()].index(u.name.casefold()))


def read_distributions(units: list[Any], origin: str) -> Table:
    found = {}
    for unit in (unit for unit in units if unit.header.get("NZDATA")):
        columns = _upper(columns_of(unit, origin))
        for i in takewhile(lambda i, known=columns: f"BIN{i}" in known, count(1)):  # type: ignore[misc]
            found[_tracer(unit.name, i)] = (columns["Z_MID"], columns[f"BIN{i}"])
    return distribution_table(found, origin)


def read_spectra(units: list[Any], origin: str, source: Source) -> Table:
    """The columns that all these units have, end to end."""
    tables = [_upper(columns_of(unit, origin)) for unit in units]
    bins = _joined([_bins(*each, origin) for each in zip(units, tables, strict=True)])
    rows = _chosen(bins, source, origin)
    shared = [
        name
        for name, first in tables[0].items()
        if all(name in each and each[name].shape[1:] == first.shape[1:] for each in tables)
    ]
    columns = {name: np.ma.concatenate([each[name] for each in tables])[rows] for name in shared}
    return replace(table_of_columns(columns, origin), rows=bins.take(rows).renumbered())


def read_covariance(unit: Any, units: list[Any], origin: str, source: Source) -> Table:
    """Its cards say where each statistic starts, and that statistic's unit what its rows are."""
    matrix, names = image_of(unit, origin), block_names(unit)
    blocks = sorted((int(unit.header[f"STRT_{i}"]), name) for i, name in enumerate(names))
    spectra = {each.name.casefold(): each for each in spectrum_units(units)}
    parts = []
    for (start, name), (end, _) in pairwise([*blocks, (len(matrix), "")]):
        own = spectra.get(name.casefold())
        size = end - start if own is None else own.header["NAXIS2"]
        if blocks[0][0] != 0 or size != end - start or size < 1:
            raise InputError(
                f"{origin}: the cards give {name} the rows from {start} to {end - 1}, which does "
                "not fit the matrix or that unit. The file was cut without its covariance; write "
                "it again."
            )
        if own is None:
            series = Series(name, origin, table=name, format="CosmoSIS")
            parts.append(Bins.of([series], np.zeros(size)))
        else:
            parts.append(_bins(own, _upper(columns_of(own, origin)), origin))
    bins = _joined(parts)
    rows = _chosen(bins, source, origin)
    if not np.array_equal(rows, np.arange(len(bins))):
        matrix = matrix[np.ix_(rows, rows)]
    table = replace(table_of(matrix, origin), stored_rows=len(bins))
    return replace(table, rows=bins.take(rows).renumbered())


def _bins(unit: Any, columns: dict[str, Array], origin: str) -> Bins:
    header, size = unit.header, len(columns["VALUE"])
    quantities = sorted(str(header.get(f"QUANT{i}", "")) for i in (1, 2))
    whole = Series(unit.name, origin, table=unit.name, format="CosmoSIS")
    whole = replace(whole, data_type=_DATA_TYPES.get((*quantities,), " ".join(quantities).strip()))  # type: ignore[arg-type]
    numbers = {
        name: np.ma.filled(each.astype(float), np.nan)
        for name, each in columns.items()
        if each.dtype.kind in "iuf" and each.ndim == 1
    }
    angle = next((name for name in ("ANG", "ANGBIN") if name in numbers), None)
    tags = {name.lower(): numbers[name] for name in ("BIN1", "BIN2", angle) if name in numbers}
    if angle == "ANG":
        angle_unit = next(c.unit for c in unit.columns if c.name.upper() == "ANG")
        whole = replace(whole, coordinate_name="ANG", coordinate_unit=angle_unit or "")
    if not {"bin1", "bin2"} <= set(tags):
        return Bins.of([whole], np.zeros(size), numbers.get("ANG"), tags=tags)
    each_row = list(zip(columns["BIN1"].tolist(), columns["BIN2"].tolist(), strict=True))
    pairs = {pair: i for i, pair in enumerate(dict.fromkeys(each_row))}
    kernels = [str(header.get(f"KERNEL_{i}", "bin")) for i in (1, 2)]
    series = [
        replace(whole, name=f"{unit.name} {i:g} {j:g}", tracers=(*map(_tracer, kernels, (i, j)),))
        for i, j in pairs
    ]
    return Bins.of(series, np.array([pairs[p] for p in each_row]), numbers.get("ANG"), tags=tags)


def _chosen(bins: Bins, source: Source, origin: str) -> Array:
    return chosen_rows(
        bins,
        source,
        origin,
        lambda s: [s.table, s.table.lower(), s.table.upper(), s.data_type],
        lambda s: [tuple(name.rpartition("_")[2] for name in s.tracers), s.tracers],
    )


def _joined(parts: list[Bins]) -> Bins:
    bins = join_bins(parts)
    return replace(bins, series=tuple(replace(series, part=0) for series in bins.series))


def _tracer(kernel: str, number: float) -> str:
    return f"{kernel.lower()}_{number:g}"


def _upper(columns: dict[str, Array]) -> dict[str, Array]:
    return {name.upper(): cells for name, cells in columns.items()}
