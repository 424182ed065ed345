"""What TreeCorr writes with `write_cov=True`: the sections main and cov, in text, HDF5 or FITS."""

import re
from dataclasses import replace

import numpy as np

from ...bins.bins import Bins, Series
from ...tables.sources import Source
from ...tables.table import Table
from ..containers import pick_key

_SECTION = re.compile(r"## ?(\w+)\s*")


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
