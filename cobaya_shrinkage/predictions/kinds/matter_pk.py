"""`kind: matter_pk` predicts the total matter power spectrum at one or more redshifts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from cobaya.theory import Provider

from ...common import options
from ...common.arrays import Array
from ...common.options import option
from ...inputs.bins.bins import POWER
from ..base.kind import Request, Requirements
from ..cosmology.clustering_bins import Modelled, check_sample
from ..cosmology.dilation import little_h
from ..cosmology.power import OnWavenumbers, PowerSpline, WavenumberOptions, power_requirement


@dataclass(frozen=True)
class MatterPowerOptions(WavenumberOptions):
    """These options give the redshifts and the units, and choose linear or non-linear power."""

    z: tuple[float, ...] = option(options.each(options.non_negative))
    nonlinear: bool = option(options.flag)
    h_units: bool = option(options.flag)


class MatterPower(OnWavenumbers):
    """The theory's P(k) is interpolated to the data's wavenumbers."""

    options = MatterPowerOptions

    def __init__(self, settings: MatterPowerOptions, request: Request) -> None:
        self._z, self._nonlinear, self._h_units = settings.z, settings.nonlinear, settings.h_units
        self._splines = [PowerSpline(z, self._nonlinear) for z in self._z]
        unit = "Mpc/h" if self._h_units else "Mpc"
        super().__init__(settings, request, Modelled(POWER, self._z, "z", settings.k, unit))
        if len(self._z) == 1:
            check_sample(request, self._z[0], None, is_needed=False)
        if self.bins.are_converted:
            return
        inverse, length = ("h", r"(\mathrm{Mpc}/h)") if self._h_units else ("1", r"\mathrm{Mpc}")
        self.coordinate_label = rf"$k\ [{inverse}/\mathrm{{Mpc}}]$"
        self.value_labels = [rf"$P(z={z:g})\ [{length}^3]$" for z in self._z]

    def requirements(self) -> Requirements:
        required = power_requirement(self._z, self.k_max(self._nonlinear), self._nonlinear)
        return {**required, "Hubble": {"z": [0.0]}} if self._h_units else required

    def compute(self, provider: Provider, params: Mapping[str, float]) -> Array:
        h = little_h(provider) if self._h_units else 1.0
        for spline in self._splines:
            spline.update(provider)
        self._splines[0].check_reach(h * self.reach[0], h * self.reach[1], has_k_max=True)
        power = np.array([spline(h * self.k) for spline in self._splines])
        return h**3 * self.binned(power)
