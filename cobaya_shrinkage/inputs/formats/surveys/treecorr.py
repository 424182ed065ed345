"""What TreeCorr writes in text, HDF5 or FITS: its settings, and the sections main and cov."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....common.arrays import Array
from ...bins.bins import Bins, Series
from ...bins.two_point import CROSS_SHEAR, GALAXIES, IMAGINARY, SCALAR, SHEAR, TwoPoint
from ...tables.sources import Source
from ...tables.table import Table
from ..containers import pick_key

_SECTION = re.compile(r"## ?(\w+)\s*")
_SETTING = re.compile(r"'(\w+)': (?:np\.\w+\()?'?([^,')}]*)")
_FIELDS = {"N": GALAXIES, "G": SHEAR, "K": SCALAR}
# By the name of a column: the letters of its correlation, unless the file has others, and the
# component. K may be convergence or a map of galaxies.
_MEASUREMENTS = {
    "xip": ("GG", "plus"),
    "xim": ("GG", "minus"),
    "gamt": ("NG", ""),
    "kgamt": ("KG", ""),
    "kappa": ("NK", ""),
    "xi": ("KK", ""),
}
_OTHERS = {"xip_im": IMAGINARY, "xim_im": IMAGINARY, "gamx": CROSS_SHEAR, "kgamx": CROSS_SHEAR}


def section_of(lines: list[str], source: Source, origin: str) -> tuple[list[str], str]:
    """Return the lines of the section that is meant, and its name, which is empty for none.

    Earlier sections become blank lines, so that lines keep their numbers.
    """
    if source.key is None and lines[0].split() != ["##", "main"]:
        return lines, ""
    marks = [(match[1], i) for i, line in enumerate(lines) if (match := _SECTION.fullmatch(line))]
    if not marks:
        return lines, ""
    names = [name for name, _ in marks]
    number = names.index(pick_key(names, source, origin))
    start, end = marks[number][1] + 1, [*(i for _, i in marks), len(lines)][number + 1]
    return [""] * start + lines[start:end], names[number]


def settings_in(table: Table) -> dict[str, str]:
    """Read the settings from the dictionary that stands above a table of text."""
    lines = (line for line in table.header if line.startswith("## {"))
    return dict(_SETTING.findall(next(lines, "")))


def described(table: Table, cards: Mapping[str, object], source: Source) -> Table:
    """Add the unit, the edges and the statistic of each column, if TreeCorr wrote the data."""
    if source.subject != "data" or not (table.find("r_nom") and table.find("meanr")):
        return table
    settings = {name.lower(): str(cards[name]).strip() for name in cards}
    if "coords" not in settings:
        return table
    # On the sphere, separations with no unit are in radians. On a plane they are in that of x, y.
    on_sphere = settings["coords"] == "spherical" or settings.get("metric") == "Arc"
    unit = settings.get("sep_units") or ("rad" if on_sphere else "")

    def describe(series: Series) -> Series:
        is_log = series.coordinate_name.lower() == "meanlogr"
        series = replace(series, coordinate_unit=f"ln({unit or 'r'})" if is_log else unit)
        return replace(series, two_point=_two_point(series.label, settings))

    edges = _edges(table.values[:, table.find("r_nom")[0]], settings)
    return replace(table, describe=describe, edges=edges)


def _two_point(column: str, settings: Mapping[str, str]) -> TwoPoint:
    letters, component = _MEASUREMENTS.get(column.lower(), ("", ""))
    if not letters:
        return TwoPoint(other=_OTHERS.get(column.lower(), f"TreeCorr's column {column}"))
    letters = settings.get("corr", letters)
    if not set(letters) <= set(_FIELDS):
        return TwoPoint(other=f"TreeCorr's {letters} correlation")
    if settings.get("bin_type") == "TwoD":
        return TwoPoint(other="bins in two dimensions")
    plain = TwoPoint("xi", tuple(_FIELDS[letter] for letter in letters), component)
    if settings["coords"] == "3d" and settings.get("metric") != "Arc":
        return replace(plain, other="separations that are distances", needs="angle_unit")
    return plain


def _edges(centres: Array, settings: Mapping[str, str]) -> dict[str, Array]:
    """Find the edges about the nominal centres, which are even in r or in its logarithm."""
    is_log = settings.get("bin_type", "Log") == "Log"
    scaled = np.log if is_log else np.positive
    candidates = []
    if {"min_sep", "max_sep"} <= set(settings):
        low, high = scaled([float(settings["min_sep"]), float(settings["max_sep"])])
        candidates.append(np.linspace(low, high, len(centres) + 1))
    # The range may follow from other settings, and older versions write none of them.
    values = scaled(centres)
    step = np.ptp(values) / (len(values) - 1) if len(values) > 1 else settings.get("bin_size", 0)
    candidates.append(values[0] + float(step) * (np.arange(len(values) + 1) - 0.5))
    for edges in candidates:
        if (np.abs(edges[1:] + edges[:-1] - 2 * values) < 0.1 * np.diff(edges)).all():
            edges = np.exp(edges) if is_log else edges.clip(0)
            return {"edges": np.column_stack([edges[:-1], edges[1:]])}
    return {}


def is_covariance(table: Table) -> bool:
    """Say whether the table was stored under TreeCorr's name for a covariance."""
    return table.name.casefold() in ("cov", "cov/data")


def with_shear_labels(covariance: Table, main: Table) -> Table:
    """Label the rows of a shear correlation's covariance, which are those of xip, then xim."""
    size = len(main.values)
    if not (main.find("xip") and main.find("xim") and len(covariance.values) == 2 * size):
        return covariance
    series = [
        Series(name, covariance.origin, column=i, label=name)
        for i, name in enumerate(("xip", "xim"))
    ]
    return replace(covariance, rows=Bins.of(series, np.repeat([0, 1], size)))
