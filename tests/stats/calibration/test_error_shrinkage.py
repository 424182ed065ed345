from dataclasses import replace

import numpy as np
import pytest
from scipy.special import multigammaln, softmax

from cobaya_shrinkage import InputWarning
from cobaya_shrinkage.common.errors import collected_warnings
from cobaya_shrinkage.stats.calibration.error_shrinkage import predictive, shrink_errors
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.likelihood.method import Method
from cobaya_shrinkage.stats.likelihood.residual_likelihood import make_likelihood
from cobaya_shrinkage.stats.templates import Templates
from cobaya_shrinkage.trials.marginals import score_marginals
from cobaya_shrinkage.trials.problems import Problem, autoregressive

METHOD = Method("calibrated", "cross_validate")


def all_flat(k):
    return Templates(np.eye(k), k)


@pytest.mark.parametrize("n", [5, 40, 2000])
def test_one_parameter_gives_students_t(n, rng):
    errors = 3 * rng.standard_normal((n, 1))
    law = predictive(errors, None, n, all_flat(1))
    assert law.freedom == pytest.approx(n, rel=0.02)
    assert law.whitener.item() ** -2 == pytest.approx(np.mean(errors**2), rel=0.01)


def test_the_mean_precision_equals_that_from_a_plain_grid(rng):
    n, k = 20, 4
    errors = rng.standard_normal((n, k)) * [1, 1, 1.5, 2]
    weights, scales = (np.arange(200) + 0.5) / 200, np.geomspace(0.3, 300, 150)
    log_evidences, precisions = [], []
    for kappa in n * weights / (1 - weights):
        freedom, priors = kappa + k + 1, kappa * scales[:, None, None] * np.eye(k)
        spreads = priors + errors.T @ errors
        fit = freedom * np.linalg.slogdet(priors)[1] - (freedom + n) * np.linalg.slogdet(spreads)[1]
        normaliser = multigammaln((freedom + n) / 2, k) - multigammaln(freedom / 2, k)
        log_evidences.append(fit / 2 + normaliser)
        precisions.append((kappa + n + 2) * np.linalg.inv(spreads))
    expected = np.tensordot(softmax(log_evidences), precisions)
    whitener, _ = shrink_errors(errors, n)
    np.testing.assert_allclose(whitener @ whitener.T, expected, atol=2e-3 * expected.max())


def test_heavy_tails_are_read_from_the_rest(rng):
    scales = 5 / rng.chisquare(5, 4000)
    errors, rests = rng.standard_normal((4000, 2)), rng.chisquare(200, 4000)
    law = predictive(errors * np.sqrt(scales)[:, None], rests * scales, 4000, all_flat(2))
    assert law.freedom == pytest.approx(5, rel=0.2)
    assert np.linalg.svd(law.whitener)[1] == pytest.approx(1, rel=0.05)
    assert predictive(errors, rests, 4000, all_flat(2)).freedom > 200


def test_thirty_parameters_cover_under_any_priors_where_the_older_target_does_not(rng):
    columns = np.polynomial.legendre.legvander(np.linspace(-1, 1, 60), 29)
    plain = Problem(columns[:, :2], autoregressive(60, 0.5))
    alone = np.diag(columns.T @ np.linalg.solve(plain.covariance, columns))[2:] ** -0.5
    problems = [
        replace(plain, nuisance=Templates.with_priors(columns[:, 2:], width * alone))
        for width in (np.inf, 1, 0.1)
    ]
    levels, warned = {"smooth": [], "diagonal": []}, {}
    for _ in range(12):
        sample = SampleCovariance.from_mocks(plain.noise(50, rng))
        for target, found in levels.items():
            shrunk = ShrunkCovariance.towards(target, sample)
            with collected_warnings() as warned[target]:
                for problem in problems:
                    data = problem.with_nuisance(plain.noise(400, rng), rng)
                    likelihood = make_likelihood(shrunk, METHOD, problem.templates)
                    found.append(np.hstack(score_marginals(likelihood, data, [0, 1])[:2]))
    ours, older = ((np.reshape(x, (12, 3, 400, 3)) < 0.95).mean((0, 2)) for x in levels.values())
    assert ours == pytest.approx(0.95, abs=0.02) and not warned["smooth"]
    assert older[0].min() > 0.99 and older[2].max() < 0.88
    assert "Use `target: smooth`" in warned["diagonal"][0]


def test_many_parameters_that_the_target_cannot_predict_are_warned_of(rng):
    order = rng.permutation(80)
    mocks = Problem(None, autoregressive(80, 0.7)).noise(40, rng)
    columns = np.polynomial.legendre.legvander(np.linspace(-1, 1, 80), 24)

    def calibrate(bins):
        shrunk = ShrunkCovariance.towards("smooth", SampleCovariance.from_mocks(mocks[:, bins]))
        make_likelihood(shrunk, METHOD, None, columns[bins])

    with pytest.warns(InputWarning, match="misses part of this covariance"):
        calibrate(order)
    with collected_warnings() as warnings:
        calibrate(np.arange(80))
    assert not warnings
