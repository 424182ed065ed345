"""`kind: galaxy_eft` predicts multipoles at one loop, by velocileptors' Eulerian theory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from cobaya.theory import Provider

from ...common import options
from ...common.arrays import Array
from ...common.errors import OutsideDomain
from ...common.options import option
from ..base.kind import Request, Tabulation
from ..base.priors import Gaussian, renamed, tagged, uniform
from ..cosmology.linear_shape import K, LinearShapes, Shape
from ..cosmology.multipoles import ROOM, MultipoleOptions, OnMultipoles

# The library's 19 columns are 1, b1, b1^2, b2, b1 b2, b2^2, bs, b1 bs, b2 bs, bs^2, b3, b1 b3,
# and then the other linear terms in this order: each with the width of its prior, and its label.
_LINEAR_TERMS = {
    "b3": (5.0, "b_3"),
    "alpha0": (100.0, r"\alpha_0"),
    "alpha2": (100.0, r"\alpha_2"),
    "alpha4": (100.0, r"\alpha_4"),
    "alpha6": (0.0, r"\alpha_6"),
    "sn0": (5e3, r"\mathrm{SN}_0"),
    "sn2": (2.5e5, r"\mathrm{SN}_2"),
    "sn4": (5e6, r"\mathrm{SN}_4"),
}
_B3, _B1_B3 = 10, 11
# The power of the amplitude that each column's scaled parameters hold.
_SCALINGS = np.array([0, 0, 0, 2, 2, 4, 2, 2, 4, 4, 4, 4, 2, 2, 2, 2, 0, 0, 0])
# In configuration space they vanish away from s = 0.
_STOCHASTIC = ("sn0", "sn2", "sn4")
# Within 0.1% of the library's default grid, at a third of its cost.
_LOOP_GRID = {"N": 1024, "extrap_max": 2}
# In h/Mpc: the loops feel an error in P(k) down to this, and have no meaning beyond the last.
_LOOPS_FEEL = 0.03
_LAST_LOOP = 10.0 ** _LOOP_GRID["extrap_max"]


def _linear_terms(value: Any, name: str) -> dict[str, Gaussian | None]:
    """Parse the prior of each linear term. None stands for `sample`."""
    return {
        term: None if prior == "sample" else Gaussian.parse(prior, f"{name}.{term}")
        for term, prior in options.mapping(value, name, _LINEAR_TERMS).items()
    }


@dataclass(frozen=True, kw_only=True)
class EftOptions(MultipoleOptions):
    """These options add the priors of the linear terms, and their scaling with sigma_8."""

    linear_terms: dict[str, Gaussian | None] | None = option(_linear_terms, None)
    scaled: bool = option(options.flag, True)


class GalaxyEft(OnMultipoles):
    """The term of each product of biases is tabulated, so that a step in those is only a sum."""

    options = EftOptions
    largest_k = 0.3
    # At smaller s, the library's linear interpolation leaves over 0.5% of noise in xi.
    smallest_s = 25.0
    # The library's loops start here.
    first_node = 1e-4

    def __init__(self, settings: EftOptions, request: Request) -> None:
        super().__init__(settings, request, LinearShapes(settings.z, "eft", "galaxy_eft"))
        self.shapes.lowest_k = _LOOPS_FEEL
        self._scalings = _SCALINGS if settings.scaled else np.zeros_like(_SCALINGS)
        squared = " s^2" if settings.scaled else ""
        entries = {
            "b1": uniform(0, 10, 2.0, 0.05, "b_1"),
            "b2": Gaussian(5.0).entry(f"b_2{squared}", 0.5),
            "bs": Gaussian(5.0).entry(f"b_s{squared}", 0.5),
        }
        # What multiplies each of the library's columns: in the prediction, then in each template.
        columns = [np.zeros(len(_SCALINGS))]
        self._sampled_rows = {}
        for row, (term, (width, latex)) in enumerate(_LINEAR_TERMS.items(), _B1_B3):
            row = _B3 if term == "b3" else row
            prior = (settings.linear_terms or {}).get(term, Gaussian(width))
            if term in _STOCHASTIC and self._is_xi:
                continue
            if prior is None:
                power = f" s^{self._scalings[row]}" if self._scalings[row] else ""
                entries[term] = Gaussian(width or 100.0).entry(latex + power, (width or 100.0) / 20)
                self._sampled_rows[term] = row
                continue
            columns[0][row] = prior.mean
            if prior.sigma:
                self.amplitudes[term], self.amplitude_means[term] = prior.sigma, prior.mean
                columns.append(np.eye(len(_SCALINGS))[row])
        self._factors = np.column_stack(columns)
        self.params, self._names = renamed(entries, settings.rename, request)
        self.derived = {f"fsigma8_{request.tag}": tagged(r"f\sigma_8", request.tag)}

    def tabulate(self, provider: Provider, params: Mapping[str, float]) -> Tabulation:
        shape, amplitude = self.shapes.current(provider)
        terms = self.to_bins @ self._multipoles(shape, amplitude, *self.dilation(provider))
        derived = np.array([self.shapes.cold.fsigma8])
        return {"terms": terms / amplitude**self._scalings, "derived": derived}

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        names, factors = self._names, self._factors.copy()
        b1, b2, bs = params[names["b1"]], params[names["b2"]], params[names["bs"]]
        factors[:_B3, 0] = 1, b1, b1 * b1, b2, b1 * b2, b2 * b2, bs, b1 * bs, b2 * bs, bs * bs
        for term, row in self._sampled_rows.items():
            factors[row, 0] = params[names[term]]
        factors[_B1_B3] = b1 * factors[_B3]
        return table["terms"].dot(factors if self.amplitudes else factors[:, 0])

    def _multipoles(self, shape: Shape, amplitude: float, q_par: float, q_perp: float) -> Array:
        """Compute the library's columns for each of `ells`. The loops are kept with the shape."""
        from velocileptors.EPT.ept_fullresum_varyDz_nu_fftw import REPT

        # The library would extrapolate in silence, so a dilation beyond ROOM gets further nodes.
        step, (least, most) = math.log(self.k[1] / self.k[0]), sorted((q_par, q_perp))
        further = max(0, math.ceil(-math.log(ROOM * least) / step))
        last, count = self.k[-1] * math.exp(further * step), len(self.k) + further
        if last > _LAST_LOOP:
            raise OutsideDomain
        if (key := (self.k[0], last, count)) not in shape.loops:
            grid = {"kmin": self.k[0], "kmax": last, "nk": count}
            loops = REPT(K, shape.power, pnw=shape.no_wiggle, **grid, **_LOOP_GRID)
            # The next block at this redshift asks for the same table.
            shape.loops[key] = lru_cache(1)(loops.compute_redshift_space_power_multipoles_tables)
        # Its four angles lose the hexadecapole where the two dilations differ much.
        angles = 4 if most < 1.4 * least else 12
        _, *multipoles = shape.loops[key](
            self.shapes.cold.growth_rate, ngauss=angles, apar=q_par, aperp=q_perp, Dz=amplitude
        )
        return np.vstack([multipoles[ell // 2][: len(self.k)] for ell in self.ells])
