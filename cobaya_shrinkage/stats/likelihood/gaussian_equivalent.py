"""The covariance under which a plain Gaussian has the calibrated form's estimate and errors.

See "The exported covariance" in docs/method-calibration.md.
"""

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..covariance.shrunk import ShrunkCovariance
from .residual_likelihood import Calibrated


def equivalent_covariance(likelihood: Calibrated, shrunk: ShrunkCovariance) -> Array:
    """Return s Sigma + J (V - s (J' Sigma^-1 J)^-1) J' for a likelihood made from `shrunk`.

    V is the covariance of the likelihood's Student t, and s the scale of its Gaussian rest.
    """
    compression, sigma = likelihood.compression, shrunk.dense(likelihood.alpha)
    k, form = len(compression.whitener), compression.form
    freedom = form.exponent - k
    if freedom <= 2:
        raise InputError(
            f"The held-out errors follow a Student t with {freedom:.2g} degrees of freedom, which "
            "has no covariance. Add mocks, or remove those that are gross outliers."
        )
    # The estimate is J' Sigma^-1 r, in units where J' Sigma^-1 J = 1. So that of Sigma is J'.
    derivatives = (likelihood.basis.rotate(sigma).T * compression.weights) @ compression.frame
    root = np.linalg.inv(compression.whitener)
    of_estimate = form.width / (freedom - 2) * root.T @ root
    # With as many parameters as bins there is no rest, and s cancels.
    scale = compression.rest_scale if len(sigma) > k else 1.0
    matrix = scale * sigma + derivatives @ (of_estimate - scale * np.eye(k)) @ derivatives.T
    return (matrix + matrix.T) / 2
