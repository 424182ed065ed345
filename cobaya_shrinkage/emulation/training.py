"""Surrogates over one peak of the posterior: where to call the theory, and how good the fit is."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import compress

import numpy as np
from scipy.stats import chi2

from ..common.arrays import Array
from ..numerics.regions import Region, contiguous, thinned
from .emulated_model import Call, EmulatedModel
from .slow_parts import DERIVED
from .surrogate import Surrogate

# The calls are spread up to this much wider than the posterior, so that its tails lie among them.
_SPREAD = 1.6
# Where a posterior fills a corner of its prior, no call can lie beyond it.
_MARGIN = 1.15
_POINTS_FOR_RELEVANCE, _MOST_HELD_OUT = 6, 150
# The components are relative changes of a table.
_RELATIVE_STEP = 1e-5
Surrogates = Mapping[str, Surrogate]


def first_count(emulated: EmulatedModel) -> int:
    """Give the calls to start with: twice the terms of a quadratic, and a few more."""
    return 6 + 2 * math.comb(max(map(len, emulated.columns.values())) + 2, 2)


def calls_near(draws: Array, emulated: EmulatedModel, calls: Sequence[Call]) -> list[Call]:
    """Give the successful calls that lie close enough to the posterior's `draws` to train on."""
    slow = emulated.slow
    region = emulated.slow_region(draws)
    limit = 1.1 * _SPREAD * region.radii(draws[:, slow]).max()
    return [call for call in calls if call.tables and region.radii(call.point[slow]) <= limit]


def design(
    draws: Array,
    emulated: EmulatedModel,
    near: Sequence[Call],
    count: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Choose `count` points to call, beside those of the calls that are `near` already.

    A third fill the largest gaps, which are mostly at the rim; the rest follow the posterior.
    """
    slow, posterior = emulated.slow, emulated.posterior
    draws = contiguous(draws, posterior.periods)
    region = emulated.slow_region(draws)
    candidates = rng.permutation(np.unique(draws, axis=0))
    mean, spreads = draws.mean(axis=0), rng.uniform(1, _SPREAD, (len(candidates), 1))
    wide = candidates.copy()
    wide[:, slow] = np.clip(mean + spreads * (candidates - mean), *posterior.bounds.T)[:, slow]
    # What an external prior excludes, the theory may not survive.
    allowed = np.isfinite([posterior.log_prior(point) for point in wide])
    candidates = np.where(allowed[:, None], wide, candidates)
    whitened = region.whiten(candidates[:, slow])
    chosen = list(range(min(count - count // 3, len(candidates))))
    taken = [*whitened[chosen], *(region.whiten(call.point[slow]) for call in near)]
    gaps = np.min([np.linalg.norm(whitened - each, axis=1) for each in taken], axis=0)
    while len(chosen) < count and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(whitened - whitened[chosen[-1]], axis=1))
    return [point for point in candidates[chosen] if np.isfinite(posterior.log_prior(point))]


def rough_surrogates(emulated: EmulatedModel, calls: Sequence[Call], around: Array) -> Surrogates:
    """Fit each part to these calls, with no regard to which of its entries matter."""
    return {name: _fitted(name, emulated, calls, around) for name in emulated.columns}


def train(emulated: EmulatedModel, near: Sequence[Call], draws: Array) -> Surrogates:
    """Fit each part to the calls `near` the posterior's `draws`, for the least error in ln L."""
    surrogates = dict(rough_surrogates(emulated, near, draws))
    for name, rough in surrogates.items():
        columns = emulated.columns[name]
        if name != DERIVED:
            points = thinned(draws, _POINTS_FOR_RELEVANCE)
            slopes = _slopes_of_log_like(name, emulated, surrogates, points)
            rough = rough.refitted(slopes)
        furthest_call = rough.region.radii(np.array([call.point[columns] for call in near])).max()
        furthest_draw = rough.region.radii(draws[:, columns]).max()
        surrogates[name] = rough.reaching(min(_MARGIN * furthest_call, _SPREAD * furthest_draw))
    return surrogates


def train_on_best_calls(
    emulated: EmulatedModel, near: Sequence[Call], draws: Array, temperature: float
) -> tuple[Surrogates, Sequence[Call]]:
    """Train on all calls `near` the `draws`, or on those that fit well if that errs less.

    The ellipsoid around a curved posterior holds extreme cosmologies, where a theory is not smooth.
    Give the surrogates, and the calls that they rest on.
    """
    whole = train(emulated, near, draws)
    heights = np.array([emulated.height_of(call) for call in near])
    # As far as ln P falls where the calls are spread around a Gaussian posterior.
    fall = _SPREAD**2 * chi2.isf(1e-3, len(emulated.slow)) + draws.shape[1] - len(emulated.slow)
    floor = heights.max() - temperature * fall / 2
    is_kept, halfway = heights > floor, (floor + heights.max()) / 2
    while first_count(emulated) <= is_kept.sum() < len(near):
        kept = list(compress(near, is_kept))
        emulated.use(part := train(emulated, kept, draws))
        # Without its call, such a place might become a false peak.
        is_raised = np.array([emulated.posterior(call.point) for call in near]) > halfway
        if not (is_raised & ~is_kept).any():
            error = held_out_scatter(emulated, part, kept, draws)
            if error < held_out_scatter(emulated, whole, near, draws):
                return part, kept
            break
        is_kept |= is_raised
    return whole, near


def held_out_scatter(
    emulated: EmulatedModel, surrogates: Surrogates, near: Sequence[Call], draws: Array
) -> float:
    """Estimate the scatter in ln L over the posterior, with no further call.

    The error of the tables at each call, when that is left out, is applied at one of the `draws`.
    The outer calls are passed over, since the others can only extrapolate to them.
    """
    slow = emulated.slow
    region = emulated.slow_region(draws)
    radii = region.radii(np.array([call.point[slow] for call in near]))
    typical = np.quantile(region.radii(draws[:, slow]), 0.95)
    inner = np.argsort(radii)[: max((radii < typical).sum(), len(near) // 2)]
    inner = thinned(inner, _MOST_HELD_OUT)
    errors = []
    for call, point in zip(inner, thinned(draws, len(inner)), strict=False):
        emulated.use(surrogates)
        right = emulated.posterior(point)
        emulated.use({name: partial(each.erring, call=call) for name, each in surrogates.items()})
        errors.append(emulated.posterior(point) - right if np.isfinite(right) else 0.0)
    return float(np.sqrt(np.mean(np.clip(errors, -1e3, 1e3) ** 2)))


def unexplained(emulated: EmulatedModel, surrogates: Surrogates, point: Array) -> float:
    """Give the typical error of a table that is left out, over the tables' typical variation.

    Both are measured in standard deviations of the data, by the curvature of ln L at `point`.
    """
    here = {
        name: each.components(point[emulated.columns[name]]) for name, each in surrogates.items()
    }

    def height(changes: Mapping[str, Array], share: float) -> float:
        moved = {name: here[name] + share * changes[name] for name in here}
        emulated.use_tables({name: surrogates[name].encoding.table(moved[name]) for name in here})
        return emulated.posterior(point)

    def typical_length(changes: Mapping[str, Array]) -> float:
        rows = [dict(zip(changes, row, strict=True)) for row in zip(*changes.values(), strict=True)]
        bends = [height(row, 0.02) + height(row, -0.02) - 2 * height(row, 0) for row in rows]
        return float(np.sqrt(np.median(np.abs(bends))))

    errors = typical_length({name: each.held_out for name, each in surrogates.items()})
    return errors / (typical_length({name: each.exact for name, each in surrogates.items()}) or 1)


def _fitted(name: str, emulated: EmulatedModel, calls: Sequence[Call], around: Array) -> Surrogate:
    columns, posterior = emulated.columns[name], emulated.posterior
    points = np.array([call.point[columns] for call in calls])
    region = Region.around(around[:, columns], posterior.periods[columns])
    is_positive = posterior.bounds[columns, 0] > 0
    return Surrogate.fitted(points, [call.tables[name] for call in calls], region, is_positive)


def _slopes_of_log_like(
    name: str, emulated: EmulatedModel, surrogates: Surrogates, points: Array
) -> Array:
    """Differentiate ln L by each component of a part's table, with a column for each point."""
    own, slopes = surrogates[name], []
    steps = _RELATIVE_STEP * np.eye(len(own.encoding.basis))
    for point in points:
        tables = {x: each(point[emulated.columns[x]]) for x, each in surrogates.items()}
        here, heights = own.components(point[emulated.columns[name]]), []
        for step in (0, *steps):
            emulated.use_tables(tables | {name: own.encoding.table(here + step)})
            heights.append(emulated.posterior(point))
        slopes.append(np.subtract(heights[1:], heights[0]))
    return np.nan_to_num(slopes, posinf=0, neginf=0).T
