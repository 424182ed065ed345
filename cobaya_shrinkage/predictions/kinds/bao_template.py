"""`kind: bao_template` dilates a damped linear spectrum, to find the acoustic scale."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from cobaya.theory import Provider
from cobaya.typing import ParamDict
from scipy.special import roots_legendre

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, OutsideDomain, listing
from ...common.options import option
from ..base.kind import Request, Requirements, Tabulation
from ..base.priors import Gaussian, renamed, tagged, uniform
from ..cosmology.dilation import C_KM_S, Geometry, dilated
from ..cosmology.linear_shape import LinearShapes, spline_at, spline_coefficients
from ..cosmology.multipoles import MultipoleOptions, OnMultipoles, legendre_projector

# The model is even in mu, so half of the nodes serve.
_MU, _MU_WEIGHTS = (each[8:] for each in roots_legendre(16))
_DILATIONS = ("isotropic", "anisotropic", "cosmology")
# What CAMB and CLASS call the amplitude, which the template does not feel.
_AMPLITUDES = {"As", "logA", "A_s", "ln_A_s_1e10", "ln10^{10}A_s", "sigma8"}
_DISTANCES = {"DV": "D_V", "DM": "D_M", "DH": "D_H"}


@dataclass(frozen=True)
class Reconstruction:
    """These options say how the density field was reconstructed."""

    smoothing: float = option(options.positive)
    convention: str = option(partial(options.choice, choices=("iso", "sym")), "iso")


@dataclass(frozen=True, kw_only=True)
class BaoTemplateOptions(MultipoleOptions):
    """These options add the reconstruction, and the choice of dilations."""

    z: float = option(options.positive)
    reconstruction: Reconstruction | None = option(
        partial(options.parse_into, Reconstruction), None
    )
    dilations: str | None = option(partial(options.choice, choices=_DILATIONS), None)


class BaoTemplate(OnMultipoles):
    """The smooth spectrum and its wiggles are tabulated as splines, and dilated at each step."""

    options = BaoTemplateOptions
    largest_k = 0.5
    needs_broadband = True
    needs_fiducial = False

    def __init__(self, settings: BaoTemplateOptions, request: Request) -> None:
        super().__init__(settings, request, LinearShapes(settings.z, "bao", "bao_template"))
        self._z = settings.z
        self._mode = settings.dilations or ("anisotropic" if any(self.ells) else "isotropic")
        if self._mode == "cosmology" and settings.fiducial is None:
            raise InputError(
                "`dilations: cosmology` needs `fiducial: {Omega_m: ...}` in `prediction`: the "
                "cosmology that turned redshifts into distances."
            )
        after = settings.reconstruction
        self._smoothing = after.smoothing if after and after.convention == "iso" else None
        self._projector = legendre_projector(self.ells, _MU, _MU_WEIGHTS)
        entries = _default_params(self._mode, any(self.ells), after is not None)
        self.params, self._names = renamed(entries, settings.rename, request)
        self.derived = {
            f"{name}_over_rd_{request.tag}": tagged(f"({latex}/r_d)", request.tag)
            for name, latex in list(_DISTANCES.items())[: 1 if self._mode == "isotropic" else 3]
        }

    def requirements(self) -> Requirements:
        return {**super().requirements(), "angular_diameter_distance": {"z": [self._z]}}

    def check_theory(self, varied: Collection[str]) -> None:
        moving = [name for name in varied if name not in _AMPLITUDES]
        if moving and self._mode != "cosmology":
            raise InputError(
                f"`kind: bao_template` takes its template from the theory, where {listing(moving)} "
                "would move it as the alphas do. Fix them at the fiducial cosmology, or let the "
                "cosmology replace the alphas: `dilations: cosmology`, with `fiducial`."
            )

    def tabulate(self, provider: Provider, params: Mapping[str, float]) -> Tabulation:
        shape, _ = self.shapes.current(provider)
        fiducial = self.dilation.fiducial or Geometry.provided(provider, self._z)
        distances = [(1 + self._z) * fiducial.distance, C_KM_S / 100 / fiducial.expansion]
        parts = (shape.no_wiggle, shape.power - shape.no_wiggle)
        return {
            "splines": np.stack([spline_coefficients(part) for part in parts], axis=1),
            "dilations": np.array(self.dilation(provider)),
            "distances": np.array(distances) / shape.drag,
        }

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        bias, beta, along, across, fog = (
            params[self._names[name]]
            for name in ("b_bao", "beta_bao", "sigma_par", "sigma_perp", "sigma_s")
        )
        q_par, q_perp = self._alphas(table, params)
        if q_par <= 0 or q_perp <= 0:
            raise OutsideDomain
        k, mu = dilated(self.k, _MU, q_par, q_perp)
        smooth, wiggles = spline_at(table["splines"], k)
        k_squared, mu_squared = k * k, mu * mu
        distortion = beta * mu_squared
        if self._smoothing is not None:
            distortion = distortion * -np.expm1(k_squared * (-(self._smoothing**2) / 2))
        damping = np.exp(k_squared * ((across**2 + (along**2 - across**2) * mu_squared) / -2))
        shape = (1 + distortion) / (1 + k_squared * (mu_squared * fog**2 / 2))
        multipoles = self._projector @ (shape * shape * (smooth + wiggles * damping))
        return bias**2 / (q_par * q_perp**2) * (self.to_bins @ multipoles.ravel())

    def derive_from(self, table: Tabulation, params: Mapping[str, float]) -> dict[str, float]:
        q_par, q_perp = self._alphas(table, params)
        transverse, radial = (table["distances"] * (q_perp, q_par)).tolist()
        volume = (self._z * transverse**2 * radial) ** (1 / 3)
        return dict(zip(self.derived, (volume, transverse, radial), strict=False))

    def _alphas(self, table: Tabulation, params: Mapping[str, float]) -> tuple[float, float]:
        if self._mode == "cosmology":
            return table["dilations"][0], table["dilations"][1]
        if self._mode == "isotropic":
            return params[self._names["alpha_iso"]], params[self._names["alpha_iso"]]
        return params[self._names["alpha_par"]], params[self._names["alpha_perp"]]


def _default_params(mode: str, anisotropic: bool, reconstructed: bool) -> dict[str, ParamDict]:
    alphas = {
        "isotropic": {"alpha_iso": r"\alpha_\mathrm{iso}"},
        "anisotropic": {"alpha_par": r"\alpha_\parallel", "alpha_perp": r"\alpha_\perp"},
    }.get(mode, {})
    along, across = (6.0, 3.0) if reconstructed else (9.0, 4.5)
    # A monopole cannot tell beta from the bias.
    beta = uniform(0, 2, 0.4, 0.05, r"\beta") if anisotropic else Gaussian(0, 0.4).entry(r"\beta")
    return {
        **{name: uniform(0.8, 1.2, 1.0, 0.01, latex) for name, latex in alphas.items()},
        "b_bao": uniform(0.1, 10, 2.0, 0.1, "B"),
        "beta_bao": beta,
        "sigma_par": Gaussian(2.0, along).entry(r"\Sigma_\parallel"),
        "sigma_perp": Gaussian(1.0, across).entry(r"\Sigma_\perp"),
        "sigma_s": Gaussian(2.0, 2.0).entry(r"\Sigma_s"),
    }
