"""The calibrated form with templates that may lie outside the span that it was calibrated on.

See "Integrating" in docs/method.md.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ...common.arrays import Array
from ..templates import Templates
from .compression import Compression


def integrate_templates(compression: Compression, w: Array, rotated: Templates) -> float:
    """Return ln of the integral of L over the amplitudes, for one rotated residual.

    The t factor is a Gamma mixture of Gaussians exp(-g |estimate|^2 / 2). One eigenproblem makes
    the integral over the amplitudes diagonal for every g.
    """
    count, form = rotated.count, compression.form
    estimates, rests = compression.parts(np.column_stack([rotated.columns, w]))
    system = np.vstack([estimates, rests, np.eye(count, count + 1)[rotated.n_flat :]])
    # At each step of a chain, NumPy's wrappers would cost more than LAPACK does.
    triangle, reflectors, *_ = lapack.dgeqrf(system[:, :-1])
    frame = lapack.dorgqr(triangle, reflectors)[0]
    # About the best amplitudes at g = 1, so that nothing large cancels below.
    left = system[:, -1] - frame @ (frame.T @ system[:, -1])
    inside, estimate = frame[: len(estimates)], left[: len(estimates)]
    shares, axes, _ = lapack.dsyev(inside.T @ inside)
    shares, pulls = shares.clip(0, 1), (estimate @ inside @ axes) ** 2
    quad = estimate @ estimate

    # The estimate's misfit rises as g falls, and no peak lies below the g that its limit gives.
    most = quad + (pulls * (2 - shares) / (1 - shares).clip(1e-8) ** 2).sum()
    g, log_mixing = form.mixing(0.0, most, min(count, len(estimates)))
    stiffness = 1 + (g[:, None] - 1) * shares
    misfit = (g - 1) * quad - (g - 1) ** 2 * (pulls / stiffness).sum(axis=1)
    log_gaussians = -(misfit + np.log(stiffness).sum(axis=1)) / 2
    volume = rotated.n_flat * math.log(2 * math.pi) / 2 - np.log(np.abs(triangle.diagonal())).sum()
    return float(np.logaddexp.reduce(log_mixing + log_gaussians) + volume - left @ left / 2)
