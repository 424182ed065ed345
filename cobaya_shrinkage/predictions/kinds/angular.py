"""`kind: angular` predicts tomographic shear and clustering, as C_l or correlation functions."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from cobaya.theory import Provider
from cobaya.typing import ParamDict
from scipy.ndimage import median_filter
from scipy.sparse import csr_array, lil_array

from ...common import options
from ...common.arrays import Array
from ...common.corrections import OTHER_THEORY, corrected
from ...common.errors import InputError, OutsideDomain, warn
from ...common.options import option
from ...inputs.reading.reader import Reader
from ...inputs.tables.digest import fingerprints
from ..angular.angular_bins import AngularBinOptions, OnAngularBins
from ..angular.correlated_priors import (
    Correlated,
    CorrelatedPrior,
    load_correlated,
    parse_shared_prior,
)
from ..angular.distributions import LARGEST_REDSHIFT
from ..angular.light_cone import CONTINUED, LightCone
from ..angular.limber import Limber
from ..angular.tracers import TracerOptions
from ..base.kind import Request, Requirements, Tabulation, latex_name
from ..base.priors import Gaussian, parse_new_names, renamed, uniform

# In redshift, beyond the last tracer, however narrow the priors of the shifts are.
_LEAST_ROOM = 0.3
# CLASS's non-linear models give up soon after this redshift, so only far tracers ask for more.
_USUAL_LAST_POWER = 4.0
# Nodes for each e-fold of z. Only lensing's broad kernel smooths the acoustic wiggles away.
_DENSITY_FOR_SHEAR, _DENSITY_FOR_GALAXIES = 8, 20
_TOLERANCE = 0.005


@dataclass(frozen=True)
class AngularOptions(AngularBinOptions):
    """These options choose the model of the spectra, and its nuisance parameters."""

    alignments: str | None = option(partial(options.choice, choices=("nla", "nla_z")), None)
    shift: Gaussian | Correlated | None = option(parse_shared_prior, None)
    calibration: Gaussian | Correlated | None = option(parse_shared_prior, None)
    nonlinear: bool = option(options.flag, True)
    k_max: float = option(partial(options.number, least=1), 20.0)
    rename: dict[str, str] | None = option(parse_new_names, None)


class Angular(OnAngularBins):
    """Only the theory's products are tabulated, so every nuisance parameter is fast."""

    options = AngularOptions

    def __init__(self, settings: AngularOptions, request: Request) -> None:
        super().__init__(settings, request)
        correlated = self._correlated_priors(settings, request.reader)
        entries, gains, shifts = self._default_params(settings, correlated)
        self.params, names = renamed(entries, settings.rename, request)
        self._gains = {tracer: names[name] for tracer, name in gains.items()}
        self._shifts = {tracer: names[name] for tracer, name in shifts.items()}
        for key, prior in correlated.items():
            self._correlate(key, prior, self._shifts if key == "shift" else self._gains, settings)
        self._alignment, self._slope = names.get("A_IA"), names.get("eta_IA")
        self._settings, self._is_checked = settings, False
        for name, tracer in self.tracers.items():
            tracer.warn_if_unclear(name, self._alignment is not None)
            self.facts[f"n(z) of {name}"] = tracer.describe()
            if self._alignment and tracer.is_narrow:
                self._with_wiggles.add(name)
        self.cover(lambda _: None)
        self._note_corrections()

    def cover(self, largest: Callable[[str], float | None]) -> None:
        self._largest = {tracer: largest(name) for tracer, name in self._shifts.items()}
        z_max, z_power = 0.0, _USUAL_LAST_POWER
        for name, tracer in self.tracers.items():
            shift = max(self._largest.get(name) or 0.0, 0.0)
            z_max = max(z_max, tracer.z[-1] + max(shift, _LEAST_ROOM if self._shifts else 0.0))
            z_power = max(z_power, tracer.depth + shift)
        self._cone = LightCone(
            min(z_max, LARGEST_REDSHIFT + _LEAST_ROOM),
            z_power,
            _DENSITY_FOR_GALAXIES if self._with_wiggles else _DENSITY_FOR_SHEAR,
            self._settings.k_max,
            self._settings.nonlinear,
        )

    def requirements(self) -> Requirements:
        return self._cone.requirements()

    def tabulate(self, provider: Provider, params: Mapping[str, float]) -> Tabulation:
        table = self._cone.tabulate(provider, self._ells)
        if not self._is_checked:
            # Only its first answer shows how far a theory reaches.
            self._is_checked = True
            self._warn_of_continuations(provider, table)
        return table

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        alignment, slope = (params[x] if x else 0.0 for x in (self._alignment, self._slope))
        shifts = [self._shift(name, params) for name in self.tracers]
        values = self._to_bins @ self._limber.spectra(table, shifts, alignment, slope).ravel()
        factors = {
            tracer: 1 + params[name] if self.tracers[tracer].is_shear else params[name]
            for tracer, name in self._gains.items()
        }
        gains = [factors.get(pair.first, 1) * factors.get(pair.second, 1) for pair in self.pairs]
        return values * np.array(gains)[self.pair_of_output]

    def _note_corrections(self) -> None:
        """Note where an earlier release cut n(z) or continued P(k, z) otherwise."""
        corrected(*CONTINUED, deferred=True, only_with=OTHER_THEORY)
        end = max(tracer.z[-1] for tracer in self.tracers.values()) + _LEAST_ROOM
        for name, tracer in self.tracers.items():
            room = _USUAL_LAST_POWER - tracer.depth if self._settings.nonlinear else math.inf
            if room < 0:
                reason = "the theory now gives P(k) beyond z = 4, where it was extrapolated"
                corrected("far_tracers", reason)
            elif shift := self._shifts.get(name):
                reason = f"the tables now cover the prior of {shift}, and ended before it"
                room = min(room, end - tracer.quantile(0.999))
                corrected("wide_shifts", reason, only_above=(shift, room))

    def _room(self, name: str) -> float:
        return self._cone.nodes[-1] - self.tracers[name].z[-1]

    def _shift(self, name: str, params: Mapping[str, float]) -> float:
        """Give a tracer's shift, which must keep it within the table."""
        shift = params[self._shifts[name]] if name in self._shifts else 0.0
        room = self._room(name)
        if shift > room and self._largest[name] is None:
            raise InputError(
                f"The tables allow {self._shifts[name]} up to {room:.3g}, since its range is not "
                "known at start-up. Give it a prior in `params`, or make it a function of "
                "parameters that have one."
            )
        if shift > room:
            raise OutsideDomain
        return shift

    @cached_property
    def _ells(self) -> Array:
        return np.unique(np.concatenate([each.ells for each in self.projections]))

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """Give the distinct pairs as numbers of tracers, and the place of each projection's."""
        number = list(self.tracers).index
        pairs = [sorted([number(x.pair.first), number(x.pair.second)]) for x in self.projections]
        distinct, places = np.unique(pairs, axis=0, return_inverse=True)
        return distinct, places.ravel()

    @cached_property
    def _limber(self) -> Limber:
        return Limber(list(self.tracers.values()), self._pairs[0], self._cone.nodes)

    @cached_property
    def _to_bins(self) -> csr_array:
        """Give the matrix from the spectra of all pairs, end to end, to the output."""
        ells, (pairs, places) = self._ells, self._pairs
        spin = np.sqrt(((ells**2 - 1) * ells * (ells + 2)).clip(0)) / (ells + 0.5) ** 2
        matrix = lil_array((len(self.pair_of_output), len(pairs) * len(ells)))
        for each, place in zip(self.projections, places, strict=True):
            own = np.searchsorted(ells, each.ells)
            factors = spin[own] ** self._count_shear(each.pair)
            matrix[np.ix_(each.rows, place * len(ells) + own)] = each.matrix * factors
        return matrix.tocsr()

    def _warn_of_continuations(self, provider: Provider, table: Tabulation) -> None:
        """Warn where the prediction rests on a P(k, z) that the theory did not give."""
        farthest = [min(self._largest.get(name) or 0.0, self._room(name)) for name in self.tracers]
        # Alignments of this sign add to the lensing, so that no spectrum cancels.
        alignment = -1.0 if self._alignment else 0.0

        def predicted(change: Array | float) -> Array:
            changed = {**table, "power": table["power"] * np.exp(change)}
            both = np.zeros(len(farthest)), np.clip(farthest, 0, None)
            spectra = [self._limber.spectra(changed, x.tolist(), alignment, 0.0) for x in both]
            return np.array([self._to_bins @ each.ravel() for each in spectra])

        values = predicted(0.0)
        # Where a correlation function crosses zero, its neighbours set the scale.
        sizes = np.maximum(np.abs(values), median_filter(np.abs(values), (1, 3))) + 1e-30
        depth = max(tracer.depth for tracer in self.tracers.values())
        if self._cone.is_beyond_theory(provider, depth):
            corrected(*CONTINUED)
        for where, doubt in self._cone.doubts(provider, self._ells, table).items():
            errors = (np.abs(predicted(doubt) - values) / sizes).max(axis=0)
            if errors.max() > _TOLERANCE:
                warn(
                    f"The prediction may be off by about {errors.max():.1%} in "
                    f"{self.pairs[self.pair_of_output[errors.argmax()]]}, since P(k, z) is {where}."
                )

    def _correlated_priors(
        self, settings: AngularOptions, reader: Reader
    ) -> dict[str, CorrelatedPrior]:
        """Load the prior of `shift` and that of `calibration`, where they have a `covariance`."""
        tracers = self._in_order_of_definition
        sources = [name for name in tracers if self.tracers[name].is_shear]
        return {
            key: load_correlated(given, rows, sources, reader)
            for key, rows in (("shift", tracers), ("calibration", sources))
            if isinstance(given := getattr(settings, key), Correlated)
        }

    def _correlate(
        self, key: str, prior: CorrelatedPrior, names: Mapping[str, str], settings: AngularOptions
    ) -> None:
        """Make the tracers' parameters follow the prior, unless a tracer has its own `key`."""
        apart = [name for name, own in (settings.tracers or {}).items() if getattr(own, key)]
        names = {tracer: names[tracer] for tracer in prior.tracers if tracer not in apart}
        functions, units = prior.entries(names)
        for name, function in functions.items():
            self.params[name] = {**(self.params[name] or {}), "value": function}
        self.underlying |= units
        self.facts[f"{key} covariance"] = prior.describe(names)
        self.fingerprints |= fingerprints(**{f"{key}_covariance": prior.covariance})

    def _default_params(
        self, settings: AngularOptions, correlated: Mapping[str, CorrelatedPrior]
    ) -> tuple[dict[str, ParamDict], dict[str, str], dict[str, str]]:
        """Return the entries for Cobaya, the name of each tracer's m or bias, and of its dz."""

        def prior_of(tracer: str, key: str) -> Gaussian | None:
            if key not in correlated:
                return getattr(settings, key)
            # A fixed value holds the place, until the parameters have their final names.
            return Gaussian(0.0) if tracer in correlated[key].tracers else None

        entries, gains, shifts = {}, {}, {}
        for name, tracer in self.tracers.items():
            own = (settings.tracers or {}).get(name, TracerOptions())
            word, latex = re.sub(r"\W", "_", name), latex_name(name)
            if not tracer.is_shear:
                if own.calibration:
                    raise InputError(f"`prediction.tracers.{name}`: only shear has `calibration`.")
                gains[name] = f"b_{word}"
                entries[gains[name]] = uniform(0, 10, 1.5, 0.05, f"b_{latex}")
            elif prior := own.calibration or prior_of(name, "calibration"):
                gains[name] = f"m_{word}"
                entries[gains[name]] = prior.entry(f"m_{latex}")
            if prior := own.shift or prior_of(name, "shift"):
                shifts[name] = f"dz_{word}"
                entries[shifts[name]] = prior.entry(rf"\Delta z_{latex}")
        if settings.alignments:
            if not any(tracer.is_shear for tracer in self.tracers.values()):
                raise InputError("`prediction.alignments` needs a shear tracer. Remove it.")
            entries["A_IA"] = uniform(-6, 6, 0.0, 0.5, r"A_\mathrm{IA}")
        if settings.alignments == "nla_z":
            entries["eta_IA"] = uniform(-5, 5, 0.0, 1.0, r"\eta_\mathrm{IA}")
        return entries, gains, shifts
