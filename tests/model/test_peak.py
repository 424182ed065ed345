"""The peak of a posterior, and its covariance."""

import numpy as np
from cobaya import get_model

from cobaya_shrinkage.model.peak import Posterior, climb, covariance_at


def test_peak_and_covariance_of_parameters_of_any_size(rng):
    scales = np.array([1e-10, 1.0, 1e4])
    covariance = (0.99 + 0.01 * np.eye(3)) * np.outer(scales, scales)
    inverse, peak = np.linalg.inv(covariance), 21 * scales

    def log_like(a, b, c):
        offset = np.array([a, b, c]) - peak
        return -offset @ inverse @ offset / 2

    params = {name: {"prior": [0, 100 * scale]} for name, scale in zip("abc", scales, strict=True)}
    posterior = Posterior(get_model({"likelihood": {"gauss": log_like}, "params": params}))
    best = climb(posterior, scales * [5, 60, 40], range(3), posterior.bounds)
    np.testing.assert_allclose(best, peak, rtol=0.005)
    np.testing.assert_allclose(covariance_at(posterior, best), covariance, rtol=0.01)
