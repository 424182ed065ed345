import csv

import numpy as np
import pytest

from cobaya_shrinkage.cli import main
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.smooth.grids import Places
from cobaya_shrinkage.studies.coverage import methods
from cobaya_shrinkage.studies.coverage.cases import synthetic_cases
from cobaya_shrinkage.studies.coverage.linear import SCORES
from cobaya_shrinkage.studies.coverage.study import mocks_needed
from cobaya_shrinkage.trials.problems import Problem, autoregressive

pytestmark = pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")


@pytest.mark.slow
def test_a_weak_bump_is_covered_as_by_the_true_covariance_but_not_by_a_plug_in(rng):
    case = next(case for case in synthetic_cases() if case.name == "weak bump")
    trials = [case.trial([methods.SMOOTH, methods.LEDOIT_WOLF], rng) for _ in range(25)]
    exact, smooth, plug_in = np.mean(trials, axis=0)[:, SCORES.index("95% 1-D")]
    assert exact == pytest.approx(0.95, abs=0.03) and smooth == pytest.approx(exact, abs=0.02)
    assert plug_in < 0.9


def test_the_rival_estimators_improve_on_s_and_tend_to_the_truth(rng):
    problem = Problem(None, autoregressive(12, 0.5) * np.outer(*[np.geomspace(1, 1e4, 12)] * 2))
    places = Places(np.zeros(12, dtype=int), np.arange(12.0))

    def losses(n):
        sample = SampleCovariance.from_mocks(problem.noise(n, rng))
        estimates = sample.dense(), methods.nercome(sample, rng), methods.tapered(sample, places)
        ratios = np.linalg.solve(estimates, problem.covariance[None])
        return np.trace(ratios, axis1=1, axis2=2) - np.linalg.slogdet(ratios)[1] - 12

    plain, *rivals = losses(18)
    assert max(rivals) < plain / 2 and losses(3000).max() < 0.06


def test_mocks_needed_interpolates_a_power_law():
    counts = np.array([20, 80, 320])
    assert mocks_needed(counts, 1 + 10 / counts, 1.05) == pytest.approx(200)
    assert mocks_needed(counts, 1 + 10 / counts, 1.6) == pytest.approx(20)
    assert mocks_needed(counts, 1 + 10 / counts, 1.01) is None


@pytest.mark.slow
def test_the_study_on_the_surveys(tmp_path, survey):
    flags = ["--survey", survey, "-o", tmp_path, "--replications", 2, "--workers", 1]
    assert main(["coverage", *map(str, flags)]) == 0
    with (tmp_path / "coverage.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["case"].startswith("BOSS")]

    def mean(method, name):
        return np.mean([float(row[name]) for row in rows if row["method"] == method])

    assert mean(methods.SMOOTH, "95% 1-D") == pytest.approx(0.95, abs=0.02)
    assert mean(methods.SMOOTH, "errors") < 1.08 < 1.2 < mean(methods.DIAGONAL, "errors")
    assert (tmp_path / "against_mocks.png").exists()
