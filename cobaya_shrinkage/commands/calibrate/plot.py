"""Coverage, size of errors and log score against the number of mocks."""

from pathlib import Path

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ...output.figures import COLOURS, saved_figure
from ...trials.coverage import QUANTITIES


def plot_coverage(rows: list[dict], stem: Path) -> None:
    """Plot each quantity of the joint region, with a curve for each analysis."""
    labels = ("68% coverage", "95% coverage", "errors / ideal", "log score $-$ ideal")
    counts = sorted({row["mocks"] for row in rows})
    with saved_figure(stem, 7, 5.8) as figure:
        panels = figure.subplots(2, 2, sharex=True).ravel()
        methods = sorted({row["method"] for row in rows})
        for axes, name, label, ideal in zip(
            panels, QUANTITIES, labels, (0.68, 0.95, 1, 0), strict=True
        ):
            axes.axhline(ideal, color="black", linewidth=0.7)
            for method in methods:
                own = [
                    (r["mocks"], r[name], r[f"{name} error"]) for r in rows if r["method"] == method
                ]
                axes.errorbar(*np.array(own).T, label=method, markersize=3, **_style(method))
            axes.set_ylabel(label)
            mark_mock_counts(axes, _spread_out(counts))
        panels[2].set_ylim(top=min(2.5, panels[2].get_ylim()[1]))
        panels[3].set_ylim(max(-3.0, panels[3].get_ylim()[0]), 0.15)
        for axes in panels[2:]:
            axes.set_xlabel("number of mocks")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)


def mark_mock_counts(axes: Axes, counts: list[int]) -> None:
    """Make the x axis logarithmic, with ticks at these numbers of mocks alone."""
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(ticker.FixedLocator(counts))
    axes.xaxis.set_major_formatter(ticker.ScalarFormatter())
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def _style(method: str) -> dict[str, str]:
    """Colour for the form, and line for the target."""
    form, _, target = method.rpartition(", ")
    forms = (
        *("calibrated", "sellentin_heavens, alpha sampled", "percival", "sellentin_heavens"),
        *("hartlap", "calibrated, least_errors"),
    )
    lines = {
        "smooth": "o-",
        "diagonal": "v--",
        "spherical": "s:",
        "your target": "D-.",
        "unshrunk": "^:",
    }
    return {"color": COLOURS[forms.index(form) if form in forms else -1], "fmt": lines[target]}


def _spread_out(counts: list[int]) -> list[int]:
    ticks = counts[:1]
    for count in counts[1:]:
        if np.log(count / ticks[-1]) > 0.1 * np.log(counts[-1] / counts[0]):
            ticks.append(count)
    return ticks
