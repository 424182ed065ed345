"""Draw the figures of docs/ideas.md: `python docs/scripts/ideas.py`.

The toy survey has 40 correlated bins. A straight line is fitted, and its true parameters are zero.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from cobaya_shrinkage import fit_linear
from cobaya_shrinkage.common.errors import collected_warnings
from cobaya_shrinkage.output.figures import COLOURS
from cobaya_shrinkage.stats.calibration.alpha_choice import cross_validated_alpha
from cobaya_shrinkage.stats.calibration.held_out import held_out_fits
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance

FIGURES = Path(__file__).parents[1] / "figures"
BLUE, ORANGE, GREEN, *_, GREY = COLOURS
BINS, MOCKS = 40, 50
POSITIONS = np.arange(BINS)
DEVIATIONS = np.linspace(1.3, 0.7, BINS)
TRUTH = 0.7 ** np.abs(POSITIONS[:, None] - POSITIONS) * np.outer(DEVIATIONS, DEVIATIONS)
ROOT = np.linalg.cholesky(TRUTH)
DESIGN = np.column_stack([np.ones(BINS), np.linspace(-1, 1, BINS)])


def draw(rng, count):
    return rng.standard_normal((count, BINS)) @ ROOT.T


def errors_under(covariance):
    """Return the intercept's quoted error under a plain Gaussian, and its real scatter."""
    weighted = np.linalg.solve(covariance, DESIGN)
    quoted = np.linalg.inv(DESIGN.T @ weighted)
    estimator = weighted @ quoted[0]
    return np.sqrt([quoted[0, 0], estimator @ TRUTH @ estimator])


IDEAL = errors_under(TRUTH)[0]


def shrunk_towards(target, mocks):
    return ShrunkCovariance.towards(target, SampleCovariance.from_mocks(mocks))


def plot_errors(axes, x, pairs):
    """Plot the root mean square over sets of mocks, which run along the second axis."""
    quoted, real = np.sqrt(np.mean(np.square(pairs), axis=1)).T / IDEAL
    axes.plot(x, real, color=ORANGE, label="real scatter of the best fit")
    axes.plot(x, quoted, color=BLUE, label="quoted error")
    axes.axhline(1, color=GREY, linestyle=":", label="with the true covariance")
    axes.set(ylabel="error / ideal error", ylim=(0, 2.6))
    axes.legend(frameon=False)
    return quoted, real


def few_mocks(figure, rng):
    counts = [47, 50, 55, 60, 70, 85, 100, 140, 200, 400, 1000]
    pairs = [[errors_under(np.cov(draw(rng, n).T)) for _ in range(300)] for n in counts]
    axes = figure.subplots()
    quoted, real = plot_errors(axes, counts, pairs)
    axes.set(xscale="log", xlabel="number of mocks, for 40 bins")
    axes.set_xticks([50, 100, 200, 500, 1000], ["50", "100", "200", "500", "1000"])
    axes.minorticks_off()
    print(f"With {counts[1]} mocks: quoted {quoted[1]:.2f}, real {real[1]:.2f}")


def shrinkage(figure, rng):
    alphas = 1 - np.linspace(1, 0, 40) ** 2
    sets = [shrunk_towards("diagonal", draw(rng, MOCKS)) for _ in range(200)]
    pairs = [[errors_under(each.dense(alpha)) for each in sets] for alpha in alphas]
    axes = figure.subplots()
    plot_errors(axes, alphas, pairs)
    axes.set(xlabel=r"$\alpha$, from the diagonal target (0) to the sample covariance (1)")


def targets(figure, rng):
    mocks = draw(rng, MOCKS)
    matrices = {"true covariance": TRUTH, f"S, from {MOCKS} mocks": np.cov(mocks.T)}
    for name in ("diagonal", "smooth"):
        matrices[f"{name} target"] = shrunk_towards(name, mocks).dense(0.0)
    panels = figure.subplots(1, 4, sharey=True)
    for axes, (title, matrix) in zip(panels, matrices.items(), strict=True):
        image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1.7, vmax=1.7)
        axes.set(title=title, xlabel="bin")
    panels[0].set(ylabel="bin")
    figure.colorbar(image, ax=panels, shrink=0.7, label="covariance")


def held_out(figure, rng):
    mocks = draw(rng, MOCKS)
    shrunk = shrunk_towards("diagonal", mocks)
    alpha = cross_validated_alpha(shrunk)
    covariance = shrunk.dense(alpha)
    quoted, real = errors_under(covariance)
    estimates = held_out_fits(shrunk, alpha, DESIGN).errors[:, 0]
    posterior = fit_linear(
        np.zeros(BINS), DESIGN, mocks=mocks, form="calibrated", target="diagonal"
    )
    calibrated = np.sqrt(posterior.covariance[0, 0])
    axes, x = figure.subplots(), np.linspace(-1.3, 1.3, 300)
    edges = np.linspace(-1.3, 1.3, 14)
    axes.hist(estimates, edges, density=True, color="0.85", label="fits to held-out mocks")
    for width, colour, style, label in (
        (quoted, BLUE, "-", r"quoted by $\Sigma$"),
        (calibrated, GREEN, "-", "calibrated"),
        (real, ORANGE, "--", "real scatter"),
    ):
        axes.plot(x, stats.norm.pdf(x, scale=width), style, color=colour, label=label)
    axes.set(xlabel="best fit less the true value", ylabel="probability density")
    axes.legend(frameon=False, loc="upper left", fontsize=9)
    print(f"Held out: quoted {quoted:.3f}, calibrated {calibrated:.3f}, real {real:.3f}")


def coverage(figure, rng):
    methods = {
        "Gaussian with S": {"form": "gaussian", "shrinkage": "none"},
        "percival": {"form": "percival"},
        "calibrated, smooth target": {"form": "calibrated", "target": "smooth"},
    }
    surveys = [(draw(rng, 1)[0], draw(rng, MOCKS)) for _ in range(100)]
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (name, options) in zip(panels, methods.items(), strict=True):
        fits = [fit_linear(data, DESIGN, mocks=mocks, **options) for data, mocks in surveys]
        low, high = np.transpose([fit.interval(0.95)[0] for fit in fits])
        holds = (low < 0) & (high > 0)
        axes.vlines(range(len(fits)), low, high, np.where(holds, BLUE, ORANGE), linewidth=1)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(title=f"{name}:\n{holds.sum()} of {len(fits)} hold the truth", xlabel="survey")
    panels[0].set(ylabel="95% interval")


def main():
    narrow = (5.6, 3.2)
    sizes = {few_mocks: narrow, shrinkage: narrow, held_out: narrow}
    sizes |= {targets: (8.5, 2.4), coverage: (8.5, 3)}
    for plot, size in sizes.items():
        figure = Figure(size, layout="constrained")
        with collected_warnings():
            plot(figure, np.random.default_rng(1))
        figure.savefig(FIGURES / f"ideas_{plot.__name__}.png", dpi=100)


if __name__ == "__main__":
    main()
