"""`marginalize` against adaptive quadrature."""

import numpy as np
import pytest
from scipy import linalg, special

from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.stats.templates import Templates
from tests import reference
from tests.helpers import shrunk_of, toy

pytestmark = pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")


def assert_matches_quadrature(mocks, target, residuals, forms, betas):
    """The integrand comes from SciPy's own generalised eigenproblem."""
    (n, p), sample = mocks.shape, np.cov(mocks.T)
    matrix = reference.target_matrix(target, sample)
    values, vectors = linalg.eigh(sample, matrix)
    values[: max(0, p - n + 1)] = 0
    shrunk = shrunk_of(mocks, target)
    for form in forms:
        constant = reference.log_like(form, np.zeros(p), matrix, n)
        for beta in betas:
            likelihood = make_likelihood(shrunk, Method(form, "marginalize", beta))
            for residual in residuals:

                def at(alpha, rest, w=residual @ vectors, form=form, constant=constant):
                    variances = alpha * values + rest
                    quad = (w**2 / variances).sum()
                    kernel = quad if form == "gaussian" else n * np.log1p(quad / (n - 1))
                    return constant - (np.log(variances).sum() + kernel) / 2

                found = likelihood(likelihood.basis.rotate(residual))
                expected = reference.log_integral_over_alpha(at, beta)
                assert found.log_like == pytest.approx(expected, abs=1e-6)
                mean = reference.log_integral_over_alpha(at, (beta[0] + 1, beta[1])) - expected
                assert found.alpha == pytest.approx(np.exp(mean) * beta[0] / sum(beta), abs=1e-6)


@pytest.mark.parametrize("n", [7, 10, 13, 60])
@pytest.mark.parametrize("beta", [(2, 2), (0.5, 0.5), (1, 1), (40, 3), (0.1, 8)])
def test_small_problems_with_good_and_bad_fits(n, beta):
    case = toy(12, n)
    residuals = [case.residual, 30 * case.residual, case.residual + 100]
    assert_matches_quadrature(
        case.mocks, "diagonal", residuals, ["sellentin_heavens", "gaussian"], [beta]
    )


@pytest.mark.slow
def test_two_thousand_bins(rng):
    case = toy(2000, 2500)
    residuals = [case.residual, rng.standard_normal(2000), 5 * case.residual]
    forms = ["sellentin_heavens", "gaussian"]
    assert_matches_quadrature(case.mocks, "spherical", residuals, forms, [(2, 2), (0.5, 0.5)])


@pytest.mark.parametrize("n", [152, 2048])
def test_boss_where_alpha_hugs_one(patchy, n):
    table, stack = patchy
    rows = table[:, 0] < 0.2
    mocks = np.hstack([stack[:n, rows, 1], stack[:n, rows, 2]])
    residual = table[rows, 1:3].T.ravel() - mocks.mean(axis=0)
    likelihood = make_likelihood(shrunk_of(mocks, "spherical"), Method())
    assert likelihood(likelihood.basis.rotate(residual)).alpha > 0.99
    assert 0.99 < special.expit(likelihood.typical.centre) < 1
    assert_matches_quadrature(
        mocks, "spherical", [residual], ["sellentin_heavens"], [(2, 2), (0.5, 0.5)]
    )


@pytest.mark.parametrize("n", [9, 12, 30])
def test_with_templates_it_integrates_the_sampled_likelihood(n):
    case = toy(12, n)
    templates = Templates.with_priors(np.vander(case.z, 3), np.array([0.5, np.inf, np.inf]))
    marginal = make_likelihood(shrunk_of(case.mocks), Method(), templates)
    w = marginal.basis.rotate(case.residual)
    expected = reference.log_integral_over_alpha(
        lambda alpha, rest: marginal.conditional_at(alpha, max(rest, 1e-18))(w)[0], (2, 2)
    )
    assert marginal(w).log_like == pytest.approx(expected, abs=1e-6)


def test_result_does_not_depend_on_earlier_calls():
    case = toy(60, 100)
    used, fresh = (make_likelihood(shrunk_of(case.mocks), Method("gaussian")) for _ in range(2))
    w = used.basis.rotate(case.residual)
    for scale in np.logspace(0, 8, 40):
        assert np.isfinite(used(scale * w).log_like)
    assert used(7 * w) == fresh(7 * w)
