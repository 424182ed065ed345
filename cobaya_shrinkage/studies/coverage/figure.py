"""Errors and coverage against the number of mocks."""

from pathlib import Path

from ...commands.calibrate.plot import mark_mock_counts
from ...output.figures import COLOURS, saved_figure
from .methods import DIAGONAL, PAPER, SMOOTH

_LABELS = {
    SMOOTH: "calibrated, smooth target",
    DIAGONAL: "calibrated, diagonal target",
    PAPER: "paper's method (the default)",
}


def plot_curves(rows: list[dict], methods: tuple[str, ...], stem: Path) -> None:
    """Plot the errors and the coverage of each method, from the rows of one case."""
    with saved_figure(stem, 7.5, 3.4) as figure:
        errors, coverage = figure.subplots(1, 2, sharex=True)
        panels = (errors, "errors", 1.0), (coverage, "95% 1-D", 0.95)
        for axes, name, ideal in panels:
            axes.axhline(ideal, color="black", linewidth=0.7)
            for method, colour, marker in zip(methods, COLOURS, "osD^v<>", strict=False):
                own = [row for row in rows if row["method"] == method]
                axes.plot(
                    [row["mocks"] for row in own],
                    [row[name] for row in own],
                    color=colour,
                    marker=marker,
                    markersize=3.5,
                    linewidth=2.2 if method == SMOOTH else 1,
                    zorder=3 if method == SMOOTH else 2,
                    label=_LABELS.get(method, method),
                )
            axes.set_xlabel(f"mocks ({rows[0]['case']}, {rows[0]['bins']} bins)")
            mark_mock_counts(axes, sorted({row["mocks"] for row in rows}))
        errors.set(ylabel="quoted errors / ideal")
        coverage.set(ylabel="coverage of 95% intervals")
        figure.legend(*errors.get_legend_handles_labels(), loc="outside upper center", ncols=4)
