"""`kind: galaxy_pk` predicts multipoles of the linear Kaiser model, with fingers of God."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya.theory import Provider
from scipy.special import roots_sh_legendre

from ...common import options
from ...common.arrays import Array
from ...common.corrections import MASSIVE_NEUTRINOS, corrected
from ...common.options import option
from ...inputs.bins.bins import POWER
from ..base.kind import Request, Requirements, Tabulation
from ..base.priors import renamed, tagged, uniform
from ..cosmology.clustering_bins import Modelled, check_sample
from ..cosmology.cold_matter import ColdMatter
from ..cosmology.dilation import Dilation, dilated, little_h, parse_fiducial
from ..cosmology.multipoles import legendre_projector, multipole_labels, parse_multipoles
from ..cosmology.power import OnWavenumbers, WavenumberOptions

_MU, _MU_WEIGHTS = roots_sh_legendre(20)
_DEFAULTS = {
    "b1": (0.0, 5.0, 2.0, 0.05, "b_1"),
    "sigma_fog": (0.0, 20.0, 4.0, 0.5, r"\sigma_\mathrm{FoG}"),
    "p_shot": (-1e4, 1e4, 0.0, 200.0, r"P_\mathrm{shot}"),
}


def _new_names(value: Any, name: str) -> dict[str, str]:
    """Parse `rename`, and refuse to give two of the three parameters one name."""
    given = options.mapping(value, name, _DEFAULTS)
    options.parameter_names([given.get(each, each) for each in _DEFAULTS], name)
    return given


@dataclass(frozen=True)
class GalaxyPowerOptions(WavenumberOptions):
    """These options give the redshift, the multipoles and the fiducial cosmology."""

    z: float = option(options.non_negative)
    ells: tuple[int, ...] = option(parse_multipoles)
    fiducial: float | None = option(parse_fiducial, None)
    rename: dict[str, str] | None = option(_new_names, None)


class GalaxyPower(OnWavenumbers):
    """The dilated linear spectrum is tabulated, and the three nuisance parameters are fast."""

    options = GalaxyPowerOptions
    is_tabulated = True
    of_one_sample = True

    def __init__(self, settings: GalaxyPowerOptions, request: Request) -> None:
        super().__init__(settings, request, Modelled(POWER, settings.ells, "ells", settings.k))
        check_sample(request, settings.z, settings.fiducial, is_needed=True)
        self._ells = np.array(settings.ells)
        if not self.bins.are_converted:
            self.coordinate_label, self.value_labels = multipole_labels(settings.ells, is_xi=False)
        self._projector = legendre_projector(settings.ells, _MU, _MU_WEIGHTS)
        self._dilation = Dilation(settings.fiducial, settings.z)
        entries = {name: uniform(*default) for name, default in _DEFAULTS.items()}
        self.params, _ = renamed(entries, settings.rename, request)
        self.derived = {f"fsigma8_{request.tag}": tagged(r"f\sigma_8", request.tag)}
        self._cold = ColdMatter(settings.z)
        corrected(
            "cold_matter",
            "with massive neutrinos, `kind: galaxy_pk` now traces cold matter and baryons, and "
            "traced all matter",
            only_with=MASSIVE_NEUTRINOS,
        )

    def requirements(self) -> Requirements:
        power = self._cold.requirements(self.k_max(nonlinear=False))
        return {**power, **self._dilation.requirements()}

    def tabulate(self, provider: Provider, params: Mapping[str, float]) -> Tabulation:
        """Compute the factors of the model, on axes (mu, k)."""
        self._cold.update(provider)
        h = little_h(provider)
        q_par, q_perp = self._dilation(provider)
        k, mu = dilated(self.k, _MU, q_par, q_perp)
        low, high = h * self.reach / (max(q_par, q_perp), min(q_par, q_perp))
        self._cold.check_reach(low, high, has_k_max=True)
        return {
            "f_mu_squared": self._cold.growth_rate * mu**2,
            "k_parallel_squared": (k * mu) ** 2,
            "power": h**3 * self._cold(h * k) / (q_par * q_perp**2),
            "derived": np.array([self._cold.fsigma8]),
        }

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        bias, sigma_fog, shot = (params[name] for name in self.params)
        damping = 1 + table["k_parallel_squared"] * (sigma_fog**2 / 2)
        power = ((bias + table["f_mu_squared"]) / damping) ** 2 * table["power"]
        multipoles = self._projector @ power
        multipoles[self._ells == 0] += shot
        return self.binned(multipoles)
