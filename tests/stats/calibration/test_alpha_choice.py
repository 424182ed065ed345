import numpy as np
import pytest
from scipy import linalg, optimize, stats
from sklearn.covariance import ledoit_wolf

from cobaya_shrinkage.stats.calibration.alpha_choice import cross_validated_alpha, ledoit_wolf_alpha
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.covariance.targets import make_target
from tests import reference
from tests.helpers import shrunk_of, toy


@pytest.mark.parametrize("n", [5, 12, 100])
@pytest.mark.parametrize("white", [False, True])
def test_ledoit_wolf_agrees_with_scikit_learn(n, white, rng):
    mocks = rng.standard_normal((n, 12)) if white else toy(12, n).mocks
    shrunk, (matrix, shrinkage) = shrunk_of(mocks, "spherical"), ledoit_wolf(mocks)
    alpha = ledoit_wolf_alpha(shrunk)
    assert alpha == pytest.approx(1 - shrinkage, abs=1e-10)
    np.testing.assert_allclose(shrunk.dense(alpha) * (n - 1) / n, matrix, atol=1e-10)


@pytest.mark.parametrize("target", ["diagonal", "matrix"])
def test_ledoit_wolf_analogue_is_noise_over_distance(target):
    case = toy(12, 60)
    matrix = np.eye(12) * 1.3 + 0.1 if target == "matrix" else np.diag(np.diag(case.sample))
    whitened = (case.mocks - case.mocks.mean(0)) @ np.linalg.inv(linalg.sqrtm(matrix))
    products = np.einsum("ni,nj->nij", whitened, whitened) * 60 / 59
    counted = 1 - np.eye(12) * (target == "diagonal")
    noise = (products.var(axis=0) / 60 * counted).sum()
    expected = 1 - noise / ((products.mean(axis=0) - np.eye(12)) ** 2).sum()
    shrunk = shrunk_of(case.mocks, matrix if target == "matrix" else target)
    assert 0 < expected < 1
    assert ledoit_wolf_alpha(shrunk) == pytest.approx(expected)


@pytest.mark.parametrize("target", ["spherical", "diagonal"])
def test_ledoit_wolf_from_s_is_the_mean_over_gaussian_mocks_with_that_s(target):
    sample = SampleCovariance.from_matrix(toy(12, 20).sample, 20)
    alphas = [
        ledoit_wolf_alpha(shrunk_of(sample.mocks_or_stand_ins(seed), target)) for seed in range(600)
    ]
    found = ledoit_wolf_alpha(ShrunkCovariance(sample, make_target(target, sample)))
    error = np.std(alphas) / np.sqrt(len(alphas))
    assert abs(found - np.mean(alphas)) < 4 * error
    one_more = SampleCovariance.from_matrix(sample.matrix, 21)
    control = ledoit_wolf_alpha(ShrunkCovariance(one_more, make_target(target, one_more)))
    assert abs(control - np.mean(alphas)) > 4 * error


@pytest.mark.parametrize("n", [8, 30])
def test_stand_ins_have_exactly_the_covariance(n):
    sample = toy(12, n).sample
    mocks = SampleCovariance.from_matrix(sample, n).mocks_or_stand_ins()
    assert len(mocks) == n
    np.testing.assert_allclose(np.cov(mocks.T), sample, atol=1e-12)


@pytest.mark.parametrize("n", [8, 30])
@pytest.mark.parametrize("target", ["spherical", "diagonal", "matrix"])
def test_cross_validation_equals_refitting(n, target):
    case = toy(12, n)
    target = 0.5 * (case.analytic + np.eye(12)) if target == "matrix" else target
    matrix = reference.target_matrix(target, case.sample)

    def loss(alpha):
        total = 0
        for i, mock in enumerate(case.mocks):
            others = np.delete(case.mocks, i, axis=0)
            sigma = (alpha * np.cov(others.T) + (1 - alpha) * matrix) * n / (n - 1)
            total -= stats.multivariate_normal(others.mean(axis=0), sigma).logpdf(mock)
        return total

    expected = optimize.minimize_scalar(loss, bounds=(0, 0.999)).x
    assert cross_validated_alpha(shrunk_of(case.mocks, target)) == pytest.approx(expected, abs=1e-4)
