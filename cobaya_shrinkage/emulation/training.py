"""Surrogates over the posterior: where to call the theory, and which polynomial to fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..numerics.polynomial import Scored, search_degree
from .emulated_model import EmulatedModel
from .exact_calls import ExactCalls
from .slow_parts import DERIVED, Call
from .surrogate import Region, Surrogate, flatten, shapes_of, unflatten

# The calls are spread this much wider than the posterior, so that its tails lie among them.
_SPREAD = 1.6
# Where a posterior fills a corner of its prior, no call can lie beyond it.
_MARGIN = 1.15
# With fewer, a polynomial swings between the calls.
_CALLS_FOR_EACH_TERM = 1.5
_MOST_SCORED_CALLS = 48
# A further term or logarithm must lower the error by this factor, or it may have won by chance.
_WORTHWHILE = 0.95
Score = Callable[[Array], float]


def first_count(emulated: EmulatedModel) -> int:
    """Give the calls to start with: enough for a cubic, or in many variables for a quadratic."""
    k = max(map(len, emulated.columns.values()))
    return max(12, 2 * math.comb(k + 3, 3) if k <= 4 else round(1.6 * math.comb(k + 2, 2)))


def thinned(points: Array, most: int) -> Array:
    """Give evenly spaced rows, no more than `most` of them."""
    return points[:: 1 + len(points) // most]


def calls_near(draws: Array, emulated: EmulatedModel, calls: Sequence[Call]) -> list[Call]:
    """Give the successful calls that lie close enough to the posterior's `draws` to train on."""
    slow = emulated.slow
    region = Region.around(draws[:, slow])
    limit = 1.1 * _SPREAD * region.radii(draws[:, slow]).max()
    return [c for c in calls if c.tables and region.radii(c.point[slow]) <= limit]


def train(
    calls: ExactCalls, emulated: EmulatedModel, draws: Array, count: int, rng: np.random.Generator
) -> dict[str, Surrogate]:
    """Fit each part on `count` calls around the posterior's `draws`, or as many as are left."""
    near = calls_near(draws, emulated, calls.known)
    lacking = min(count - len(near), calls.left)
    if lacking > 0:
        calls.at(_design(draws, emulated, near, lacking, rng), "training")
    near = calls_near(draws, emulated, calls.known)
    return {name: _surrogate(name, emulated, near, draws) for name in emulated.columns}


def _design(
    draws: Array,
    emulated: EmulatedModel,
    near: Sequence[Call],
    count: int,
    rng: np.random.Generator,
) -> list[Array]:
    """A third fill the largest gaps, which are mostly at the rim; the rest follow the posterior."""
    slow = emulated.slow
    region = Region.around(draws[:, slow])
    candidates = rng.permutation(np.unique(draws, axis=0))
    mean = draws.mean(axis=0)
    wide = np.clip(mean + _SPREAD * (candidates - mean), *emulated.posterior.bounds.T)
    # What an external prior excludes, the theory may not survive.
    allowed = np.isfinite([emulated.model.logprior(point) for point in wide])
    candidates = np.where(allowed[:, None], wide, candidates)
    whitened = region.whiten(candidates[:, slow])
    chosen = list(range(min(count - count // 3, len(candidates))))
    taken = [*whitened[chosen], *(region.whiten(call.point[slow]) for call in near)]
    gaps = np.min([np.linalg.norm(whitened - each, axis=1) for each in taken], axis=0)
    while len(chosen) < count and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(whitened - whitened[chosen[-1]], axis=1))
    return list(candidates[chosen])


def _surrogate(name: str, emulated: EmulatedModel, near: Sequence[Call], draws: Array) -> Surrogate:
    """Choose the degree and the logarithms that do best on calls which are left out in turn."""
    columns = emulated.columns[name]
    points, tables = np.array([c.point[columns] for c in near]), [c.tables[name] for c in near]
    region = Region.around(draws[:, columns])

    def attempt(degree: int, log_inputs: Array, logs: bool) -> Scored[Surrogate] | None:
        terms = math.comb(len(columns) + degree, degree)
        if degree > 1 and _CALLS_FOR_EACH_TERM * terms > len(near):
            return None
        fit = Surrogate.fitted(points, tables, degree, log_inputs, logs)
        return None if fit is None else Scored(fit[0], score(fit[1]))

    def attempts(log_inputs: Array, degree: int) -> list[Scored[Surrogate] | None]:
        return [attempt(degree, log_inputs, logs) for logs in (False, True)]

    best = None
    plain = np.zeros(len(columns), dtype=bool)
    if len(near) > len(columns) + 2:
        radii = region.radii(points)
        inner = np.argsort(radii)[: max(len(near) * 2 // 3, 4)]
        score = _score(name, emulated, near, thinned(inner, _MOST_SCORED_CALLS))
        best = search_degree(partial(attempts, plain), _WORTHWHILE)
    if best is None:
        raise InputError(
            f"{len(near)} exact calls near the posterior are too few to emulate {len(columns)} "
            "parameters. Raise --max-calls, or sample the exact model with --exact."
        )
    is_positive = emulated.posterior.bounds[columns, 0] > 0
    for i in np.flatnonzero(is_positive):
        log_inputs = best.fit.log_inputs | (np.arange(len(plain)) == i)
        other = attempt(best.fit.polynomial.degree, log_inputs, bool(best.fit.signs.any()))
        if other is not None and other.beats(best, _WORTHWHILE):
            best = other
    if best.fit.log_inputs.any():
        best = search_degree(partial(attempts, best.fit.log_inputs), _WORTHWHILE, best) or best
    reach = min(_MARGIN * radii.max(), _SPREAD * region.radii(draws[:, columns]).max())
    return replace(best.fit, region=replace(region, reach=reach))


def _score(name: str, emulated: EmulatedModel, near: Sequence[Call], rows: Array) -> Score:
    """Give the function that scores held-out tables of the calls in these `rows`.

    The score is their error in ln L, or the worst relative to a derived parameter's scatter.
    """
    calls = [near[i] for i in rows]
    exact = np.array([flatten(call.tables[name]) for call in calls])
    if name == DERIVED:
        scales = exact.std(axis=0) + 1e-6 * np.abs(exact).max(axis=0) + np.finfo(float).tiny
        return lambda held_out: np.nanmax([0, *(held_out[rows] - exact).std(axis=0) / scales])
    shapes = shapes_of(calls[0].tables[name])

    def log_like(call: Call, values: Array) -> float:
        emulated.use_tables({**call.tables, name: unflatten(values, shapes)})
        return emulated.log_like(call.point)

    right = np.array(list(map(log_like, calls, exact)))
    usable = np.isfinite(right)

    def score(held_out: Array) -> float:
        errors = np.array(list(map(log_like, calls, held_out[rows])))[usable] - right[usable]
        return float(np.sqrt(np.mean(np.nan_to_num(errors, neginf=1e6, nan=1e6) ** 2)))

    return score
