"""A linear spectrum without wiggles, tabulated from `first` per Mpc."""

import numpy as np
from cobaya.theory import Theory


class Table(Theory):
    first: float = 1e-4
    params = {"drag": 147.0, "rdrag": {"derived": True}}  # noqa: RUF012

    def get_can_provide(self):
        return ["Pk_grid", "sigma8_z", "fsigma8", "Hubble", "angular_diameter_distance"]

    def calculate(self, state, want_derived=True, drag=None):
        state["derived"] = {"rdrag": drag}

    def get_Pk_grid(self, nonlinear):
        k = np.geomspace(self.first, 3, 200)
        return k, np.array([0.6]), 5e6 * k[None] / (1 + (k / 0.02) ** 1.3) ** 2.6

    def get_sigma8_z(self, z):
        return [0.6]

    def get_fsigma8(self, z):
        return [0.47]

    def get_Hubble(self, z):
        return 68 * np.sqrt(0.31 * (1 + np.atleast_1d(z)) ** 3 + 0.69)

    def get_angular_diameter_distance(self, z):
        return [1400.0]
