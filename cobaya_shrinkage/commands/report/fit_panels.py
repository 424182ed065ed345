"""What the plot of a fit shows: its panels, their names, and the scales that suit them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...inputs.bins.bins import Bins, Series
from ...output.labels import figure_text
from ...predictions.base.kind import Kind

_UNNAMED = re.compile(r"(column \d+|values?)( \(\d+\))?|")
_MOST_WORDS = 8
_SYMBOLS = {"theta": r"\theta", "ang": r"\theta", "angle": r"\theta", "ell": r"\ell", "l": r"\ell"}


@dataclass(frozen=True)
class Panel:
    """One panel's `rows` of the kept bins, in the order of `x`, which is an index if `by_index`.

    Panels of one `family` hold like quantities. The labels are ready for matplotlib.
    """

    rows: Array
    x: Array
    by_index: bool
    family: tuple[object, ...]
    title: str
    x_label: str
    y_label: str

    @property
    def is_named(self) -> bool:
        """Say whether the title tells more than the number of a column."""
        return bool(self.title) and not re.search(r"column \d", self.title)


@dataclass(frozen=True)
class Scales:
    """The axes of a panel. Its values are multiplied by x to this `power`."""

    power: int = 0
    log_x: bool = False
    log_y: bool = False


def panels_of(bins: Bins, kind: Kind) -> list[Panel]:
    """Give each series a panel, or each observable where a series mixes several."""
    found = bins.by_series()
    if len(found) > 1 and len(found) == len(bins):
        return [Panel(np.arange(len(bins)), bins.indices, True, (), "", "bin", "value")]
    panels, names = [], Counter(series.name for series, _ in found)
    for series, rows in found:
        label = _value_label(series, bins, kind)
        title = series.name
        if names[title] > 1 or (len(found) == 1 and _UNNAMED.fullmatch(title)):
            title = f"{Path(series.origin).name}, {title}"
        words = list(dict.fromkeys(bins.words[rows]))
        if all(words) and len(words) <= _MOST_WORDS and len(words) < len(rows):
            # Rows of several observables, as in a BAO file.
            groups = [(rows[bins.words[rows] == word], str(word), "") for word in words]
        else:
            groups = [(rows, title, label)]
        panels += [_panel(series, bins, kind, *group) for group in groups]
    return panels


def _panel(series: Series, bins: Bins, kind: Kind, rows: Array, title: str, label: str) -> Panel:
    x = bins.coordinates[rows]
    by_index = not np.isfinite(x).all() or len(np.unique(x)) < len(x)
    order = np.arange(len(x)) if by_index else np.argsort(x)
    in_column = [each for each in bins.series if each.column == series.column]
    several_columns = len({each.column for each in bins.series if each.part == series.part}) > 1
    run = [each is series for each in in_column].index(True) if several_columns else 0
    return Panel(
        rows[order],
        bins.indices[rows] if by_index else x[order],
        by_index,
        (series.part, series.data_type or run, by_index),
        "" if label and _UNNAMED.fullmatch(series.name) else figure_text(title),
        "bin" if by_index else kind.coordinate_label or _coordinate_label(series),
        label,
    )


def _value_label(series: Series, bins: Bins, kind: Kind) -> str:
    """The kind's, where it is certain which of them belongs to this series."""
    labels = list(kind.value_labels)
    named = [each for each in labels if re.match(rf"\$(P|\\xi)_{series.multipole}\b", each)]
    if len(named) == 1:
        return named[0]
    position = [each is series for each in bins.series].index(True)
    return labels[position] if len(labels) == len(bins.series) else ""


def _coordinate_label(series: Series) -> str:
    name, unit = series.coordinate_name, series.coordinate_unit
    if _UNNAMED.fullmatch(name):
        return "coordinate $x$"
    symbol = _SYMBOLS.get(name.lower(), name if re.fullmatch("[a-zA-Z]", name) else None)
    return figure_text((f"${symbol}$" if symbol else name) + (f" [{unit}]" if unit else ""))


def shared_name(panels: list[Panel]) -> str:
    """Return the symbol that begins all their labels, or else the words that begin their titles."""
    symbols = {re.split(r"\(|\\ \[|\$$", panel.y_label)[0] for panel in panels}
    if len(symbols) == 1 and (symbol := symbols.pop()) and symbol.count("{") == symbol.count("}"):
        return f"{symbol}$"
    places = zip(*(panel.title.split() for panel in panels), strict=False)
    shared = takewhile(lambda words: len(set(words)) == 1 and words[0] != "column", places)
    name = " ".join(words[0] for words in shared)
    return name if name and name.count("$") % 2 == 0 else "value"


def scales_of(panels: list[Panel], data: Array, model: Array, errors: Array) -> Scales:
    """Choose one family's scales: k P, s^2 xi or theta xi by the names, or else by the numbers."""
    first = max(panels, key=lambda panel: len(panel.x))
    x = first.x
    if first.by_index or len(x) < 3:
        return Scales()
    rows = np.concatenate([panel.rows for panel in panels])
    positive = min(data[rows].min(), model[rows].min()) > 0
    sizes = np.abs(model[first.rows]) + errors[first.rows]
    steep = sizes.max() > 300 * sizes.min()
    if min(panel.x[0] for panel in panels) <= 0:
        return Scales(log_y=positive and steep)
    log_x = x[-1] > 10 * x[0] and np.diff(x).max() > 4 * np.diff(x).min()
    symbol, name = _symbol(first), f"{first.y_label} {first.title}".lower()
    is_xi = re.search(r"(?<![a-z])xi", name)
    if symbol == "k" and re.search(r"(?<![a-z])pk?(?![a-z])", name) and not (log_x and positive):
        return Scales(1, log_x)
    if is_xi and symbol in ("s", "r") and not log_x:
        return Scales(2)
    if symbol == r"\theta" or (is_xi and log_x and symbol == "x"):
        return Scales(1, log_x)
    if positive and (steep or (log_x and sizes.max() > 10 * sizes.min())):
        return Scales(0, log_x, True)
    fall = -np.polyfit(np.log(x), np.log(sizes), 1)[0] if sizes[0] > 10 * sizes[-1] else 0
    return Scales(int(np.clip(round(fall), 0, 2)), log_x)


def weighted_label(label: str, panel: Panel, power: int) -> str:
    """Return the label of values that are multiplied by x to this power."""
    if power == 0:
        return label
    factor = _symbol(panel) + ("" if power == 1 else f"^{power}")
    if label.startswith("$P") and power == 1:
        return rf"${factor}\," + label[1:].replace("^3]", "^2]")
    unit = re.search(r"\\ \[(.+)\]\$$", panel.x_label)
    if label.startswith(r"$\xi") and unit:
        return rf"${factor}\,{label[1:-1]}\ [({unit[1]})^{power}]$"
    return rf"${factor}\,\times$ {label}"


def _symbol(panel: Panel) -> str:
    found = re.search(r"\$(\\[a-z]+|[a-zA-Z])", panel.x_label)
    if found:
        return found[1]
    name = re.match(r"[ksr](?![a-z])|k(?=mid|eff|avg|cen)|theta", panel.x_label)
    return _SYMBOLS.get(name[0], name[0]) if name else "x"
