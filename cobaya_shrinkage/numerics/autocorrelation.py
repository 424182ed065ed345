"""How many independent samples a chain is worth."""

import numpy as np
from scipy import fft

from ..common.arrays import Array


def effective_samples(points: Array) -> Array:
    """Give a chain's effective sample size for each parameter, by Geyer's estimator."""
    size = len(points)
    padded = fft.next_fast_len(2 * size, real=True)
    spectrum = np.abs(fft.rfft((points - points.mean(axis=0)).T, padded)) ** 2
    covariances = fft.irfft(spectrum, padded)[:, : size // 2 * 2]
    pairs = covariances[:, ::2] + covariances[:, 1::2]
    sums = np.sum(pairs, axis=1, where=np.logical_and.accumulate(pairs > 0, axis=1))
    has_moved = np.ptp(points, axis=0) > 0
    times = 2 * sums / np.where(has_moved, covariances[:, 0], 1) - 1
    return np.where(has_moved, size / np.maximum(times, 1), 1.0)
