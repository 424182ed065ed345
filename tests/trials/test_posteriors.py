import numpy as np
import pytest

from cobaya_shrinkage.stats.likelihood.closed_form import solve_linear
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.trials.marginals import posteriors
from tests.helpers import shrunk_of, toy


@pytest.mark.parametrize(
    "method",
    [Method(), Method("percival", "none", n_params=2), Method("calibrated", "cross_validate")],
)
def test_scores_of_combinations_equal_those_of_the_closed_form(method, rng):
    case, mixing = toy(), np.array([[2.0, 1.0], [0.0, -1.0]])
    shrunk, nuisance = shrunk_of(case.mocks), Templates(case.z[:, None] ** 2, 0)
    fit = solve_linear(shrunk, method, case.data, case.design, nuisance)
    direct = solve_linear(shrunk, method, case.data, case.design @ np.linalg.inv(mixing), nuisance)
    truth, readout = np.array([1.3, -0.4]), np.column_stack([mixing, [0, 0]])
    found = posteriors(fit.likelihood, case.data[None], readout, truth)
    joint, marginals, expected = found.joint(), found.marginals(), direct.mixture
    assert marginals.offsets[0] == pytest.approx(expected.mean - truth, abs=1e-4)
    assert joint.sizes[0] ** 4 == pytest.approx(np.linalg.det(expected.covariance), rel=1e-3)
    assert joint.log_scores[0] == pytest.approx(expected.logpdf(truth[None])[0], abs=1e-3)
    assert joint.levels[0] == pytest.approx(expected.mass_above(truth, rng, 10000), abs=0.015)
    assert marginals.pair_levels[0, 0] == pytest.approx(joint.levels[0], abs=1e-5)
