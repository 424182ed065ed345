"""The paper's exponential mean."""

import numpy as np

from ...common.arrays import Array
from ...trials.problems import straight_line

Z = np.linspace(-1, 1, 40)
TRUTH = np.array([0.2, 0.8])
PRIOR_WIDTH = 2.0


def exponential_mean(theta: Array) -> Array:
    """`theta` may hold a row for each point."""
    return np.exp(theta @ straight_line(Z).T)
