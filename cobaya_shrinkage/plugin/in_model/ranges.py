"""Whether the priors and the theory's settings stay within the range of each prediction."""

import math

from cobaya.model import Model
from cobaya.theories.camb import CAMB

from ...common.errors import warn
from ...predictions.base.kind import Kind
from ...predictions.kinds.cl import Bandpowers
from ...predictions.kinds.emulator import Emulator
from ..parameters import pdf_of

_NEGLIGIBLE_PRIOR = 0.01
# Each unit of CAMB's `lens_potential_accuracy` gives the potential to 0.5% for so many multipoles.
_LENSING_MULTIPOLES = 700


def check_ranges(kind: Kind, model: Model) -> None:
    """Warn where a range that the input does not state would cut the prior or the prediction."""
    for each in kind.kinds:
        if isinstance(each, Emulator):
            _warn_of_cut_priors(each, model)
        elif isinstance(each, Bandpowers):
            _warn_of_cut_lensing(each, model)


def _warn_of_cut_priors(emulator: Emulator, model: Model) -> None:
    for name, values in zip(emulator.params, emulator.points.T, strict=True):
        if name not in model.prior.params:
            continue
        pdf, low, high = pdf_of(model, name), values.min(), values.max()
        if (lost := pdf.cdf(low) + pdf.sf(high)) > _NEGLIGIBLE_PRIOR:
            warn(
                f"The simulations cover {name} from {low:g} to {high:g}, and the likelihood is "
                f"zero beyond, which cuts off {lost:.0%} of its prior. Narrow the prior to that "
                "range, or add simulations."
            )


def _warn_of_cut_lensing(bands: Bandpowers, model: Model) -> None:
    theory = model.provider.requirement_providers["Cl"]
    if not isinstance(theory, CAMB):
        return
    accuracy = theory.extra_args.get("lens_potential_accuracy") or 0
    if bands.last_of_lensing > accuracy * _LENSING_MULTIPOLES:
        warn(
            f"The lensing spectrum is needed up to L = {bands.last_of_lensing:.0f}, but CAMB cuts "
            f"its integral over k, and is over 0.5% low beyond {accuracy * _LENSING_MULTIPOLES:g}. "
            "Add `lens_potential_accuracy: "
            f"{math.ceil(bands.last_of_lensing / _LENSING_MULTIPOLES)}` to CAMB's `extra_args`."
        )
