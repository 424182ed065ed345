"""What a minimiser needs when alpha is one of its parameters."""

import math
from collections.abc import Mapping
from typing import Any

from scipy.special import expit

from ...common.options import is_number
from ...stats.likelihood.residual_likelihood import SampledAlpha
from ..loading.setup import Setup

# As a fraction of the typical distance of alpha from each end.
_EDGE_MARGIN = 1e-4
# BOBYQA's final step. With 1e-3, a tenth of the starts stall over 0.01 above the minimum of -ln P.
_RHOEND = 1e-5


def keep_minimisers_inside(model: Any, name: str, setup: Setup) -> None:
    """Minimisers try the ends of alpha's range, and ln(0) there derails them.

    This moves the box that Cobaya gives them. The prior itself, and so any chain, is unchanged.
    """
    if name not in model.prior.params:
        return
    likelihood, index = setup.likelihood, model.prior.params.index(name)
    assert isinstance(likelihood, SampledAlpha)
    box, pdf = model.prior.bounds()[index], model.prior.pdf[index]
    if box[0] == 0 and pdf.pdf(0) == 0:
        box[0] = _EDGE_MARGIN * expit(likelihood.typical.centre)
    if box[1] == 1 and pdf.pdf(1) == 0:
        box[1] = 1 - max(_EDGE_MARGIN * expit(-likelihood.typical.centre), 1e-15)


def minimiser_warnings(info: Mapping[str, Any], setup: Setup) -> list[str]:
    """Warn if BOBYQA is to find a sampled alpha with too coarse a final step."""
    samplers = info.get("sampler")
    if setup.method.shrinkage != "sample" or "minimize" not in (samplers or ()):
        return []
    given = (samplers["minimize"] if isinstance(samplers, Mapping) else None) or {}
    rhoend = (given.get("override_bobyqa") or {}).get("rhoend", math.inf)
    is_fine = is_number(rhoend) and rhoend <= _RHOEND
    if given.get("method", "bobyqa") != "bobyqa" or is_fine:
        return []
    return [
        "The posterior of alpha is skewed, so the minimiser may stop short of the peak. Use "
        "`shrinkage: marginalize`. To keep alpha sampled, give `minimize` the option "
        f"`override_bobyqa: {{rhoend: {_RHOEND:.1e}}}`, but that can still stop short where the "
        "prediction has numerical noise."
    ]
