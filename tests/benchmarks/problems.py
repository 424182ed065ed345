"""A problem of any size whose prediction costs almost nothing, and its plain Gaussian rival."""

from itertools import cycle

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.theory import Theory
from scipy.signal import lfilter

from tests.helpers import CLASS_NAME


def noise(count, p, seed=0):
    """AR(1) with rho = 0.6."""
    return lfilter([0.8], [1, -0.6], np.random.default_rng(seed).standard_normal((count, p)))


def block_of(p, n, **changes):
    vectors, shape = noise(n + 1, p), np.linspace(-1, 1, p)

    def predict(provider, a):
        return a * shape

    prediction = {"kind": "function", "function": predict, "params": ["a"]}
    return {
        "data": vectors[0],
        "mocks": vectors[1:],
        "target": "diagonal",
        "prediction": prediction,
        **changes,
    }


def amplitudes():
    """More values than any cache holds."""
    return cycle(np.linspace(-0.05, 0.05, 997).tolist())


class FixedGaussian(Likelihood):
    """The least that a Cobaya likelihood with a stored inverse can be."""

    params = {"a": None}  # noqa: RUF012
    data = inverse = predict = None

    def logp(self, a, **others):
        residual = self.data - self.predict(None, a)
        return -0.5 * (self.inverse @ residual) @ residual


class Idle(Theory):
    """Gives the input a theory block."""

    params = {"unused": None}  # noqa: RUF012


def rival_of(block):
    inverse = np.linalg.inv(np.cov(block["mocks"].T))
    return {"data": block["data"], "inverse": inverse, "predict": block["prediction"]["function"]}


def input_of(block, with_theory=False):
    info = {"likelihood": {"fit": block if "external" in block else {"class": CLASS_NAME, **block}}}
    info["params"] = {"a": {"prior": [-1, 1]}}
    if with_theory:
        info["theory"], info["params"]["unused"] = {"idle": Idle}, 0
    return info
