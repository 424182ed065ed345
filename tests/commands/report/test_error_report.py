import re

import numpy as np
import pytest
from cobaya import run

from cobaya_shrinkage import report
from cobaya_shrinkage.cli import main
from cobaya_shrinkage.commands.report import diagnostics
from cobaya_shrinkage.model.building import read_input
from tests.following import line_in, linear_input, true_scores, weak_mode
from tests.helpers import mcmc


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They take most of a report's time, and are tested elsewhere."""
    for place, name in ((diagnostics.plots, "plot_alpha"), (diagnostics.plots, "plot_eigenvalues")):
        monkeypatch.setattr(place, name, lambda *_: None)
    monkeypatch.setattr(diagnostics, "plot_fit", lambda *_: None)
    monkeypatch.setattr("cobaya_shrinkage.commands.report.command.plot_triangle", lambda *_: None)


def reported(folder, file):
    sampler = mcmc(max_samples=700, Rminus1_stop=0, learn_every="40d")
    run(read_input(file) | {"sampler": sampler}, output=str(folder / "chain"), force=True)
    return report(folder / "chain", beta_priors=[], force=True)


def ratio_of(name, text):
    return float(re.search(rf"\| {name} .*\|.*\|.*\| (\S+) \+- \S+ +\|", text)[1])


@pytest.mark.parametrize(("strength", "warns"), [(0.03, True), (0.0, False)])
def test_the_papers_method_is_warned_of_only_where_it_fails(tmp_path, rng, strength, warns):
    problem = weak_mode(strength=strength)
    n = 480 if warns else 1200
    start = {"t0": {"prior": {"min": -9, "max": 9}, "ref": 0, "proposal": 0.2}}
    file = linear_input(tmp_path, problem.design, problem.noise(n + 1, rng), start)
    result, scores = reported(tmp_path, file), list(true_scores(problem, n, 20))
    true = np.sqrt(np.mean([s.errors**2 for s in scores]) / np.mean([s.offsets**2 for s in scores]))
    assert (true < 0.85) if warns else (0.97 < true < 1.05)
    assert ratio_of("t0", result.text) == pytest.approx(true, abs=0.06)
    assert any("errors are too small" in each for each in result.warnings) == warns
    assert "too large" not in result.text and "also set the errors" not in result.text


@pytest.mark.parametrize(("height", "warns"), [(0.9, True), (12.0, False)])
def test_a_weak_bump_is_too_non_linear_for_the_calibration(in_tmp, rng, height, warns):
    (in_tmp / "bump.py").write_text(
        "import numpy as np\n"
        "def f(provider, t0, t1):\n"
        "    return t0 * np.exp(-((np.linspace(-1, 1, 40) - t1) / 0.15) ** 2 / 2)\n"
    )
    problem = line_in(40, 0.3)
    vectors = problem.noise(121, rng)
    vectors[0] += height * np.exp(-((np.linspace(-1, 1, 40) / 0.15) ** 2) / 2)
    params = {
        "t0": {"prior": {"min": 0.1, "max": 20}, "ref": height, "proposal": 0.4},
        "t1": {"prior": {"min": -0.8, "max": 0.8}, "ref": 0, "proposal": 0.2 / height},
    }
    block = {"form": "calibrated", "target": "diagonal", "derivatives": "J.npz"}
    block["prediction"] = {"kind": "function", "function": "bump.f", "params": list(params)}
    file = linear_input(in_tmp, problem.design, vectors, params, **block)
    assert main(["derivatives", file]) == 0
    result = reported(in_tmp, file)
    assert any("too non-linear for the calibration" in each for each in result.warnings) == warns
    assert ratio_of("t0", result.text) == pytest.approx(1, abs=0.1)
    assert f"differ by up to about {(2 * 120) ** -0.5:.0%}," in result.text
    assert "where held-out mocks are most probable" in result.text


@pytest.mark.parametrize(("lowest", "warns"), [(3.0, True), (0.0, False)])
def test_a_prior_that_holds_the_fit_from_the_data_is_warned_of(lowest, warns, in_tmp, rng):
    problem = line_in(40, 0.3)
    params = {"t0": {"prior": [lowest, 30], "ref": lowest + 0.1, "proposal": 0.1}}
    file = linear_input(in_tmp, problem.design[:, :1], problem.noise(400, rng), params)
    found = reported(in_tmp, file).warnings
    assert any("holds it away from them" in each for each in found) == warns
    assert not any("fit is poor" in each for each in found)
