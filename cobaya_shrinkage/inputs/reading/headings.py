"""What the names of a table's columns say: the edges of its bins, and the statistic in each."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...common.errors import warn
from ..bins.bins import CORRELATION, POWER
from ..bins.series import restarts
from ..bins.units import conversion
from ..tables.table import Table

_ROLES = {
    "low": r"min|lo|low|lower|left|start|edges\[0\]",
    "high": r"max|hi|high|upper|right|end|edges\[1\]",
    "centre": r"mid|cen|cent|center|centre",
    "mean": r"eff|avg|av|mean",
}
_NAME = re.compile(
    r"(?:bin_?|mean_?)?(?P<stem>\w*?)_?(?:bin_?|edge_?)?(?:"
    + "|".join(f"(?P<{role}>{words})" for role, words in _ROLES.items())
    + r")?(?:_?edge)?(?: ?[(\[].*|_rad|_deg|_arc\w+)?"
)
_SYNONYMS = {"ell": "l", "multipole": "l", "r": "s", "scale": "s", "ang": "theta", "angle": "theta"}
# pycorr's names begin with corr or std, and pypower's with P.
_STATISTICS = {
    r"(?:pk?|power)_?(?:ell|l)?_?\d|p\(k\)|pk": POWER,
    r"(?:xi_?(?:ell|l)?_?\d|corr\d?\(s\)|xi\([sr]\))": CORRELATION,
    r"(?:corr|xi|p)\([sk], ?(?:mu|\[.*\])?\)|\w*wedge\w*": "a wedge in mu",
    r"(?:corr|xi)\(rp, ?pi\)": "xi(r_p, pi)",
    r"corr\(rp\)|w_?p": "the projected correlation function w_p",
    r"corr\(theta\)|w_?theta|w\(theta\)": "an angular correlation function",
    r"std\d?\(.*\)": "an error bar",
    r"(?:alpha_?|q_?)(?:par|perp?|iso|ap)": "a dilation of the BAO",
    r"wcounts": "a count of pairs",
    r"k\*?pk?_?\d|[sr]\^?2[*_]?xi_?\d": "a multipole times a power of its scale",
}


def statistic_named(name: str) -> str:
    """Return the statistic of clustering that a column's name shows, or nothing."""
    found = (
        x for each, x in _STATISTICS.items() if re.fullmatch(rf"(?i:{each}) ?([(\[].*)?", name)
    )
    return next(found, "")


def stem_of(name: str) -> str:
    """Return the quantity in a coordinate's name: k for k_eff or kmin, and l for ELL."""
    return _parts(name)[0]


def edges_in(table: Table, names: Sequence[str], coordinate: int) -> tuple[Array, Array]:
    """Find the edges of each row's bin, from columns of edges or of centres. Unknown is NaN."""
    cells, (stem, role) = table.values.reshape(len(table.values), -1), _parts(names[coordinate])
    points, unit = cells[:, coordinate], table.unit(coordinate)
    columns = {
        _parts(name): cells[:, j] * (conversion(table.unit(j), unit) or 1)
        for j, name in enumerate(names)
        if _parts(name)[0] in (stem, "") and j not in table.words
    }
    for j in table.words:
        if _parts(names[j]) in product((stem, ""), ("low", "high")):
            warn_of_text(table, j, "give `prediction.edges`")
    for name, edges in table.edges.items():
        if (prefix := stem_of(f"{name}[0]")) in (stem, ""):
            columns[prefix, "low"], columns[prefix, "high"] = edges.T
    for prefix in (stem, ""):
        if (prefix, "low") in columns and (prefix, "high") in columns:
            low, high = columns[prefix, "low"], columns[prefix, "high"]
            if _enclose(low, high, points):
                return _of_multipoles(low, high) if stem == "l" else (low, high)
            warn(
                f"The columns of edges in {table.origin} do not give each {names[coordinate]} a "
                "bin of its own, and are ignored. Give `prediction.edges` if it has bins."
            )
    # pypower and pycorr write the centres beside the means, and so does Euclid.
    centres = columns.get((stem, "centre"), columns.get((stem, "")) if role == "mean" else None)
    if centres is not None and stem != "l":
        low, high = np.hstack([_about(run) for run in np.split(centres, restarts(centres))])
        if _enclose(low, high, points):
            return low, high
    return np.full(len(points), np.nan), np.full(len(points), np.nan)


def warn_of_text(table: Table, column: int, remedy: str) -> None:
    """Warn that a column whose name says that it holds edges cannot be used."""
    warn(
        f"The edges in column {table.heading[column]} of {table.origin} are ignored, since they "
        f"are text, such as '{table.words[column][0]}'. Save them as numbers, or {remedy}."
    )


def _parts(name: str) -> tuple[str, str]:
    match = _NAME.fullmatch(re.sub(r"\b[ -]\b", "_", name.casefold()))
    if match is None:
        return name, ""
    role = next((role for role in _ROLES if match[role]), "")
    return _SYNONYMS.get(match["stem"], match["stem"]), role


def _enclose(low: Array, high: Array, points: Array) -> bool:
    """Say whether each point lies in its bin. Columns of the whole range are no edges."""
    slack = 1e-6 * np.abs(points)
    is_range = np.ptp(low) == 0 and np.ptp(points) > 0
    return not (is_range or (points < low - slack).any() or (points > high + slack).any())


def _of_multipoles(low: Array, high: Array) -> tuple[Array, Array]:
    """Widen bands such as 2 to 29 and 30 to 59, which hold both their ends, to meet halfway."""
    are_whole = not (np.append(low, high) % 1).any()
    if are_whole and not np.isin(high[high > low], low).any():
        return low - 0.5, high + 0.5
    return low, high


def _about(centres: Array) -> Array:
    """Give the edges of which these are the midpoints, if either has even steps or ratios."""
    steps = np.diff(centres)
    if len(steps) > 1 and steps.min() > 0:
        if np.allclose(steps, steps.mean(), rtol=1e-3, atol=0):
            return (centres + np.array([[-0.5], [0.5]]) * steps.mean()).clip(0)
        if centres[0] > 0 and np.ptp(growth := steps / centres[:-1]) < 1e-3 * growth.mean():
            ratio = 1 + growth.mean()
            return np.outer([2, 2 * ratio], centres) / (1 + ratio)
    return np.full((2, len(centres)), np.nan)
