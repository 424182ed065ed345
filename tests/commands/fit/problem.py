"""A slow theory of two parameters, a prediction with a third, and their posterior by quadrature."""

import os
import time
from functools import cache
from pathlib import Path

import numpy as np
from cobaya.theory import Theory
from scipy.special import softmax

from tests import reference
from tests.helpers import info_of, toy, write_input

CASE = toy(12, 40)
DATA = np.exp(0.5 + 0.8 * CASE.z) + 0.2 * (CASE.data - CASE.z)
MOCKS = 0.2 * CASE.mocks
PRIORS = {"height": (-1, 2), "slope": (-1, 3), "floor": (-0.3, 0.3)}


def curve(height, slope, ripple=0.0):
    return np.exp(height + slope * CASE.z) + ripple * np.sin(300 * slope + 5 * CASE.z)


class Growth(Theory):
    """Notes each call in a file, so that those of other processes count too."""

    params = {"amplitude": None, "slope": None, "peak": {"derived": True}}  # noqa: RUF012
    has_peak: bool = True
    ripple: float = 0.0
    most_slope: float = np.inf
    seconds: float = 0.004
    stop_at_error = True
    table_ends: float = np.inf

    def get_can_provide(self):
        return ["curve", "tilt"]

    def calculate(self, state, want_derived=True, amplitude=1.0, slope=0.0):
        state["tilt"] = 2 * slope
        if slope > self.table_ends:
            raise ValueError("beyond the table")
        time.sleep(self.seconds)
        with Path("calls.log").open("a") as log:
            log.write(f"{os.getpid()} {amplitude!r} {slope!r}\n")
        state["curve"] = curve(
            np.log(amplitude), slope, self.ripple + float(os.environ.get("RIPPLE", 0))
        )
        state["curve"] += float(os.environ.get("TILT", 0)) * (slope - 0.1)
        state["derived"] = {"peak": amplitude * np.exp(slope) if self.has_peak else np.nan}
        return bool(slope < self.most_slope)


def raised(provider, floor):
    return provider.get_result("curve") + floor


def write_problem(theory=None, likelihoods=None, sampler=None, **changes):
    np.savetxt("data.txt", DATA)
    np.savetxt("mocks.txt", MOCKS)
    prediction = {"kind": "function", "function": f"{__name__}.raised", "params": ["floor"]}
    block = {"data": "data.txt", "mocks": "mocks.txt", "form": "hartlap", **changes}
    block["prediction"] = {**prediction, "requires": ["curve"]}
    params = {name: {"prior": list(ends), "ref": 0.1} for name, ends in PRIORS.items()}
    params["height"]["drop"] = True
    params["amplitude"] = {"value": "lambda height: np.exp(height)", "derived": False}
    params["twice_peak"] = {"derived": "lambda peak: 2 * peak"}
    info = info_of(block, params, theory={f"{__name__}.Growth": theory}, output="chains/run")
    info["likelihood"].update(likelihoods or {})
    info["sampler"] = {"mcmc": {"seed": 1, "Rminus1_stop": 0.02, **(sampler or {})}}
    return write_input(Path("in.yaml"), info)


def logged_calls():
    return [line.split() for line in Path("calls.log").read_text().splitlines()]


@cache
def moments(ripple=0.0, most_slope=np.inf, tilt=None):
    """The mean and standard deviation of each parameter, under the Hartlap form."""
    axes = np.linspace(0, 1, 61), np.linspace(0.2, 1.3, 551), np.linspace(-0.295, 0.295, 60)
    height, slope, floor = (each.ravel() for each in np.meshgrid(*axes))
    residuals = DATA - curve(height[:, None], slope[:, None], ripple) - floor[:, None]
    inverse = np.linalg.inv(np.cov(MOCKS.T)) * (40 - 12 - 2) / 39
    log_like = -((residuals @ inverse) * residuals).sum(axis=1) / 2
    right = [reference.log_like("hartlap", residuals[i], np.cov(MOCKS.T), 40) for i in (0, 1)]
    np.testing.assert_allclose(np.diff(log_like[:2]), np.diff(right))
    if tilt is not None:
        log_like -= ((2 * slope - tilt) / 0.1) ** 2 / 2
    weights = softmax(np.where(slope < most_slope, log_like, -np.inf))
    columns = {"height": height, "slope": slope, "floor": floor, "peak": np.exp(height + slope)}
    return {
        name: (weights @ x, np.sqrt(weights @ x**2 - (weights @ x) ** 2))
        for name, x in columns.items()
    }
