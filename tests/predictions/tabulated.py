"""A theory such as an emulator: one of CAMB's spectra, on a table of any range."""

import numpy as np
from cobaya.theory import Theory
from scipy.interpolate import CubicSpline

from cobaya_shrinkage.predictions.cosmology.dilation import Geometry
from cobaya_shrinkage.predictions.cosmology.linear_shape import pivot_sigma8
from tests.helpers import model_of
from tests.predictions.cosmologies import cold_spectrum

H = 0.6


def linear_power(k):
    """At z = 0.61, in Mpc without h."""
    nodes, power, *_ = cold_spectrum(H)
    spline = CubicSpline(np.log(H * nodes), np.log(power / H**3), bc_type="natural")
    return np.exp(spline(np.log(k)))


class Table(Theory):
    """Its distances are dilated by q_par and q_perp from those of Omega_m = 0.31."""

    first: float = 1.2e-4
    last: float = 9.0
    count: int = 500
    jitter: float = 0.0
    factor: float = 1.0
    z: tuple = (0.61,)
    params = {"q_par": 1.0, "q_perp": 1.0, "rdrag": {"derived": True}}  # noqa: RUF012

    def get_can_provide(self):
        return ["Pk_grid", "sigma8_z", "fsigma8", "Hubble", "angular_diameter_distance"]

    def calculate(self, state, want_derived=True, **params):
        state["derived"] = {"rdrag": 147.0}

    def get_Pk_grid(self, nonlinear):
        k = np.geomspace(self.first, self.last, self.count)
        growth = np.array([pivot_sigma8(z) for z in self.z]) / pivot_sigma8(0.61)
        noise = np.random.default_rng(0).normal(self.factor, self.jitter, len(k))
        return k, np.array(self.z), np.outer(growth**2, linear_power(k) * noise)

    def get_sigma8_z(self, z):
        return cold_spectrum(H)[2:3]

    def get_fsigma8(self, z):
        return cold_spectrum(H)[3:]

    def get_Hubble(self, z):
        z, q_par = np.atleast_1d(z), self.current_state["params"]["q_par"]
        return 100 * H * np.sqrt(0.31 * (1 + z) ** 3 + 0.69) / np.where(z > 0, q_par, 1)

    def get_angular_diameter_distance(self, z):
        return [Geometry.flat(0.31, z).distance / H * self.current_state["params"]["q_perp"]]


def model_on_table(block, **given):
    """`given` has options of the table, and parameters."""
    options = {key: given.pop(key) for key in list(given) if key in Table.__annotations__}
    return model_of(
        block, {"q_par": 1.0, **given}, theory={"table": {"external": Table, **options}}
    )
