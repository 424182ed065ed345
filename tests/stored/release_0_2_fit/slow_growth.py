"""The theory of the stored `fit`. Its version is fixed, as the folder's fingerprint holds it."""

import time

import numpy as np
from cobaya.theory import Theory

Z = np.linspace(-1, 1, 12)


class Growth(Theory):
    params = {"slope": None, "peak": {"derived": True}}  # noqa: RUF012

    def get_version(self):
        return "1.0"

    def get_can_provide(self):
        return ["curve"]

    def calculate(self, state, want_derived=True, slope=0.0):
        time.sleep(0.004)
        state["curve"] = np.exp(0.5 + slope * Z)
        state["derived"] = {"peak": state["curve"][-1]}


def scaled(provider, height):
    return height * provider.get_result("curve")
