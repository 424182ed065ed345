"""A theory whose P(k) starts at 0.02 per Mpc."""

import numpy as np
from cobaya.theory import Theory


class ShortPower(Theory):
    def get_Pk_grid(self, nonlinear):
        k, z = np.geomspace(0.02, 2, 40), np.linspace(0, 2, 9)
        return k, z, 4e6 * k / (1 + (k / 0.017) ** 2) ** 1.6 / (1 + z[:, None]) ** 2
