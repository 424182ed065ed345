"""A theory of power laws, which is quick and does not depend on a library's version."""

import numpy as np
from cobaya.theory import Theory


class PowerLaws(Theory):
    params = {"amplitude": None}  # noqa: RUF012

    def get_can_provide(self):
        return ["Pk_grid", "Cl", "Hubble", "sigma8_z", "fsigma8"]

    def calculate(self, state, want_derived=True, **params):
        state["amplitude"] = params["amplitude"]

    def get_Pk_grid(self, nonlinear):
        k = np.geomspace(1e-5, 20, 200)
        return k, np.array([0.5]), self.current_state["amplitude"] / k[None]

    def get_Cl(self, ell_factor, units):
        return {"tt": self.current_state["amplitude"] * np.arange(2000.0)}

    def get_Hubble(self, z):
        return 70 * (1 + np.atleast_1d(z))

    def get_sigma8_z(self, z):
        return np.array([0.6])

    def get_fsigma8(self, z):
        return np.array([0.45])
