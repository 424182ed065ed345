"""The form and the target that `check` advises. They hold only together."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError, collected_warnings
from ...inputs.options.target import ANALYTIC
from ...model.building import Instance
from ...model.linearised import Linearised
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.covariance.smooth.choice import LEAST_MOCKS
from ...stats.forms import dodelson_schneider_factor, make_form
from ...stats.likelihood.method import Method
from ...stats.likelihood.residual_likelihood import make_likelihood
from ...trials.scatter import held_out_scatter
from ...trials.stand_in_truth import best_predictor

# Below this, shrinkage has too little to win to be worth leaving a published form.
_ONE_SIDED_95 = 1.645
_TOLERABLE_INFLATION = 1.05
_CALIBRATED = Method("calibrated", "cross_validate")
# Beyond this many bins times mocks, fitting the smooth target again and again takes minutes.
_MOST_TO_TEST = 2e6
_WHY_SMOOTH = "It pools neighbouring bins as far as held-out mocks support that."
_OWN = "your own"


class Advice(NamedTuple):
    """What to set `form` and `target` to, each with its reason."""

    form: str
    target: str
    is_calibrated: bool = False


def inflation(n: int, p: int, n_params: int) -> float:
    """Give the factor by which the noise in an unshrunk S widens errors, or infinity.

    It is the root of the Dodelson-Schneider factor: see "Forms" in docs/method.md.
    """
    return dodelson_schneider_factor(n, p, min(n_params, p)) ** 0.5 if n > p + 4 else np.inf


def advise(instance: Instance, problem: Linearised) -> Advice:
    """Choose the form and the target for a problem, testing them on held-out mocks."""
    sample = instance.measurement.shrunk.sample
    n, p, count = sample.independent, sample.p, round(problem.constrained)
    terms = problem.terms.count if problem.terms else 0
    widening = inflation(n, p, count)
    has_percival = widening < np.inf and make_form("percival", n, p, count).exponent > terms

    def percival(reason: str) -> Advice:
        form = f"percival, with n_params: {count} and no `shrinkage` line. {reason}"
        return Advice(form, "none, since percival does not shrink.")

    if has_percival and widening <= _TOLERABLE_INFLATION:
        return percival(
            f"It is published and covers, and these mocks leave only {widening - 1:.1%} for "
            "shrinkage to win back."
        )
    rival = f"percival, the published form that covers, widens errors by {widening - 1:.0%}"
    needed = max(problem.rank + 3, LEAST_MOCKS)
    fault = f"it needs {needed} independent mocks"
    if round(sample.freedom + 1) >= needed and sample.groups >= LEAST_MOCKS:
        target, shrunk = _target(instance, problem)
        fault = _fault(shrunk, problem, has_percival) if shrunk and problem.names else ""
    if fault and has_percival:
        return percival(f"The calibrated form will not do, as {fault}, whereas {rival}.")
    if fault:
        return Advice(
            f"none gives right errors for {problem.rank} parameters and linear terms from these "
            f"mocks. The calibrated form comes closest, but {fault}. Add mocks, cut bins, or fix "
            "parameters.",
            "none can make up for that.",
        )
    steps = "no `shrinkage` line"
    if instance.kind.design is None and instance.stored_derivatives is None:
        steps += ", under `cobaya-shrinkage fit` (cobaya-run also needs a `derivatives` file)"
    return Advice(
        f"calibrated, with {steps}. The mocks measure its errors, whereas those of "
        "sellentin_heavens can be too small or too large, and "
        f"{rival if has_percival else 'percival needs more mocks'}. Compare them with "
        "`cobaya-shrinkage calibrate`.",
        f"{target} This is for `form: calibrated` only: under another form, a change of target "
        "can make the errors too small.",
        is_calibrated=True,
    )


def _target(instance: Instance, problem: Linearised) -> tuple[str, ShrunkCovariance | None]:
    """Advise the target that predicts held-out mocks best, and give its covariance if made."""
    sample, choice = instance.measurement.shrunk.sample, instance.block.inputs.target
    candidates, doubt = {}, ""
    if not isinstance(choice, str):
        own = instance.load(_CALIBRATED).shrunk
        with collected_warnings() as doubts:
            make_likelihood(own, _CALIBRATED, problem.model.templates)
        if doubts and not own.target.is_learned:
            doubt = f" With your own: {doubts[0]}"
        else:
            candidates[_OWN] = own
    if sample.n * sample.p > _MOST_TO_TEST:
        if candidates or choice == ANALYTIC:
            return "your own, or smooth: `cobaya-shrinkage calibrate` compares them.", None
        return f"smooth. {_WHY_SMOOTH}{doubt}", None
    for name in ("smooth", ANALYTIC):
        with suppress(InputError):  # few kinds have an analytic target
            candidates[name] = instance.load(_CALIBRATED, name).shrunk
    best = best_predictor(list(candidates.values()))
    winner = next(name for name, each in candidates.items() if each is best)
    others = [name if name == _OWN else f"the {name}" for name in candidates if name != winner]
    reason = f"It predicts held-out mocks better than {' target or '.join(others)} target does."
    return f"{winner}. {reason if others else _WHY_SMOOTH}{doubt}", best


def _fault(shrunk: ShrunkCovariance, problem: Linearised, has_rival: bool) -> str:
    """Say how the calibrated form fails on held-out mocks, as under many tight priors it may.

    Where a rival form covers, a false alarm only widens the errors, so less evidence is enough.
    """
    try:
        scatter = held_out_scatter(shrunk, _CALIBRATED, problem.model)
    except InputError:  # no mock can be spared
        return ""
    is_doubtful = np.log(scatter.ratios[-1]) < -max(_ONE_SIDED_95 * scatter.noise[-1], 0.05)
    if not (scatter.differs & (scatter.ratios < 1)).any() and not (has_rival and is_doubtful):
        return ""
    return f"its errors fall to {scatter.ratios.min():.2f} of the scatter of held-out mocks"
