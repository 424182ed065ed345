"""The paper's two worked examples. It gives neither their size nor their seed."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cobaya.run import run
from cobaya.theory import Provider

from ...commands.fit_linear import fit_linear
from ...common.arrays import Array
from ...model.chains import quiet_getdist
from ...output.figures import COLOURS, COLUMN_WIDTH, saved_figure
from ...trials.problems import Problem, autoregressive, straight_line
from ...trials.runner import Runner
from . import published

N_SIMS = 80
Z = np.linspace(-1, 1, 40)
LINE = Problem(straight_line(Z), autoregressive(len(Z), 0.7))
TRUTH = np.array([0.2, 0.8])
PRIOR_WIDTH = 2.0
LINEAR_TRUTH = np.array([0.0, 1.0])
_NAMES = ("theta0", "theta1", "alpha")
_COLUMNS = ("mean", "sd", "2.5%", "97.5%")


def exponential_mean(theta: Array) -> Array:
    """Return the mean of the second example. `theta` may hold a row for each point."""
    return np.exp(theta @ LINE.design.T)


def linear_example(runner: Runner) -> Iterator[dict]:
    """Fit the linear example in closed form, and yield a row for each form and parameter."""
    vectors = LINE.noise(N_SIMS + 1, runner.generator("linear example"))
    data = LINE.design @ LINEAR_TRUTH + vectors[0]
    for form in ("sellentin_heavens", "gaussian"):
        posterior = fit_linear(data, LINE.design, mocks=vectors[1:], form=form)
        deviations = np.sqrt(posterior.covariance.diagonal())
        summaries = [*np.column_stack([posterior.mean, deviations, posterior.interval()])]
        summaries.append([posterior.alpha_mean, None, *posterior.alpha_interval()])
        yield from _rows("linear", form, LINEAR_TRUTH, summaries)


def exponential_example(runner: Runner, folder: Path) -> Iterator[dict]:
    """Fit the exponential example with Cobaya's MCMC, draw its figure, and return its rows."""
    vectors = LINE.noise(N_SIMS + 1, runner.generator("exponential example"))
    data = exponential_mean(TRUTH) + vectors[0]
    prior = {"prior": {"dist": "norm", "loc": 0, "scale": PRIOR_WIDTH}, "ref": 0.5, "proposal": 0.2}
    prediction = {"kind": "function", "function": _predict, "params": list(_NAMES[:2])}
    block = {"data": data, "mocks": vectors[1:], "prediction": prediction}
    info = {
        "likelihood": {"cobaya_shrinkage.ShrinkageLikelihood": block},
        "params": dict.fromkeys(_NAMES[:2], prior),
        "sampler": {"mcmc": {"seed": runner.seed, "measure_speeds": False, "learn_every": "400d"}},
    }
    _, sampler = run(info, no_mpi=True, debug=logging.ERROR)
    with quiet_getdist():
        samples = sampler.samples(skip_samples=0.3, to_getdist=True)
    summaries = [
        [samples.mean(name), samples.std(name), *samples.confidence(name, np.array([0.025, 0.975]))]
        for name in (*_NAMES[:2], "alpha_shrink")
    ]
    curves = exponential_mean(np.column_stack([samples[name] for name in _NAMES[:2]]))
    with saved_figure(folder / "exponential_fit", COLUMN_WIDTH, 2.7) as figure:
        axes = figure.subplots()
        axes.plot(Z, data, "o", color="black", markersize=2.5, label="data")
        axes.plot(Z, exponential_mean(TRUTH), "--", color=COLOURS[1], label="true mean")
        fit = np.average(curves, axis=0, weights=samples.weights)
        axes.plot(Z, fit, color=COLOURS[0], label="posterior mean")
        axes.set(xlabel="$z$", ylabel="$y$")
        figure.legend(loc="outside upper center", ncols=3, columnspacing=1)
    return _rows("exponential", "sellentin_heavens", TRUTH, summaries)


def _predict(provider: Provider, theta0: float, theta1: float) -> Array:
    return exponential_mean(np.array([theta0, theta1]))


def _rows(example: str, form: str, truth: Array, summaries: list) -> Iterator[dict]:
    for name, true, ours in zip(_NAMES, [*truth, None], summaries, strict=True):
        paper = published.APPENDIX[example, form, name]
        yield {
            **{"example": example, "form": form, "parameter": name, "true": true},
            **dict(zip(_COLUMNS, ours, strict=True)),
            **{f"paper {column}": value for column, value in zip(_COLUMNS, paper, strict=True)},
        }
