from dataclasses import replace

import numpy as np
import pytest

from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.priors import LinearModel
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.trials.scatter import held_out_scatter
from tests.following import line_in, tight_terms, true_scores


def scatter_of(problem, mocks, method, group_size=1):
    sample = SampleCovariance.from_mocks(mocks, group_size=group_size)
    model = LinearModel(problem.templates, np.eye(2, problem.templates.count))
    return held_out_scatter(ShrunkCovariance.towards("diagonal", sample), method, model)


@pytest.mark.parametrize(("form", "least", "most"), [("percival", 0, 0.1), ("hartlap", 0.9, 1)])
def test_alarms_are_rare_only_for_a_form_that_covers(rng, form, least, most):
    problem, method = line_in(30, 0.6), Method(form, "none", n_params=2)
    found = [scatter_of(problem, problem.noise(60, rng), method) for _ in range(20)]
    assert least <= np.mean([each.differs.any() for each in found]) <= most


@pytest.mark.slow
def test_a_small_shortfall_is_seen_through_the_noise_of_the_scatter(rng):
    problem = line_in(50, 0.6)
    found = scatter_of(problem, problem.noise(100, rng), Method())
    assert found.ratios[:2] == pytest.approx(0.88, abs=0.06) and found.differs[:2].all()
    assert found.noise[0] < 0.6 / np.sqrt(2 * 100)


def test_the_calibration_is_repeated_without_the_mocks_that_test_it(rng):
    """With many tight priors the diagonal target's errors are too small, which they alone show."""
    problem, terms = tight_terms(60, 28)
    problem = replace(problem, nuisance=Templates(0.1 * terms, 0))
    scores = list(true_scores(problem, 50, 12, form="calibrated", target="diagonal"))
    true = np.sqrt(np.mean([s.errors**2 for s in scores]) / np.mean([s.offsets**2 for s in scores]))
    method = Method("calibrated", "cross_validate")
    found = [scatter_of(problem, problem.noise(50, rng), method) for _ in range(3)]
    assert true < 0.75 and all(each.differs.any() for each in found)
    assert np.mean([each.ratios[-1] for each in found]) == pytest.approx(true, abs=0.12)


def test_related_mocks_are_held_out_together(rng):
    problem = line_in(30, 0.6)
    mocks = 0.95 * np.repeat(problem.noise(60, rng), 3, axis=0) + 0.3 * problem.noise(180, rng)
    method = Method("percival", "none", n_params=2)
    declared, control = (scatter_of(problem, mocks, method, size) for size in (3, 1))
    assert not declared.differs.any() and control.ratios[-1] < 0.8 and control.differs.any()
