"""`kind: galaxy_pk`: multipoles of the linear Kaiser model with fingers of God and dilations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import eval_legendre, roots_sh_legendre

from ...common import options
from ...common.arrays import Array
from ...common.corrections import MASSIVE_NEUTRINOS, corrected
from ...common.options import option
from ..base.kind import Request, latex_name
from ..base.priors import tagged, uniform
from ..base.tabulated import Tabulated, Tabulation
from ..cosmology.cold_matter import ColdMatter
from ..cosmology.dilation import Dilation, dilated, little_h, parse_fiducial
from ..cosmology.multipoles import parse_multipoles
from ..cosmology.power import OnWavenumbers, WavenumberOptions

_MU, _MU_WEIGHTS = roots_sh_legendre(20)
_DEFAULTS = {
    "b1": (0.0, 5.0, 2.0, 0.05, "b_1"),
    "sigma_fog": (0.0, 20.0, 4.0, 0.5, r"\sigma_\mathrm{FoG}"),
    "p_shot": (-1e4, 1e4, 0.0, 200.0, r"P_\mathrm{shot}"),
}


def _new_names(value: Any, name: str) -> list[str]:
    renamed = options.mapping(value, name, _DEFAULTS)
    return options.parameter_names([renamed.get(each, each) for each in _DEFAULTS], name)


@dataclass(frozen=True)
class GalaxyPowerOptions(WavenumberOptions):
    z: float = option(options.non_negative)
    ells: tuple[int, ...] = option(parse_multipoles)
    fiducial: float | None = option(parse_fiducial, None)
    rename: Sequence[str] = option(_new_names, tuple(_DEFAULTS))


class GalaxyPower(OnWavenumbers, Tabulated):
    options = GalaxyPowerOptions
    of_one_sample = True
    coordinate_label = r"$k\ [h/\mathrm{Mpc}]$"

    def __init__(self, settings: GalaxyPowerOptions, request: Request) -> None:
        self._z, ells, names = settings.z, settings.ells, settings.rename
        self._ells = np.array(ells)
        super().__init__(settings, request, ells, "ells")
        self.value_labels = [rf"$P_{ell:g}\ [(\mathrm{{Mpc}}/h)^3]$" for ell in ells]
        self._projector = np.array(
            [(2 * ell + 1) * eval_legendre(ell, _MU) * _MU_WEIGHTS for ell in ells]
        )
        self._dilation = Dilation(settings.fiducial, self._z)
        self.params = dict(zip(names, map(_default_info, _DEFAULTS, names), strict=True))
        self.derived = {f"fsigma8_{request.tag}": tagged(r"f\sigma_8", request.tag)}
        self._cold = ColdMatter(self._z)
        corrected(
            "cold_matter",
            "with massive neutrinos, `kind: galaxy_pk` now traces cold matter and baryons, and "
            "traced all matter",
            only_with=MASSIVE_NEUTRINOS,
        )

    def requirements(self) -> dict[str, Any]:
        power = self._cold.requirements(self.k_max(nonlinear=False))
        return {**power, **self._dilation.requirements()}

    def tabulate(self, provider: Any, params: Mapping[str, float]) -> Tabulation:
        """On axes (mu, k)."""
        self._cold.update(provider)
        h, (q_par, q_perp) = little_h(provider), self._dilation(provider)
        k, mu = dilated(self.k, _MU, q_par, q_perp)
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
        return multipoles[self.spectrum, self.position]


def _default_info(standard_name: str, name: str) -> dict[str, Any]:
    low, high, start, step, label = _DEFAULTS[standard_name]
    return uniform(low, high, start, step, label if name == standard_name else latex_name(name))
