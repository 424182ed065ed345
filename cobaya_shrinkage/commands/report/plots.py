"""The report's figures."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from getdist import MCSamples, ParamNames, plots
from matplotlib import pyplot, rc_context, ticker

from ...model.chains import Chain
from ...output.figures import COLOURS, COLUMN_WIDTH, save, saved_figure
from ...output.labels import figure_symbol, figure_text
from ...output.numbers import latex_number, number
from ...stats.covariance.shrunk import ShrunkCovariance
from .alpha_samples import AlphaSamples

# The usual names, the surest first. In CLASS, omega_m is Omega_m h^2.
_MATTER = ("omegam", "Omega_m", "Omegam", "OmegaM", "Omega_M", "Omega0_m", "Om", "Om0", "omega_m")
_S8 = ("S8", "S_8", "s8", "s_8")


@rc_context({"text.usetex": False})
def plot_triangle(
    chains: Sequence[Chain], names: list[str], truth: Mapping[str, float], stem: Path
) -> None:
    """Draw GetDist's triangle plot of these parameters, with the chains overlaid."""
    plotter = plots.get_subplot_plotter(width_inch=min(max(5.0, 1.3 * len(names)), 14.0))
    plotter.settings.figure_legend_frame = plotter.settings.tight_layout = False
    plotter.settings.axis_tick_x_rotation = 45
    plotter.settings.axes_labelsize = plotter.settings.legend_fontsize = 14
    plotter.settings.axes_fontsize = 11
    labels = [figure_text(chain.label) for chain in chains]
    known = {
        each.name: each.label for chain in chains[::-1] for each in chain.samples.paramNames.names
    }
    symbols = [figure_symbol(known[name], name) for name in names]
    plotter.settings.param_names_for_labels = ParamNames(names=names, labels=symbols)
    plotter.triangle_plot(
        [chain.samples for chain in chains],
        names,
        filled=_filled(len(chains)),
        contour_colors=_colours(len(chains)),
        contour_lws=[1.2] * len(chains),
        legend_labels=labels if len(chains) > 1 else [],
        legend_loc="upper right",
        markers={name: chains[0].beside_mean(name, truth[name]) for name in names if name in truth},
    )
    # The labels may reach beyond these margins, as the files are cut to what is drawn.
    plotter.fig.subplots_adjust(left=0.1, bottom=0.1, right=0.98, top=0.98, wspace=0, hspace=0)
    for axes in plotter.fig.axes:
        for axis in (axes.xaxis, axes.yaxis):
            # GetDist's search for ticks is slow, and would run many times for each panel.
            axis.set_major_locator(ticker.FixedLocator(axis.get_majorticklocs()))
    save(plotter.fig, stem)
    pyplot.close(plotter.fig)


@rc_context({"text.usetex": False})
def plot_lensing(chains: Sequence[Chain], truth: Mapping[str, float], stem: Path) -> None:
    """Draw the contours of Omega_m and S8, for the chains that have both under a usual name."""
    drawn = [(chain, pair) for chain in chains if (pair := _lensing_pair(chain))]
    if not drawn:
        return
    plotter = plots.get_single_plotter(width_inch=COLUMN_WIDTH, ratio=0.9)
    plotter.settings.legend_frame = False
    styles = zip(drawn, _filled(len(drawn)), _colours(len(drawn)), strict=True)
    for i, ((chain, pair), filled, colour) in enumerate(styles):
        plotter.add_2d_contours(chain.samples, *pair, plotno=i, filled=filled, color=colour)
    for name, mark in zip(drawn[0][1], (plotter.add_x_marker, plotter.add_y_marker), strict=True):
        if name in truth:
            mark(truth[name])
    axes = plotter.get_axes()
    axes.set(xlabel=r"$\Omega_\mathrm{m}$", ylabel="$S_8$")
    axes.set_xlim(left=max(axes.get_xlim()[0], 0))
    if len(chains) > 1:
        labels = [figure_text(chain.label) for chain, _ in drawn]
        plotter.add_legend(labels, "lower center", legend_ncol=2, bbox_to_anchor=(0.5, 1))
    save(plotter.fig, stem)
    pyplot.close(plotter.fig)


def _lensing_pair(chain: Chain) -> tuple[str, str] | None:
    names = set(chain.shown) - (
        {"omega_m"} if "classy" in (chain.info.get("theory") or ()) else set()
    )
    matter, s8 = (next((x for x in usual if x in names), None) for usual in (_MATTER, _S8))
    return (matter, s8) if matter and s8 else None


def _colours(count: int) -> list[str]:
    return [COLOURS[i % len(COLOURS)] for i in range(count)]


def _filled(count: int) -> list[bool]:
    """More than two filled contours hide each other."""
    return [count <= 2 or i == 0 for i in range(count)]


def plot_alpha(alpha: AlphaSamples, stem: Path) -> None:
    """Plot alpha's posterior and prior, in log10(1 - alpha) if the posterior hugs 1."""
    hugs = alpha.mean > 0.97
    values = np.log10((1 - alpha.values).clip(1e-16)) if hugs else alpha.values
    support = alpha.prior.support() if alpha.prior else (0, 1)
    bounds = (None, 0) if hugs else support
    samples = MCSamples(samples=values, weights=alpha.weights, names=["x"], ranges={"x": bounds})
    density = samples.get1DDensity("x")
    density.normalize()
    x = np.linspace(density.x[0] if hugs else 0, 0 if hugs else 1, 401)[1:-1]
    prior = np.zeros(len(x))
    if alpha.prior:
        prior = alpha.prior.pdf(1 - 10**x) * 10**x * math.log(10) if hugs else alpha.prior.pdf(x)
    with saved_figure(stem, COLUMN_WIDTH, 2.7) as figure:
        axes = figure.subplots()
        axes.plot(density.x, density.P, color=COLOURS[0], label="posterior")
        axes.fill_between(density.x, density.P, color=COLOURS[0], alpha=0.2, linewidth=0)
        if alpha.prior:
            axes.plot(x, prior, "--", color=COLOURS[-1], label="prior")
        label = r"$\log_{10}(1-\alpha)$" if hugs else r"$\alpha$  (1 is no shrinkage)"
        top = 1.3 * max(density.P.max(), np.quantile(prior, 0.95))
        axes.set(xlabel=label, ylabel="probability density", ylim=(0, top))
        axes.set_xlim((x[0], 0) if hugs else (0, 1))
        axes.legend(ncols=2, loc="upper center")


def plot_eigenvalues(shrunk: ShrunkCovariance, alpha: float, stem: Path) -> None:
    """Plot the eigenvalues of S and of Sigma(alpha), relative to the target."""
    curves = {"$S$": 1.0}
    if alpha < 1:
        curves[rf"$\Sigma(\alpha={format_alpha(alpha)})$"] = alpha
    units = {
        "spherical": "eigenvalue / mean eigenvalue",
        "diagonal": "eigenvalue of the correlations",
    }
    with saved_figure(stem, COLUMN_WIDTH, 2.7) as figure:
        axes = figure.subplots()
        for (label, value), colour in zip(curves.items(), COLOURS[1::-1], strict=False):
            eigenvalues, condition = shrunk.eigenvalues_at(value), shrunk.condition_number(value)
            note = "singular" if condition == np.inf else rf"$\kappa={latex_number(condition)}$"
            shown = eigenvalues[eigenvalues > 0]
            axes.semilogy(1 + np.arange(len(shown)), shown, color=colour, label=f"{label}, {note}")
        axes.set(xlabel="rank", ylabel=units.get(shrunk.target.kind, "eigenvalue relative to $T$"))
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.legend()


def format_alpha(alpha: float) -> str:
    """Write alpha with enough digits to tell it from 0 and from 1."""
    if 0 < alpha < 0.1:
        return number(alpha, 2)
    return f"{alpha:.{2 + (int(-math.log10(1 - alpha)) if 0 < alpha < 1 else 0)}f}"
