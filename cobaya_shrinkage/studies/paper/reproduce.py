"""`cobaya-shrinkage reproduce`: the paper's tables and figures, ours beside the published."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...output.figures import COLOURS, COLUMN_WIDTH, saved_figure
from ...output.files import check_free, text_table, write_csv
from ...trials.runner import Runner
from . import appendix
from . import tables as paper_tables
from .scalings import optimal_scaling
from .scenarios import Scenario
from .tables import Entry

_CURVE_SCENARIO = Scenario("AR(1)", 50, 5)
_LEGEND = (
    "Each cell: ours +- its Monte Carlo error (the paper's). Each * is one whole combined error "
    "between them, up to three."
)


def reproduce(runner: Runner, folder: Path, force: bool) -> str:
    """Run the paper's simulations, write tables and figures to `folder`, and return the text."""
    check_free(folder, force)
    results = paper_tables.simulate(runner)
    entries = paper_tables.entries(results)
    folder.mkdir(parents=True, exist_ok=True)
    examples = [*appendix.linear_example(runner), *appendix.exponential_example(runner, folder)]
    write_csv(folder / "tables.csv", [asdict(entry) for entry in entries])
    write_csv(folder / "examples.csv", examples)
    tables: dict[str, list[Entry]] = {}
    for entry in entries:
        tables.setdefault(entry.table, []).append(entry)
    _plot_losses(results[_CURVE_SCENARIO], folder / "loss_curves")
    _plot_agreement(tables, folder / "agreement")
    sections = [
        f"{runner.replications} replications of each scenario, seed {runner.seed}. {_LEGEND}"
    ]
    for title, members in tables.items():
        sections += [f"### {title[0].upper()}{title[1:]}", _table(members)]
    text = "\n\n".join([*sections, "### Appendix examples", _examples(examples)])
    (folder / "tables.md").write_text(text + "\n", encoding="utf-8")
    return f"{text}\n\nWrote the tables and figures to {folder}"


def _table(entries: list[Entry]) -> str:
    decimals = 2 if entries[0].table == "condition numbers" else 3
    rows: dict[str, list[str]] = {}
    for entry in entries:
        stars = "*" * min(3, int(abs(entry.deviation)))
        cell = "{1:.{0}f} +- {2:.{0}f} ({3:.{0}f})".format(
            decimals, entry.ours, entry.error, entry.paper
        )
        rows.setdefault(entry.row, [entry.row]).append(f"{cell} {stars}".strip())
    return text_table(rows.values(), ["", *dict.fromkeys(entry.column for entry in entries)])


def _examples(rows: list[dict]) -> str:
    def number(value: float | None) -> str:
        return "-" if value is None else f"{value:.2f}"

    words = ["example", "form", "parameter"]
    columns = [key for key in rows[0] if f"paper {key}" in rows[0]]
    cells = [
        [
            *(row[key] for key in words),
            number(row["true"]),
            *(f"{number(row[key])} ({number(row[f'paper {key}'])})" for key in columns),
        ]
        for row in rows
    ]
    return text_table(cells, [*words, "true", *columns])


def _plot_losses(results: Array, stem: Path) -> None:
    scalings, scenario = np.linspace(0.7, 1.8, 221), _CURVE_SCENARIO
    titles = {"gaussian": "Gaussian plug-in", "sellentin_heavens": "Sellentin-Heavens"}
    with saved_figure(stem, 2 * COLUMN_WIDTH, 2.7) as figure:
        for axes, (form, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
            loss = paper_tables.loss_curves(scenario, results, form, scalings).mean(axis=0)
            best = optimal_scaling(form, scenario.n, scenario.p)
            axes.plot(scalings, loss - loss.min(), color=COLOURS[0], label="Monte Carlo")
            axes.axvline(best, linestyle="--", color=COLOURS[1], label=f"$c^\\star={best:.3f}$")
            axes.set(title=title, xlabel="scaling $c$", ylabel=r"excess $-\ln L$")
            axes.set(xlim=scalings[[0, -1]], ylim=(0, 1.3 * np.ptp(loss)))
            axes.legend(loc="upper right")


def _plot_agreement(tables: dict[str, list[Entry]], stem: Path) -> None:
    with saved_figure(stem, 8, 5.2) as figure:
        for axes, (title, entries) in zip(figure.subplots(2, 3).flat, tables.items(), strict=True):
            paper, ours, errors = np.array([(e.paper, e.ours, e.error) for e in entries]).T
            axes.errorbar(paper, ours, errors, fmt="o", markersize=2.5, color=COLOURS[0])
            ends = [paper.min(), paper.max()]
            axes.plot(ends, ends, color=COLOURS[-1], linewidth=0.7)
            axes.set(title=title, xlabel="published", ylabel="ours")
            if title == "condition numbers":
                axes.set(xscale="log", yscale="log")
