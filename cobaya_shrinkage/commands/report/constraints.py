"""Tables of GetDist's marginalised constraints."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from getdist.types import ParamLimit

from ...common.arrays import Array
from ...model.chains import Chain
from ...output.files import text_table
from ...output.labels import latex_fallbacks, latex_symbol, latex_text
from ...output.numbers import to_precision_of, with_error


def constraints_text(chain: Chain, truth: Mapping[str, float]) -> str:
    """Tabulate each parameter's mean and limits, and its true value if there is one."""
    statistics = chain.samples.getMargeStats()
    rows = []
    for name in chain.shown:
        parameter = statistics.parWithName(name)
        spelled = partial(to_precision_of, error=parameter.err, centre=parameter.mean)
        limits = [_limit(limit, chain.samples[name], spelled) for limit in parameter.limits[:2]]
        estimate = with_error(parameter.mean, parameter.err)
        row = [name, estimate, *limits, f"{chain.effective_samples(name):.0f}"]
        if truth:
            row.append(spelled(chain.beside_mean(name, truth[name])) if name in truth else "")
        rows.append(row)
    headers = ["parameter", "mean +- sd", "68% limits", "95% limits", "effective samples"]
    notes = [
        f"\n{name} is periodic, so its values are taken within half a period of their mean."
        for name in chain.periods
    ]
    return text_table(rows, [*headers, "truth"] if truth else headers) + "".join(notes)


def _limit(limit: ParamLimit, values: Array, spelled: Callable[[float], str]) -> str:
    # GetDist smooths past the last row where it knows no bound, as for a derived amplitude.
    lower, upper = spelled(max(limit.lower, values.min())), spelled(min(limit.upper, values.max()))
    spellings = {"two": f"{lower} to {upper}", ">": f"< {upper}", "<": f"> {lower}"}
    return spellings.get(limit.limitTag(), "unconstrained")


def constraints_latex(chains: Sequence[Chain]) -> str:
    """Tabulate the 68% limits, with a column for each chain. It needs no LaTeX package."""
    cells: dict[str, list[str]] = {}
    labels = {}
    for column, chain in enumerate(chains):
        statistics = chain.samples.getMargeStats()
        for name in chain.shown:
            labels[name] = latex_symbol(statistics.parWithName(name).label or name, name)
            value = chain.samples.getLatex([name], limit=1)[1][0]
            cell = "---" if value == "---" else f"${value}$"
            cells.setdefault(name, [""] * len(chains))[column] = cell
    titles = [latex_text(chain.label) for chain in chains]
    lines = [
        r"% 68\% marginalised limits",
        *latex_fallbacks([*labels.values(), *titles]),
        rf"\begin{{tabular}}{{l{'c' * len(chains)}}}",
        r"\hline",
        " & ".join(["Parameter", *titles]) + r" \\",
        r"\hline",
        *(" & ".join([labels[name], *row]) + r" \\[2pt]" for name, row in cells.items()),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
