"""The prediction of exponential.yaml."""

import numpy as np

Z = np.linspace(-1, 1, 20)


def mean(provider, theta0, theta1):
    return np.exp(theta0 + theta1 * Z)
