"""fit_linear against the joint posterior on a grid."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from scipy import stats

from cobaya_shrinkage import InputError, fit_linear
from cobaya_shrinkage.inputs.options.method import SHRINKAGES
from cobaya_shrinkage.stats.forms import FORMS
from tests import reference
from tests.helpers import toy

pytestmark = pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")
STEP = 0.04
GRID = np.stack(np.meshgrid(np.arange(-5, 5, STEP), np.arange(-5, 7, STEP), indexing="ij"), axis=-1)


def joint_on_grid(case, form, target, beta):
    """Axes (alpha, theta0, theta1), normalised, and the values of alpha."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    alphas, n, residuals = (nodes + 1) / 2, len(case.mocks), case.data - GRID @ case.design.T
    joint = []
    for alpha, weight in zip(alphas, weights * stats.beta.pdf(alphas, *beta), strict=True):
        sigma = reference.shrunk(case.sample, target, alpha)
        quads = ((residuals @ np.linalg.inv(sigma)) * residuals).sum(axis=-1)
        kernel = np.exp(-quads / 2) if form == "gaussian" else (1 + quads / (n - 1)) ** (-n / 2)
        joint.append(weight * kernel / np.sqrt(np.linalg.det(sigma)))
    return np.array(joint) / np.sum(joint), alphas


def moments(masses):
    points = GRID.reshape(-1, 2)
    return masses.ravel() @ points, np.cov(points.T, aweights=masses.ravel(), ddof=0)


@pytest.mark.parametrize(
    ("form", "target", "beta"),
    [
        ("sellentin_heavens", "spherical", (2, 2)),
        ("gaussian", "diagonal", (3, 2)),
        ("sellentin_heavens", "matrix", (1, 2)),
    ],
)
def test_mixture_equals_the_joint_posterior(form, target, beta):
    case = toy()
    target = case.analytic if target == "matrix" else target
    posterior = fit_linear(
        case.data, case.design, mocks=case.mocks, form=form, target=target, beta_prior=beta
    )
    joint, alphas = joint_on_grid(case, form, target, beta)
    masses = joint.sum(axis=0)
    mean, covariance = moments(masses)
    np.testing.assert_allclose(posterior.mean, mean, atol=1e-6)
    np.testing.assert_allclose(posterior.covariance, covariance, atol=1e-5)
    assert posterior.alpha_mean == pytest.approx(alphas @ joint.sum(axis=(1, 2)), abs=1e-6)
    core = (slice(80, 170, 9), slice(100, 200, 9))
    np.testing.assert_allclose(
        posterior.logpdf(GRID[core]), np.log(masses[core] / STEP**2), atol=1e-5
    )
    cumulative = masses.sum(axis=1).cumsum()
    limits = np.interp([0.05, 0.95], cumulative, GRID[:, 0, 0] + STEP / 2)
    np.testing.assert_allclose(posterior.interval(0.9)[0], limits, atol=2e-3)
    widths = np.polynomial.legendre.leggauss(40)[1] / 2
    np.testing.assert_allclose(
        posterior.alpha_pdf(alphas), joint.sum(axis=(1, 2)) / widths, rtol=1e-4
    )
    inside = np.linspace(*posterior.alpha_interval(0.9), 2001)
    assert posterior.alpha_pdf(inside).mean() * np.ptp(inside) == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize(
    "form", ["gaussian", "hartlap", "percival", "sellentin_heavens", "calibrated"]
)
def test_fixed_alpha_density_is_proportional_to_the_likelihood(form):
    case, points = toy(), np.array([[0.0, 1.0], [0.5, 0.2], [-2.0, 3.0]])
    posterior = fit_linear(case.data, case.design, mocks=case.mocks, form=form, shrinkage="none")
    expected = [
        reference.calibrated_log_like(residual, case.mocks, "diagonal", 1, case.design)
        if form == "calibrated"
        else reference.log_like(form, residual, case.sample, 30)
        for residual in case.data - points @ case.design.T
    ]
    np.testing.assert_allclose(np.diff(posterior.logpdf(points)), np.diff(expected), atol=1e-8)
    assert np.exp(posterior.logpdf(GRID)).sum() * STEP**2 == pytest.approx(1, abs=1e-4)
    assert posterior.alpha_mean == 1


@pytest.mark.parametrize("form", ["sellentin_heavens", "gaussian", "calibrated"])
@pytest.mark.parametrize("sigma", [None, 0.5])
def test_nuisance_equals_fitting_the_amplitude_and_integrating(form, sigma):
    case, amplitudes = toy(), np.arange(-8, 8, 0.05)
    given = {"mocks": case.mocks, "form": form}
    nuisance = {"templates": case.z**2 + case.z, "sigma": sigma}
    found = fit_linear(case.data, case.design, linear_nuisance=nuisance, **given)
    full = fit_linear(case.data, np.column_stack([case.design, nuisance["templates"]]), **given)
    prior = stats.norm.pdf(amplitudes, scale=sigma) if sigma else 1
    points = np.array([[0.0, 1.0], [0.5, 0.2], [-1.0, 2.0]])
    expected = [
        np.log(np.sum(prior * np.exp(full.logpdf([[*point, a] for a in amplitudes]))))
        for point in points
    ]
    np.testing.assert_allclose(np.diff(found.logpdf(points)), np.diff(expected), atol=1e-6)


def test_draws_follow_the_posterior():
    case = toy(12, 14)
    posterior = fit_linear(case.data, case.design, covariance=case.sample, n_sims=14)
    draws = posterior.sample(40_000, np.random.default_rng(0))
    gaussian = np.random.default_rng(0).multivariate_normal(
        posterior.mean, posterior.covariance, 40_000
    )
    lower, upper = posterior.interval(0.998).T
    assert ((draws < lower) | (draws > upper)).mean() == pytest.approx(0.002, abs=0.0006)
    assert ((gaussian < lower) | (gaussian > upper)).mean() < 0.0014
    samples = posterior.to_getdist()
    assert samples.getParamNames().list() == ["theta0", "theta1", "alpha_shrink"]
    np.testing.assert_allclose(
        samples.getMeans(), [*posterior.mean, posterior.alpha_mean], atol=0.015
    )


@pytest.mark.parametrize("shrinkage", ["ledoit_wolf", "cross_validate", 0.3])
def test_chosen_alpha_is_used_as_a_fixed_one(shrinkage):
    case = toy()
    posterior = fit_linear(
        case.data, case.design, mocks=case.mocks, form="gaussian", shrinkage=shrinkage
    )
    sigma = reference.shrunk(case.sample, "spherical", posterior.alpha_mean)
    expected = np.linalg.inv(case.design.T @ np.linalg.solve(sigma, case.design))
    np.testing.assert_allclose(posterior.covariance, expected)
    assert 0 < posterior.alpha_mean < 1
    assert posterior.to_getdist(100, names=["a", "b"]).getParamNames().list() == ["a", "b"]


def test_inputs_are_checked_and_left_untouched():
    case = toy()
    sample = case.sample
    fit_linear(
        case.data,
        case.design,
        covariance=sample,
        n_sims=30,
        covariance_scale=2,
        target=case.analytic,
    )
    np.testing.assert_array_equal(sample, case.sample)
    np.testing.assert_array_equal(case.analytic, toy().analytic)
    with pytest.raises(InputError, match="2 columns of `design`, only 1 are independent"):
        fit_linear(case.data, np.ones((12, 2)), mocks=case.mocks)
    with pytest.raises(InputError, match="`linear_nuisance` with flat priors can mimic.*`design`"):
        fit_linear(case.data, case.z, mocks=case.mocks, linear_nuisance={"templates": case.design})
    with pytest.raises(InputError, match="`design` has shape .2, 12.*transposed"):
        fit_linear(case.data, case.design.T, mocks=case.mocks)
    with pytest.raises(InputError, match="too few to integrate out 6"):
        fit_linear(case.data, np.vander(case.z, 6), mocks=case.mocks[:6], shrinkage=0.5)
    with pytest.raises(InputError, match="last axis must have 2"):
        fit_linear(case.data, case.design, mocks=case.mocks).logpdf([1, 2, 3])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("p", [1, 2, 3, 6])
@pytest.mark.parametrize("n", [3, 4, 5, 7, 8, 12])
def test_tiny_problems_are_solved_or_refused(p, n):
    case, solved = toy(p, n), 0
    samples = [{"mocks": case.mocks}, {"covariance": np.atleast_2d(case.sample), "n_sims": n}]
    targets = ["spherical", "diagonal", case.analytic]
    for form, shrinkage, target, sample in product(FORMS, SHRINKAGES, targets, samples):
        with suppress(InputError):
            posterior = fit_linear(
                case.data, np.ones(p), form=form, shrinkage=shrinkage, target=target, **sample
            )
            assert np.isfinite([posterior.logpdf(posterior.mean), posterior.alpha_mean]).all()
            assert posterior.covariance > 0
            solved += 1
    assert solved >= 30
