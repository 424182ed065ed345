"""What else a Cobaya input may hold: periods, cuts, any units, and the `mcmc` block's keys."""

from pathlib import Path

import numpy as np
import pytest
from cobaya.yaml import yaml_load_file

from tests.commands.fit.own_model import (
    SLOW,
    chain_mean,
    fit,
    logged_points,
    weights_on_grid,
    write_model,
)
from tests.helpers import needs_cobaya_3_6, write_input

pytestmark = [pytest.mark.usefixtures("in_tmp", "no_figures"), pytest.mark.slow]
LINE = "a + 5 * b * X"
FREE = {name: {"prior": [-3, 3], "ref": 0.5} for name in "ab"}
GRID = {name: np.linspace(-3, 3, 301) for name in "ab"}


def assert_moments(nodes, weights, scales=None):
    for name, values in nodes.items():
        scale = (scales or {}).get(name, 1)
        mean = weights @ values
        variance = weights @ (values - mean) ** 2
        found = chain_mean(lambda x, name=name: x[name]) / scale
        assert found == pytest.approx(mean, abs=0.12 * variance**0.5)
        square = chain_mean(lambda x, name=name: x[name] ** 2) / scale**2
        assert square - found**2 == pytest.approx(variance, rel=0.17)


@needs_cobaya_3_6
@pytest.mark.parametrize("seconds", [0, SLOW])
def test_a_phase_that_peaks_at_the_edge_of_its_range(seconds, capsys):
    model = "2 * np.cos(40 * X + phase)"
    params = {"phase": {"prior": [0, 2 * np.pi], "periodic": True, "ref": 0.2}}
    write_model(model, {"phase": -0.05}, params, seconds)
    nodes, weights = weights_on_grid(model, phase=np.linspace(-np.pi, np.pi, 2000))
    assert fit() == 0
    rows = np.genfromtxt("run.1.txt", names=True)
    assert rows["phase"].min() >= 0 and rows["phase"].max() <= 2 * np.pi
    beyond = np.average(rows["phase"] > np.pi, weights=rows["weight"])
    assert beyond == pytest.approx(weights[nodes["phase"] < 0].sum(), abs=0.04)
    assert "separate peaks" not in capsys.readouterr().out


@pytest.mark.parametrize("seconds", [0, SLOW])
def test_the_model_is_never_called_beyond_an_external_prior(seconds):
    """The peak lies beyond the cut, and so does the centre of `ref`."""
    cut = {"cut": "lambda a, b: 0 if a + b < 0.9 else -np.inf"}
    write_model(LINE, {"a": 0.6, "b": 0.6}, FREE, seconds, prior=cut)
    nodes, weights = weights_on_grid(LINE, a=GRID["a"] + 0.01, b=GRID["b"])
    weights = weights * (nodes["a"] + nodes["b"] < 0.9)
    assert fit() == 0
    assert logged_points().sum(axis=1).max() < 0.9
    assert_moments(nodes, weights / weights.sum())


@pytest.mark.parametrize(("seconds", "order"), [(0, "abc"), (SLOW, "bca")])
def test_parameters_of_any_magnitude(seconds, order):
    scales = {"a": 1e-9, "b": 1e14, "c": 1.0}
    params = {name: {"prior": [-3 * scales[name], 3 * scales[name]]} for name in order}
    model = "1e9 * a + 5e-14 * b * X + c * np.sin(30 * X)"
    write_model(model, {"a": 0.0, "b": 0.0, "c": 0.0}, params, seconds)
    axes = {name: np.linspace(-2.5, 2.5, 51) for name in "abc"}
    assert fit() == 0
    assert_moments(*weights_on_grid(f"{LINE} + c * np.sin(30 * X)", **axes), scales)


def test_a_slow_likelihood_of_few_parameters_is_emulated_whole(capsys):
    ridge = "-((a - b - 0.3 * b**2) / 0.03)**2 / 2"
    path = write_model(LINE, {"a": 0.6, "b": 0.6}, FREE)
    info = yaml_load_file(path)
    info["likelihood"]["ridge"] = f"lambda a, b: __import__('time').sleep(0.025) or {ridge}"
    write_input(Path(path), info)
    nodes, weights = weights_on_grid(LINE, **dict.fromkeys("ab", np.linspace(-0.2, 1.4, 301)))
    weights = weights * np.exp(eval(ridge, dict(nodes)))
    assert fit() == 0
    assert "sampled with an emulator" in capsys.readouterr().out
    assert_moments(nodes, weights / weights.sum())


def test_each_key_of_the_mcmc_block_is_honoured_or_named(capsys):
    callback = "lambda sampler: print(sampler.n(), file=open('called', 'a'))"
    honoured = {"callback_function": callback, "callback_every": 100, "temperature": 2}
    write_model(LINE, {"a": 0.6, "b": 0.6}, FREE, SLOW, mcmc={**honoured, "drag": True})
    assert fit() == 0
    assert Path("called").read_text().split()[:2] == ["100", "200"]
    assert "in place of the `mcmc` block's drag." in capsys.readouterr().out
    nodes, weights = weights_on_grid(LINE, **GRID)
    assert_moments(nodes, weights)
    rows = np.genfromtxt("run.1.txt", names=True)
    variance = weights @ (nodes["a"] - 0.6) ** 2
    assert np.cov(rows["a"], aweights=rows["weight"]) == pytest.approx(2 * variance, rel=0.15)
