"""Where a theory fails. Cobaya gives such points zero likelihood, which cuts the posterior."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from cobaya.model import Model
from cobaya.theory import Theory

from ..common.errors import listing
from ..output.numbers import number
from ..output.quiet import quiet
from ..plugin.evaluation.cache import PredictionStage
from ..plugin.internals.dependencies import in_order_of_calls
from ..plugin.internals.states import is_up_to_date
from .building import Point
from .chains import Chain
from .domain import periods_of

# In standard deviations. A Gaussian has 0.02% of its weight beyond, on each side.
_REACH = 3.5
_MOST_BISECTIONS = 10


class _Trial(NamedTuple):
    point: Point
    log_posterior: float
    failure: str | None


def lost_near_chain(model: Model, chain: Chain) -> list[str]:
    """Give a warning if a theory fails on either side of the chain, along any degeneracy."""
    names = chain.sampled
    mean, covariance = np.array(chain.samples.mean(names)), chain.samples.cov(names)
    failed = []
    for name in set(_theory_params(model)) & set(names):
        step = _REACH * covariance[names.index(name)] / chain.samples.std(name)
        for sign in (-1, 1):
            trial = _trial(model, dict(zip(names, mean + sign * step, strict=True)))
            if trial.failure:
                failed.append((name, trial))
    return _warning(failed, f"within {_REACH} sigma of the posterior's mean", "This chain was")


def lost_near_reference(model: Model, point: Point) -> list[str]:
    """Give a warning if a theory fails on the way to either end of a parameter's prior.

    The posterior is not known yet. A failure counts if the last point that works before it is
    about as probable as any on the way, or if it is within the spread of `ref`.
    """
    prior, names = model.prior, _theory_params(model)
    if not names:
        return []
    start, periods, failed = _trial(model, point), periods_of(model), []
    for name in names:
        index = prior.params.index(name)
        ref = prior.ref_pdf[index]
        spread = _REACH * ref.std() if hasattr(ref, "std") else 0.0
        for end in prior.pdf[index].interval(0.998):
            if name in periods:
                # The shorter way to that end may lead across the other.
                end = periods[name].around(point[name]).wrap(end)
            far = _trial(model, {**point, name: end})
            if far.failure and (near := _near_failure(model, name, start, far, spread)):
                failed.append((name, near))
    return _warning(failed, "near the reference point", "A chain would be")


def _near_failure(
    model: Model, name: str, start: _Trial, bad: _Trial, spread: float
) -> _Trial | None:
    """Bisect until the edge is found, or the posterior has fallen off before it."""
    origin, good, best = start.point[name], start, start.log_posterior
    for _ in range(_MOST_BISECTIONS):
        reached, beyond = (abs(each.point[name] - origin) for each in (good, bad))
        if beyond < 1.1 * reached:
            break
        middle = _trial(model, {**start.point, name: (good.point[name] + bad.point[name]) / 2})
        good, bad = (good, middle) if middle.failure else (middle, bad)
        best = max(best, good.log_posterior)
        if good.log_posterior < best - _REACH**2 / 2 and abs(good.point[name] - origin) > spread:
            return None
    return bad


def _theories(model: Model) -> list[Theory]:
    """Give the theories in the order of their calls, less ours, which fails only on purpose."""
    theories = [each for each in in_order_of_calls(model) if each in model.theory.values()]
    return [each for each in theories if not isinstance(each, PredictionStage)]


def _theory_params(model: Model) -> list[str]:
    theories = set(_theories(model))
    return [name for name, users in model.sampled_dependence.items() if theories & set(users)]


def _trial(model: Model, wanted: Mapping[str, float]) -> _Trial:
    """Try a point, just within the priors' ranges. What an external prior excludes is not lost."""
    ranges, periods = (pdf.interval(0.9998) for pdf in model.prior.pdf), periods_of(model)
    point = {
        name: float(wanted[name] if name in periods else np.clip(wanted[name], *ends))
        for name, ends in zip(model.prior.params, ranges, strict=True)
    }
    wrapped = {name: period.wrap(point[name]) for name, period in periods.items()}
    try:
        with quiet(), _raising(_theories(model)):
            result = model.logposterior(point | wrapped)
    except Exception as error:  # each theory has its own
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        reason = f'"{lines[-1][:300]}"' if lines else type(error).__name__
        return _Trial(point, -np.inf, _failure(model, f", with {reason}"))
    is_lost = result.logprior > result.logpost == -np.inf
    return _Trial(point, result.logpost, _failure(model) if is_lost else None)


def _failure(model: Model, reason: str = "") -> str | None:
    """Blame the first theory that has no result for the last point, if there is one."""
    for theory in _theories(model):
        if not is_up_to_date(model, theory):
            return f"{theory.get_name()} fails{reason}"
    return None


@contextmanager
def _raising(theories: list[Theory]) -> Iterator[None]:
    before = [theory.stop_at_error for theory in theories]
    for theory in theories:
        theory.stop_at_error = True
    try:
        yield
    finally:
        for theory, value in zip(theories, before, strict=True):
            theory.stop_at_error = value


def _warning(failed: list[tuple[str, _Trial]], where: str, subject: str) -> list[str]:
    if not failed:
        return []
    places = sorted(f"{name} = {number(trial.point[name])}" for name, trial in failed)
    return [
        f"Part of the prior is lost {where}: at {listing(places)}, {failed[0][1].failure}. "
        f"{subject} cut there in silence, as Cobaya gives such points zero likelihood. Change the "
        "theory's `extra_args` so that it runs there; if the cut is meant, state it as a prior."
    ]
