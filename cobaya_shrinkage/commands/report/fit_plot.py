"""The data, the best fit and the residuals, with a panel for each series."""

import math
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ...common.arrays import Array
from ...inputs.options.data import Observed
from ...output.figures import COLOURS, COLUMN_WIDTH, saved_figure
from ...output.numbers import latex_number
from ...predictions.base.kind import Kind
from ...stats.calibration.goodness import Goodness
from .fit_panels import Panel, Scales, panels_of, scales_of, shared_name, weighted_label

_MOST_LARGE_PANELS = 9
_MOST_ACROSS = 7
_MOST_ROWS = 9
# In inches.
_SMALL_PANEL, _MARGIN, _HEADING = 1.55, 0.6, 0.5
_POINTS: dict = {"color": "black", "markersize": 2.5, "linewidth": 0.7}
_Place = Literal["upper center", "outside upper center"]


class _Fit(NamedTuple):
    data: Array
    model: Array
    errors: Array

    def scales(self, panels: list[Panel]) -> Scales:
        return scales_of(panels, self.data, self.model, self.errors)

    def draw(self, top: Axes, bottom: Axes, panel: Panel, scales: Scales, unit: float = 1) -> None:
        x, weight = panel.x, panel.x**scales.power / unit
        data, model, errors = (weight * each[panel.rows] for each in self)
        top.errorbar(x, data, errors, fmt="o", label="data", **_POINTS)
        # Bins with no coordinate may hold unlike quantities, which a line would join.
        style = "_" if panel.by_index or len(x) == 1 else "-"
        top.plot(x, model, style, color=COLOURS[0], markersize=8, label="best fit")
        top.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
        top.tick_params(labelbottom=False)
        if scales.log_y:
            top.set_yscale("log")
        if scales.log_x:
            _make_logarithmic(bottom, x)
        if panel.by_index:
            bottom.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        bottom.axhspan(-1, 1, color=COLOURS[0], alpha=0.15, linewidth=0)
        bottom.axhline(0, color=COLOURS[0], linewidth=0.8)
        bottom.plot(x, (data - model) / errors, "o", **_POINTS)
        reach = max(3.3, 1.15 * np.abs((self.data - self.model) / self.errors).max())
        bottom.set_ylim(-reach, reach)


def plot_fit(
    observed: Observed,
    kind: Kind,
    prediction: Array,
    errors: Array,
    goodness: Goodness | None,
    stem: Path,
) -> None:
    """Plot the data, the fit and the residuals. Many series go on to files _2, _3 and so on."""
    fit, panels = _Fit(observed.data, prediction, errors), panels_of(observed.kept_bins, kind)
    families: dict[object, list[Panel]] = {}
    for panel in panels:
        families.setdefault(panel.family, []).append(panel)
    if len(panels) <= _MOST_LARGE_PANELS:
        _plot_large(fit, panels, families, goodness, stem)
        return
    across = _across(max(map(len, families.values())))
    for number, page in enumerate(_pages(list(families.values()), across), start=1):
        downs = [math.ceil(len(block) / across) for block in page]
        heights = [_HEADING, *(_SMALL_PANEL * down + _MARGIN for down in downs)]
        name = stem if number == 1 else Path(f"{stem}_{number}")
        with saved_figure(name, _SMALL_PANEL * across + _MARGIN, sum(heights)) as figure:
            # Laid out by hand: matplotlib would take long, and part each panel from its residuals.
            figure.set_layout_engine("none")
            cells = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[1:, 0]
            for cell, block, down in zip(cells, page, downs, strict=True):
                _draw_small(fit, cell, block, down, across)
            _add_heading(figure, cells[0].axes[0], goodness, "upper center")


def _plot_large(
    fit: _Fit,
    panels: list[Panel],
    families: dict[object, list[Panel]],
    goodness: Goodness | None,
    stem: Path,
) -> None:
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    down = math.ceil(len(panels) / across)
    with saved_figure(stem, COLUMN_WIDTH * across, 3.3 * down + 0.4) as figure:
        cells = figure.subfigures(down, across, squeeze=False).ravel()
        for cell, panel in zip(cells, panels, strict=False):
            top, bottom = cell.subplots(2, sharex=True, height_ratios=[2.5, 1])
            scales = fit.scales(families[panel.family])
            fit.draw(top, bottom, panel, scales)
            label = panel.y_label or (panel.title if panel.is_named else "value")
            top.set_ylabel(weighted_label(label, panel, scales.power))
            if panel.title != label:
                top.set_title(panel.title, fontsize="medium", loc="right")
            bottom.set(xlabel=panel.x_label, ylabel=r"residual / $\sigma$")
        _add_heading(figure, cells[0].axes[0], goodness, "outside upper center")


def _draw_small(fit: _Fit, cell: SubFigure, panels: list[Panel], down: int, across: int) -> None:
    """Draw panels that share their axes' labels, and a power of ten."""
    width, height = (_SMALL_PANEL * count + _MARGIN for count in (across, down))
    edges = {"left": 0.85 / width, "right": 0.995, "bottom": 0.5 / height, "top": 1 - 0.2 / height}
    scales = fit.scales(panels)
    grid = cell.add_gridspec(down, across, wspace=0.25, hspace=0.2, **edges)
    largest = [np.abs(each.x**scales.power * fit.data[each.rows]).max() for each in panels]
    exponent = 0 if scales.log_y else math.floor(math.log10(np.median(largest) or 1))
    exponent = exponent if abs(exponent) > 1 else 0
    first = None
    for i, panel in enumerate(panels):
        pair = grid[divmod(i, across)].subgridspec(2, 1, height_ratios=[2.4, 1], hspace=0)
        top = cell.add_subplot(pair[0], sharex=first)
        first = None if panel.by_index else first or top
        bottom = cell.add_subplot(pair[1], sharex=top)
        fit.draw(top, bottom, panel, scales, 10.0**exponent)
        title = panel.y_label if panel.y_label and not panel.is_named else panel.title
        top.set_title(title.removeprefix(f"{shared_name(panels)} "), fontsize=8, pad=2)
        top.tick_params(labelsize=7, pad=1.5)
        bottom.tick_params(labelsize=7, pad=1.5, labelbottom=not first or i + across >= len(panels))
        # Minor ticks crowd so small a panel, and take long to draw.
        bottom.xaxis.set_minor_locator(ticker.NullLocator())
        bottom.yaxis.set_major_locator(
            ticker.MaxNLocator(3, integer=True, symmetric=True, prune="both")
        )
        bottom.tick_params(labelleft=i % across == 0)
        if i % across == 0:
            bottom.set_ylabel(r"$\Delta/\sigma$", fontsize=8, labelpad=1)
    label = weighted_label(shared_name(panels), panels[0], scales.power)
    cell.supylabel(
        label + (rf"  $/\ 10^{{{exponent}}}$" if exponent else ""), x=0.1 / width, fontsize=10
    )
    cell.supxlabel(panels[0].x_label, fontsize=10)


def _make_logarithmic(axes: Axes, x: Array) -> None:
    """Over few decades, with ticks at 1, 3, 10, 30."""
    axes.set_xscale("log")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    if x[-1] < 300 * x[0]:
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(lambda value, _: f"${latex_number(value, 5)}$")


def _across(count: int) -> int:
    """Choose the number of panels in a row that leaves the fewest places empty."""
    return min(range(_MOST_ACROSS, 3, -1), key=lambda across: -count % across)


def _pages(families: list[list[Panel]], across: int) -> list[list[list[Panel]]]:
    pages: list[list[list[Panel]]] = []
    free, most = 0, across * _MOST_ROWS
    for block in (each[i : i + most] for each in families for i in range(0, len(each), most)):
        down = math.ceil(len(block) / across)
        if down > free:
            pages.append([])
            free = _MOST_ROWS
        pages[-1].append(block)
        free -= down
    return pages


def _add_heading(figure: Figure, axes: Axes, goodness: Goodness | None, place: _Place) -> None:
    title = None
    if goodness is not None:
        quad, p_value = latex_number(goodness.quad, 4), latex_number(goodness.p_value, 2)
        title = f"$q = {quad}$ on {goodness.freedom} degrees of freedom, $p = {p_value}$"
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc=place, ncols=2, title=title)
