"""Every form, target and basis against dense SciPy."""

import tracemalloc

import numpy as np
import pytest
from scipy import integrate

from cobaya_shrinkage.stats.covariance.diagonal_bases import DenseSpectrum, Factor, ThinSpectrum
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.covariance.targets import make_target
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.stats.templates import Templates
from tests import reference
from tests.helpers import shrunk_of, toy

pytestmark = pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")


def evaluate(shrunk, method, residual, alpha=np.nan, templates=None):
    likelihood = make_likelihood(shrunk, method, templates)
    return likelihood(likelihood.basis.rotate(residual), alpha)


@pytest.mark.parametrize("form", ["sellentin_heavens", "gaussian"])
@pytest.mark.parametrize("target", ["spherical", "diagonal", "matrix"])
@pytest.mark.parametrize("n", [9, 12, 15, 40])
@pytest.mark.parametrize("from_matrix", [False, True])
def test_sampled_and_fixed_alpha_equal_dense(form, target, n, from_matrix):
    case = toy(12, n)
    target = case.analytic if target == "matrix" else target
    sample = SampleCovariance.from_mocks(case.mocks)
    if from_matrix:
        sample = SampleCovariance.from_matrix(case.sample, n)
    shrunk = ShrunkCovariance(sample, make_target(target, sample))
    for alpha in (0.0, 0.37, 0.999, *([1.0] if n > 12 else [])):
        sigma = reference.shrunk(case.sample, target, alpha)
        expected = reference.log_like(form, case.residual, sigma, n)
        for shrinkage in ("sample", alpha):
            found = evaluate(shrunk, Method(form, shrinkage), case.residual, alpha)
            assert found.log_like == pytest.approx(expected, abs=1e-8)
            assert found.quad == pytest.approx(
                case.residual @ np.linalg.solve(sigma, case.residual)
            )


@pytest.mark.parametrize("shrinkage", ["sample", "none"])
def test_one_mock_more_than_bins_loses_no_more_than_rounding_s_does(shrinkage):
    """S is nearly singular here, so SciPy's own value is only this good."""
    case = toy(12, 13)
    found = evaluate(shrunk_of(case.mocks), Method("gaussian", shrinkage), case.residual, 1.0)
    rounding = np.finfo(float).eps * np.linalg.cond(case.sample) * found.quad
    expected = reference.log_like("gaussian", case.residual, case.sample, 13)
    assert found.log_like == pytest.approx(expected, abs=rounding)


@pytest.mark.parametrize("form", ["hartlap", "percival", "gaussian", "sellentin_heavens"])
def test_unshrunk_forms_equal_dense(form):
    case = toy()
    found = evaluate(shrunk_of(case.mocks), Method(form, "none", n_params=2), case.residual)
    expected = reference.log_like(form, case.residual, case.sample, 30)
    assert found.log_like == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("n", "shrinkage", "basis"),
    [
        (30, "sample", DenseSpectrum),
        (30, 0.5, Factor),
        (9, "sample", ThinSpectrum),
        (9, 0.5, ThinSpectrum),
    ],
)
def test_each_fast_path_is_taken(n, shrinkage, basis):
    likelihood = make_likelihood(shrunk_of(toy(12, n).mocks), Method("gaussian", shrinkage))
    assert type(likelihood.basis) is basis


@pytest.mark.parametrize("n", [9, 30])
@pytest.mark.parametrize(
    "shrinkage", ["sample", "marginalize", 0.4, "ledoit_wolf", "cross_validate"]
)
def test_units_change_only_the_jacobian_under_the_diagonal_target(n, shrinkage, rng):
    case, units = toy(12, n), rng.permutation(np.logspace(-10, 10, 12)) * 3
    method = Method("sellentin_heavens", shrinkage)
    plain = evaluate(shrunk_of(case.mocks), method, case.residual, 0.6)
    scaled = evaluate(shrunk_of(case.mocks * units), method, case.residual * units, 0.6)
    tolerance = 1e-5 if shrinkage == "cross_validate" else 1e-8  # that of its minimiser
    assert scaled.log_like == pytest.approx(plain.log_like - np.log(units).sum(), abs=tolerance)


@pytest.mark.parametrize("n", [9, 30])
def test_spherical_target_stays_exact_up_to_its_limit(n, rng):
    case, units = toy(12, n), rng.permutation(np.logspace(0, 5.3, 12))
    mocks, residual = case.mocks * units, case.residual * units
    for alpha in (0.5, 1 - 1e-6, 1 - 1e-10, *([1.0] if n > 12 else [])):
        sigma = reference.shrunk(np.cov(mocks.T), "spherical", alpha)
        found = evaluate(shrunk_of(mocks, "spherical"), Method(shrinkage="sample"), residual, alpha)
        expected = reference.log_like("sellentin_heavens", residual, sigma, n)
        assert found.log_like == pytest.approx(expected, abs=1e-8)


def test_thin_basis_is_exact_for_a_residual_among_the_mocks():
    case = toy(12, 9)
    residual = case.mocks[0] - case.mocks[1] + 1e-7 * case.residual
    sigma = reference.shrunk(case.sample, "diagonal", 1 - 1e-6)
    found = evaluate(shrunk_of(case.mocks), Method("gaussian", "sample"), residual, 1 - 1e-6)
    assert found.quad == pytest.approx(residual @ np.linalg.solve(sigma, residual), rel=1e-9)


def test_rescaled_target_has_the_trace_of_s():
    case = toy()
    factor = np.trace(np.linalg.solve(case.analytic, case.sample)) / 12
    shrunk = shrunk_of(case.mocks, 77 * case.analytic, rescale=True)
    np.testing.assert_allclose(shrunk.dense(0.0), factor * case.analytic)


def test_few_mocks_form_no_square_matrix(rng):
    p, mocks = 4000, rng.standard_normal((20, 4000))
    tracemalloc.start()
    for method in (Method("gaussian"), Method("calibrated", "cross_validate")):
        likelihood = make_likelihood(shrunk_of(mocks), method, derivatives=mocks[:2].T + 1)
        assert np.isfinite(likelihood(likelihood.basis.rotate(np.ones(p))).log_like)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < p * p * 8 / 4


@pytest.mark.parametrize("form", ["sellentin_heavens", "gaussian", "percival", "hartlap"])
@pytest.mark.parametrize("sigma", [np.inf, 0.5, 0.02])
@pytest.mark.parametrize("offset", [0, 8])
def test_one_template_equals_quadrature(form, sigma, offset):
    """With an offset far beyond the prior, the t form's integrand has two peaks."""
    case = toy()
    template, residual = case.z**2, case.residual + offset * case.z**2
    templates = Templates.with_priors(template[:, None], np.array([sigma]))
    found = evaluate(
        shrunk_of(case.mocks), Method(form, "none", n_params=2), residual, 1, templates
    )

    def integrand(amplitude):
        value = reference.log_like(form, residual - amplitude * template, case.sample, 30)
        if sigma < np.inf:
            value -= (amplitude / sigma) ** 2 / 2 + np.log(sigma * np.sqrt(2 * np.pi))
        return np.exp(value - found.log_like)

    points = [-3, -0.2, 0, 0.2, 3, offset]
    ratio = integrate.quad(integrand, -60, 60, points=points, epsrel=1e-10, limit=300)[0]
    assert ratio == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("n", [9, 11, 30])
def test_flat_and_gaussian_templates_together_equal_a_double_integral(n):
    case = toy(12, n)
    columns = np.column_stack([case.z**2, np.ones(12)])
    templates = Templates.with_priors(columns, np.array([0.7, np.inf]))
    found = evaluate(
        shrunk_of(case.mocks), Method(shrinkage="sample"), case.residual, 0.6, templates
    )
    sigma = reference.shrunk(case.sample, "diagonal", 0.6)
    a, b = np.meshgrid(np.arange(-6, 6, 0.05), np.arange(-40, 40, 0.05))
    residuals = case.residual - a[..., None] * columns[:, 0] - b[..., None]
    quads = np.einsum("...i,ij,...j", residuals, np.linalg.inv(sigma), residuals, optimize=True)
    peak = reference.log_like("sellentin_heavens", np.zeros(12), sigma, n)
    prior = np.exp(-((a / 0.7) ** 2) / 2) / (0.7 * np.sqrt(2 * np.pi))
    integral = ((1 + quads / (n - 1)) ** (-n / 2) * prior).sum() * 0.05**2
    assert found.log_like == pytest.approx(peak + np.log(integral), abs=1e-7)
    assert found.quad == pytest.approx((quads + (a / 0.7) ** 2).min(), abs=0.02)


def test_flat_templates_absorb_any_amount_of_themselves():
    case = toy()
    templates = Templates(np.vander(case.z + 3, 5), 5)
    values = [
        evaluate(
            shrunk_of(case.mocks), Method(), case.residual + shift, templates=templates
        ).log_like
        for shift in (0, 1e4 * templates.columns.sum(axis=1))
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-6)
