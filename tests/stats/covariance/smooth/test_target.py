import logging

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

from cobaya_shrinkage import InputError, fit_linear
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.covariance.smooth import target as target_module
from cobaya_shrinkage.stats.covariance.smooth.grids import Places
from cobaya_shrinkage.stats.covariance.smooth.neighbours import Regression, Windows
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.trials.problems import autoregressive
from tests import reference
from tests.helpers import POINT, log_like_of, model_of, toy


def survey_like():
    """Two correlated series with different cuts and a hole, a broad mode, and another probe."""
    k = np.arange(1.0, 25)
    pair = np.kron([[1, 0.6], [0.6, 1]], autoregressive(24, -0.4)) + 0.05
    deviations = np.concatenate([1e6 / k, 3e6 / k**1.5, np.full(12, 1e-3)])
    covariance = block_diag(pair, autoregressive(12, 0.8)) * np.outer(deviations, deviations)
    kept = np.setdiff1d(np.arange(60), [9, 24, 25, 44, 45, 46, 47])
    series, coordinates = np.repeat([0, 1, 2], [24, 24, 12]), np.concatenate([k, k, 100 * k[:12]])
    return covariance[np.ix_(kept, kept)], Places(series[kept], coordinates[kept])


def sample_of(covariance, n, rng):
    noise = rng.standard_normal((n, len(covariance)))
    return SampleCovariance.from_mocks(noise @ np.linalg.cholesky(covariance).T)


def divergence(target, covariance):
    """Twice the Kullback-Leibler divergence, for each bin."""
    values = np.linalg.eigvalsh(target.whiten(target.whiten(covariance).T))
    return np.mean(values - 1 - np.log(values))


def test_without_pooling_the_whiteners_are_regressions_on_the_neighbours(rng):
    root = rng.standard_normal((8, 50)) / np.sqrt(50)
    windows = Windows.side_by_side(np.arange(8).reshape(4, 2), 1)
    rows, _ = Regression(windows, 0.1).whiteners(windows.blocks(root), 1e12)
    slopes, left, *_ = np.linalg.lstsq(root[4:7].T, root[7], rcond=None)
    np.testing.assert_allclose(rows[3, 1], np.append(-slopes, 1) / np.sqrt(left), rtol=1e-6)


def test_few_mocks_give_a_target_close_to_a_smooth_covariance(rng):
    covariance, places = survey_like()
    sample = sample_of(covariance, 25, rng)
    smooth, diagonal = (
        ShrunkCovariance.towards(name, sample, places=places).target
        for name in ("smooth", "diagonal")
    )
    assert divergence(smooth, covariance) < 0.1 < 0.5 < divergence(diagonal, covariance)
    assert "2 series of up to 24 bins: smoothed variances, correlations across" in smooth.describe()


def test_a_broad_mode_is_found(rng):
    covariance, ones = np.eye(200) + 0.03, np.ones(200)
    target = ShrunkCovariance.towards("smooth", sample_of(covariance, 100, rng)).target
    # Independent bins would give their mean a seventh of this variance.
    assert 1 / np.sum(target.whiten(ones) ** 2) == pytest.approx(0.035, rel=0.3)


def test_it_falls_back_where_nothing_is_smooth(rng):
    covariance = np.diag(np.exp(6 * rng.standard_normal(60)))
    sample = sample_of(covariance, 40, rng)
    smooth, diagonal = (ShrunkCovariance.towards(x, sample).target for x in ("smooth", "diagonal"))
    assert divergence(smooth, covariance) < 1.2 * divergence(diagonal, covariance)
    assert "no correlations" in smooth.describe()


@pytest.mark.parametrize("most_for_dense", [0, 256])
@pytest.mark.parametrize("n", [30, 70])
def test_log_like_equals_dense(n, most_for_dense, rng, monkeypatch):
    monkeypatch.setattr(target_module, "_MOST_BINS_FOR_DENSE", most_for_dense)
    covariance, places = survey_like()
    shrunk = ShrunkCovariance.towards("smooth", sample_of(covariance, n, rng), places=places)
    deviations = np.sqrt(covariance.diagonal())
    whitener = shrunk.target.whiten(np.diag(deviations))
    sigma = 0.3 * np.cov((shrunk.mocks / deviations).T) + 0.7 * np.linalg.inv(whitener.T @ whitener)
    standard = rng.standard_normal(len(sigma))
    expected = stats.multivariate_normal(cov=sigma).logpdf(standard) - np.log(deviations).sum()
    for shrinkage in (0.3, "sample"):
        likelihood = make_likelihood(shrunk, Method("gaussian", shrinkage))
        found = likelihood(likelihood.basis.rotate(deviations * standard), 0.3).log_like
        assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("given", ["mocks", "singular S", "S", "S with equal eigenvalues"])
def test_the_order_of_labelled_bins_does_not_matter(given, rng):
    covariance, places = survey_like()
    p, n = len(covariance), 30 if given in ("mocks", "singular S") else 80
    sample = sample_of(covariance, n, rng)
    matrix = np.diag(sample.variances) if "equal" in given else sample.dense()
    columns = np.sqrt(sample.variances)[:, None] * rng.standard_normal((p, 4))

    def log_like(order, names):
        own = SampleCovariance.from_matrix(matrix[np.ix_(order, order)], n)
        if given == "mocks":
            own = SampleCovariance.from_mocks(sample.mocks[:, order])
        labels = Places(np.array(names)[places.series_of[order]], places.coordinates[order])
        shrunk = ShrunkCovariance.towards("smooth", own, places=labels)
        method = Method("calibrated", "cross_validate")
        likelihood = make_likelihood(shrunk, method, None, columns[order, 1:])
        return likelihood(likelihood.basis.rotate(columns[order, 0])).log_like

    expected = log_like(np.arange(p), [0, 1, 2])
    assert log_like(rng.permutation(p), [2, 1, 0]) == pytest.approx(expected, abs=1e-5)


def test_the_likelihood_samples_alpha_with_it_and_logs_its_choice(caplog):
    case = toy(20, 30)
    with caplog.at_level(logging.INFO, "cobaya_shrinkage"):
        found = log_like_of(case.block(target="smooth"), 0.4)
    assert "The smooth target has 1 series of up to 20 bins" in caplog.text
    target = ShrunkCovariance.towards("smooth", SampleCovariance.from_mocks(case.mocks)).dense(0)
    sigma = reference.shrunk(case.sample, target, 0.4)
    assert found == pytest.approx(reference.log_like("sellentin_heavens", case.residual, sigma, 30))


@pytest.mark.parametrize("shrinkage", ["cross_validate", "least_errors", "ledoit_wolf"])
def test_fit_linear_has_the_posterior_of_the_likelihood(shrinkage):
    case, options = toy(20, 15), {"target": "smooth", "form": "calibrated", "shrinkage": shrinkage}
    posterior = fit_linear(case.data, case.design, mocks=case.mocks, **options)
    model, points = model_of(case.block(**options)), [list(POINT.values()), [1.0, -1.0]]
    expected = np.diff([model.loglike(point)[0] for point in points])
    assert np.diff(posterior.logpdf(points)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.filterwarnings("ignore::cobaya_shrinkage.InputWarning")
@pytest.mark.parametrize("p", [1, 2, 3, 7])
def test_the_least_bins_and_mocks(p, rng):
    def fit(n):
        mocks, options = rng.standard_normal((n, p)), {"target": "smooth", "form": "calibrated"}
        return fit_linear(np.ones(p), np.ones((p, 1)), mocks=mocks, **options)

    assert 0.2 < np.sqrt(fit(6).covariance.item() * p) < 5
    with pytest.raises(InputError, match="needs at least 6 independent ones; there are 5"):
        fit(5)
