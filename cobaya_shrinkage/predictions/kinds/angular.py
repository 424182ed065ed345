"""`kind: angular` predicts tomographic shear and clustering, as C_l or correlation functions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from cobaya.theory import Provider
from cobaya.typing import ParamDict

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError
from ...common.extras import import_extra
from ...common.options import option
from ..base.kind import Request, Requirements, Tabulation, latex_name
from ..base.priors import Gaussian, parse_new_names, renamed, uniform
from ..cosmology.angular_bins import AngularBinOptions, OnAngularBins
from ..cosmology.limber import Limber
from ..cosmology.tracers import TracerOptions, parse_uncertainty

# In redshift, beyond the last tracer.
_ROOM_FOR_SHIFTS = 0.3


@dataclass(frozen=True)
class AngularOptions(AngularBinOptions):
    """These options choose the model of the spectra, and its nuisance parameters."""

    alignments: str | None = option(partial(options.choice, choices=("nla", "nla_z")), None)
    shift: Gaussian | None = option(parse_uncertainty, None)
    calibration: Gaussian | None = option(parse_uncertainty, None)
    nonlinear: bool = option(options.flag, True)
    k_max: float = option(partial(options.number, least=1), 20.0)
    rename: dict[str, str] | None = option(parse_new_names, None)


class Angular(OnAngularBins):
    """The Limber integrals are tabulated. Biases, calibrations and A_IA are applied afterwards."""

    options = AngularOptions

    def __init__(self, settings: AngularOptions, request: Request) -> None:
        import_extra("pyccl", "angular", "`kind: angular`")
        super().__init__(settings, request)
        entries, gains, shifts = self._default_params(settings)
        self.params, names = renamed(entries, settings.rename)
        self._gains = {tracer: names[name] for tracer, name in gains.items()}
        self._shifts = {tracer: names[name] for tracer, name in shifts.items()}
        self._alignment, self._slope = names.get("A_IA"), names.get("eta_IA")
        self.slow = list(dict.fromkeys(filter(None, [*self._shifts.values(), self._slope])))
        z_max = max(each.z[-1] for each in self.tracers.values())
        if shifts:
            z_max += _ROOM_FOR_SHIFTS
        self._limber = Limber(z_max, settings.k_max, settings.nonlinear)

    def requirements(self) -> Requirements:
        return self._limber.requirements()

    def tabulate(self, provider: Provider, params: Mapping[str, float]) -> Tabulation:
        """Compute `terms`, whose row i goes with the i-th power of the alignments' amplitude."""
        self._limber.update(provider)
        slope = params[self._slope] if self._slope else 0.0
        kernels = {}
        for name, tracer in self.tracers.items():
            shift = params[self._shifts[name]] if name in self._shifts else 0.0
            kernels[name] = self._limber.kernels(tracer, shift, slope if self._alignment else None)
        terms = np.zeros((3 if self._alignment else 1, len(self.pair_of_output)))
        spectra: dict[frozenset[str], Array] = {}
        for each in self.projections:
            key = frozenset([each.pair.first, each.pair.second])
            if key not in spectra:
                spectra[key] = np.zeros((len(terms), len(each.ells)))
                both = (kernels[each.pair.first].items(), kernels[each.pair.second].items())
                for (i, first), (j, second) in product(*both):
                    spectra[key][i + j] += self._limber.spectrum(first, second, each.ells)
            terms[:, each.rows] = spectra[key] @ each.matrix.T
        return {"terms": terms}

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        terms = table["terms"]
        values = params[self._alignment] ** np.arange(3) @ terms if self._alignment else terms[0]
        factors = {
            tracer: 1 + params[name] if self.tracers[tracer].is_shear else params[name]
            for tracer, name in self._gains.items()
        }
        gains = [factors.get(pair.first, 1) * factors.get(pair.second, 1) for pair in self.pairs]
        return values * np.array(gains)[self.pair_of_output]

    def _default_params(
        self, settings: AngularOptions
    ) -> tuple[dict[str, ParamDict], dict[str, str], dict[str, str]]:
        """Return the entries for Cobaya, the name of each tracer's m or bias, and of its dz."""
        entries, gains, shifts = {}, {}, {}
        for name, tracer in self.tracers.items():
            own = (settings.tracers or {}).get(name, TracerOptions())
            word, latex = re.sub(r"\W", "_", name), latex_name(name)
            if not tracer.is_shear:
                if own.calibration:
                    raise InputError(f"`prediction.tracers.{name}`: only shear has `calibration`.")
                gains[name] = f"b_{word}"
                entries[gains[name]] = uniform(0, 10, 1.5, 0.05, f"b_{latex}")
            elif prior := own.calibration or settings.calibration:
                gains[name] = f"m_{word}"
                entries[gains[name]] = prior.entry(f"m_{latex}")
            if prior := own.shift or settings.shift:
                shifts[name] = f"dz_{word}"
                entries[shifts[name]] = prior.entry(rf"\Delta z_{latex}")
        if settings.alignments:
            if not any(tracer.is_shear for tracer in self.tracers.values()):
                raise InputError("`prediction.alignments` needs a shear tracer. Remove it.")
            entries["A_IA"] = uniform(-6, 6, 0.0, 0.5, r"A_\mathrm{IA}")
        if settings.alignments == "nla_z":
            entries["eta_IA"] = uniform(-5, 5, 0.0, 1.0, r"\eta_\mathrm{IA}")
        return entries, gains, shifts
