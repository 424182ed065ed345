"""Random mocks and data for a user's own problem."""

import math

import numpy as np

from ..common.arrays import Array
from ..stats.covariance.sample import SampleCovariance
from ..stats.likelihood.priors import LinearModel


def unit_mocks(like: SampleCovariance, count: int, rng: np.random.Generator) -> Array:
    """Draw mocks of unit covariance, in groups that are related as those of `like` are."""
    size, shared = like.group_size, like.shared
    draws = rng.standard_normal((count // size, size, like.p))
    if size > 1:
        means = draws.mean(axis=1, keepdims=True)
        draws = (draws - means) * math.sqrt((1 - shared) / (1 - 1 / size))
        draws += means * math.sqrt(size * shared)
    return draws.reshape(count, -1)


def with_drawn_amplitudes(
    model: LinearModel, noise: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Add amplitudes drawn from their priors to the noise, and return data and true parameters.

    Amplitudes with flat priors are left at zero, which loses nothing in a linear model.
    """
    flat = model.templates.n_flat
    amplitudes = rng.standard_normal((len(noise), model.templates.count - flat))
    data = noise + amplitudes @ model.templates.columns[:, flat:].T
    return data, amplitudes @ model.readout[:, flat:].T
