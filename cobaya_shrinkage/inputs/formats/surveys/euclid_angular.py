"""Euclid's products of lensing and angular clustering, with an HDU for each pair of bins."""

import re
from dataclasses import replace

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ...bins.bins import Bins, Series, join_bins
from ...bins.two_point import B_MODES, COSEBIS, CROSS_SHEAR, GALAXIES, SHEAR, TwoPoint
from ...bins.units import unit_in
from ...tables.sources import Source
from ...tables.table import Table
from ..fits_hdus import HDU
from ..memory import table_of_columns
from .spectra import chosen_rows

_NAME = re.compile(r"(POS|SHE)(?:AR|-)?(POS|SHE)(?:AR)?(?:2D\w*?_|-)(\d+)[-_](\d+)")
_FIELDS = {"POS": GALAXIES, "SHE": SHEAR}
# By the name of a column: the data type that chooses it, and what it holds.
_COLUMNS = {
    "XI_P": ("xi_p", TwoPoint("xi", component="plus")),
    "XI_M": ("xi_m", TwoPoint("xi", component="minus")),
    "XI_X": ("xi_x", TwoPoint("xi", other=CROSS_SHEAR)),
    "GAMMA_T": ("gamma_t", TwoPoint("xi")),
    "GAMMA_X": ("gamma_x", TwoPoint("xi", other=CROSS_SHEAR)),
    "WTHETA": ("wtheta", TwoPoint("xi")),
    "CL": ("cl", TwoPoint("cl")),
    "CL_E": ("cl_e", TwoPoint("cl")),
    "CL_B": ("cl_b", TwoPoint("cl", other=B_MODES)),
    **{name: (f"cosebi_{name.lower()}", TwoPoint(other=COSEBIS)) for name in ("EE", "BB", "EB")},
    # Each shear field gives the array of a spectrum an axis, for E and B.
    "ARRAY": ("cl", TwoPoint("cl")),
    "ARRAY[0]": ("cl_e", TwoPoint("cl")),
    **{f"ARRAY[{i}]": ("cl_b", TwoPoint("cl", other=B_MODES)) for i in (1, 2, 3)},
}
_COORDINATES = ("THETA", "ELL", "L", "MODE")


def is_pair(hdu: HDU) -> bool:
    """Say whether a table is named as one of these, like SHEARSHEAR2D_1_2 or POS-SHE-1-2."""
    return not hdu.is_image and _NAME.fullmatch(hdu.name.upper()) is not None


def described(table: Table, hdu: HDU, primary: HDU) -> Table:
    """Add to the plain table of a pair what its columns hold, and the extent of its bands."""
    match = _NAME.fullmatch(hdu.name.upper())
    assert match is not None
    fields = (_FIELDS[match[1]], _FIELDS[match[2]])
    tracers = (f"{match[1]}_{match[3]}", f"{match[2]}_{match[4]}")
    edges, power = _bands(table)

    def describe(series: Series) -> Series:
        if series.label.upper() not in _COLUMNS:
            return series
        data_type, held = _COLUMNS[series.label.upper()]
        held = replace(held, fields=fields, quantities=fields, is_ordered=True)
        series = replace(series, data_type=data_type, tracers=tracers)
        return replace(series, two_point=held, weight_power=power)

    units = {"THETA": unit_in(str(primary.header.get("THUNIT", ""))), **table.units}
    return replace(table, describe=describe, edges=edges, units=units)


def joined(tables: list[Table], origin: str, source: Source) -> Table:
    """Join the chosen spectra of these described tables, pair after pair."""
    parts, values = [], []
    for table in tables:
        axis = next((j for name in _COORDINATES for j in table.find(name)), None)
        names = [name for name in table.heading if name.upper() in _COLUMNS]
        if axis is None or not names or table.find("ARRAY[4]"):
            raise InputError(
                f"{origin}: {table.name} is no spectrum in a layout of Euclid's. Choose an HDU "
                "with `key`, and name its `coordinate` and `columns`."
            )
        like = Series("", origin, table.heading[axis], table=table.name, format="Euclid")
        like = replace(like, coordinate_unit=table.unit(axis))
        low, high = table.edges.get("edges", np.full((len(table.values), 2), np.nan)).T
        for name in names:
            series = table.describe(replace(like, name=f"{table.name} {name}", label=name))
            bins = Bins.of([series], np.zeros(len(low)), table.values[:, axis])
            parts.append(replace(bins, low=low, high=high))
            values.append(table.values[:, table.heading.index(name)])
    bins = join_bins(parts, as_one_part=True)
    rows = chosen_rows(
        bins,
        source,
        origin,
        lambda series: [series.data_type, series.data_type.upper()],
        lambda series: [series.tracers, tuple(name[4:] for name in series.tracers)],
    )
    table = table_of_columns({"value": np.concatenate(values)[rows]}, origin)
    return replace(table, rows=bins.take(rows).renumbered())


def _bands(table: Table) -> tuple[dict[str, Array], int | None]:
    """Give the edges of a spectrum's bands, and the power of l that weights them.

    A band holds LOWER <= l < UPPER. Heracles, which measures them, weights by 1, 2 l + 1 or
    l (l + 1), and shows which in ELL, the weighted mean.
    """
    for names in (("ELL", "LOWER", "UPPER"), ("L", "LMIN", "LMAX")):
        if len(columns := [j for name in names for j in table.find(name)]) == 3:
            break
    else:
        return {}, None
    ell, low, high = table.values[:, columns].T
    if not ((low <= ell) & (ell <= high) & (low < high)).all():  # euclidlib writes 0 for none
        return {}, None
    if names[0] == "L":
        return {"edges": np.column_stack([low, high])}, None
    low, high, n = np.ceil(low) - 0.5, np.ceil(high) - 0.5, np.arange(1, 4)[:, None]
    means = n / (n + 1) * (high ** (n + 1) - low ** (n + 1)) / (high**n - low**n + 1e-300)
    return {"edges": np.column_stack([low, high])}, int(np.abs(means - ell).sum(axis=1).argmin())
