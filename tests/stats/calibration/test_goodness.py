import numpy as np
import pytest
from scipy import stats

from cobaya_shrinkage.stats.calibration.goodness import fitted_templates, goodness_of_fit
from cobaya_shrinkage.stats.likelihood.closed_form import solve_linear
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.templates import Templates
from tests import reference
from tests.helpers import shrunk_of, toy


@pytest.mark.parametrize(
    ("n", "shrinkage"), [(40, "none"), (40, "marginalize"), (40, 0.95), (16, "cross_validate")]
)
def test_p_values_are_uniform_where_those_of_chi_square_are_not(n, shrinkage):
    ours, naive = [], []
    for seed in range(500):
        case = toy(20, n, seed)
        shrunk = shrunk_of(case.mocks)
        alpha = solve_linear(shrunk, Method(shrinkage=shrinkage), case.data, case.design).alpha_mean
        goodness = goodness_of_fit(shrunk, alpha, case.data, case.design)
        ours.append(goodness.p_value)
        naive.append(stats.chi2.sf(goodness.quad, 18))
    assert stats.kstest(ours, "uniform").statistic < 0.073  # the 1% point for 500 values
    assert stats.kstest(naive, "uniform").statistic > 0.073


def test_a_wrong_model_gets_a_small_p_value():
    case = toy(20, 40)
    wrong = case.data + 2 * (-1) ** np.arange(20)
    assert goodness_of_fit(shrunk_of(case.mocks), 0.6, wrong, case.design).p_value < 1e-4


def test_fitted_templates_are_the_most_probable():
    case = toy()
    precision = np.linalg.inv(reference.shrunk(case.sample, "diagonal", 0.6))
    normal = case.design.T @ precision @ case.design + np.diag([0, 1 / 0.3**2])
    expected = case.design @ np.linalg.solve(normal, case.design.T @ precision @ case.data)
    templates = Templates.with_priors(case.design, np.array([np.inf, 0.3]))
    np.testing.assert_allclose(
        fitted_templates(shrunk_of(case.mocks), 0.6, case.data, templates), expected
    )
