"""The peak of a log posterior that is cheap to evaluate, and the covariance there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from cobaya.model import Model
from scipy.optimize import minimize

from ..common.arrays import Array
from ..numerics.differences import within
from ..numerics.regions import nearest_turn
from ..plugin.internals.dependencies import unchecked_log_posterior
from .domain import periods_of

# In conditional standard deviations: large enough to rise above a Boltzmann code's noise.
_GRADIENT_STEP, _CURVATURE_STEP = 0.02, 0.3
_MOST_RESTARTS = 6


@dataclass(frozen=True)
class Posterior:
    """This is a model's log posterior, as a function of an array of its sampled parameters.

    A periodic parameter may have any value. An error counts as zero likelihood, since a search
    goes where no chain does, and a rough emulator may give nonsense there.
    """

    model: Model

    def __call__(self, point: Array) -> float:
        try:
            height = unchecked_log_posterior(self.model, self.wrapped(point))
        except Exception:
            return -math.inf
        return height if height < math.inf else -math.inf

    def log_prior(self, point: Array) -> float:
        """Give ln of the prior alone, external ones included."""
        return float(sum(self.model.prior.logps(self.wrapped(point))))

    def wrapped(self, point: Array) -> Array:
        """Bring each periodic parameter into its prior's range."""
        return nearest_turn(point, self._medians, self.periods)

    def from_quantiles(self, quantiles: Array) -> Array:
        """Map rows of numbers between 0 and 1 through each parameter's own prior."""
        pairs = zip(self.model.prior.pdf, quantiles.T, strict=True)
        return np.column_stack([pdf.ppf(column) for pdf, column in pairs])

    @cached_property
    def periods(self) -> Array:
        """Each is a parameter's period, or infinite if it has none."""
        ranges = periods_of(self.model)
        return np.array([np.ptp(ranges.get(x, (0, np.inf))) for x in self.model.prior.params])

    @cached_property
    def bounds(self) -> Array:
        """Each row is a prior's range, less a little, as some priors vanish at their ends."""
        ends = np.array([pdf.support() for pdf in self.model.prior.pdf], dtype=float)
        ends[np.isfinite(self.periods)] = -np.inf, np.inf
        return ends + 1e-6 * self.prior_widths[:, None] * [1, -1]

    @cached_property
    def prior_widths(self) -> Array:
        """Each is half of a prior's central 68%: for a Gaussian, its standard deviation."""
        return np.array([np.ptp(pdf.interval(0.683)) / 2 for pdf in self.model.prior.pdf])

    @cached_property
    def _medians(self) -> Array:
        return np.array([pdf.median() for pdf in self.model.prior.pdf])

    @property
    def first_steps(self) -> Array:
        """Each is a parameter's `proposal`, or else a small part of its prior."""
        sampled = self.model.parameterization.sampled_params_info().values()
        pairs = zip(sampled, self.prior_widths, strict=True)
        return np.array([min(info.get("proposal") or width / 30, width) for info, width in pairs])

    def inward(self, point: Array, steps: Array) -> Array:
        """Give these steps, each reversed if it would pass the upper end of its prior."""
        return np.where(point + steps < self.bounds[:, 1], steps, -steps)


def conditional_widths(posterior: Posterior, point: Array, free: Sequence[int]) -> Array:
    """Find how far each `free` parameter alone can move. The others keep their first steps."""
    widths, bounds, most = posterior.first_steps, posterior.bounds, posterior.prior_widths
    for i in free:
        for _ in range(8):
            step = widths[i] / 2
            centre = float(within(point[i], bounds[i], step))
            low, middle, high = _along(posterior, point, i, centre, step)
            if math.isfinite(low) != math.isfinite(high):
                # A cut in the prior lies on one side, so look to the other.
                centre += step if math.isfinite(high) else -step
                low, middle, high = _along(posterior, point, i, centre, step)
            bend = abs(low + high - 2 * middle)
            if not math.isfinite(bend):
                bend = 25.0  # so that the step shrinks
            elif centre != point[i]:
                # Against a bound, the slope confines it.
                bend += ((high - low) / 2) ** 2
            widths[i] = min(step / math.sqrt(max(bend, 1e-4)), most[i])
            if 0.05 < bend < 1.5 or widths[i] == 2 * step:
                break
    return widths


def climb(posterior: Posterior, start: Array, free: Sequence[int], box: Array) -> Array:
    """Find the highest point that moving the `free` parameters within `box` reaches."""
    best, height = start, posterior(start)
    for _ in range(_MOST_RESTARTS if len(free) else 0):
        point = _climb_once(posterior, best, list(free), box)
        gain = posterior(point) - height
        if gain > 0:
            best, height = point, height + gain
        if not gain > 0.02:
            break
    return best


def covariance_at(posterior: Posterior, point: Array) -> Array:
    """Estimate the covariance from the curvature, with what a bound or a flat prior adds."""
    size, bounds = len(point), posterior.bounds
    widths = conditional_widths(posterior, point, range(size))
    steps = _CURVATURE_STEP * widths
    centre = within(point, bounds, steps)
    unit = np.diag(steps)
    middle = posterior(centre)
    up, down = (np.array([posterior(centre + sign * step) for step in unit]) for sign in (1, -1))
    with np.errstate(invalid="ignore"):
        bends = 2 * middle - up - down
        precision = np.diag(bends)
        for i, j in combinations(range(size), 2):
            both = posterior(centre + unit[i] + unit[j]) + posterior(centre - unit[i] - unit[j])
            precision[i, j] = precision[j, i] = (2 * middle - both - bends[i] - bends[j]) / 2
        slopes = np.where(centre != point, (up - down) / 2, 0)
    precision = np.where(np.isfinite(precision), precision, _CURVATURE_STEP**2 * np.eye(size))
    values, vectors = np.linalg.eigh(precision)
    precision = (vectors * np.abs(values)) @ vectors.T
    is_flat = [pdf.dist.name == "uniform" for pdf in posterior.model.prior.pdf]
    floor = np.where(is_flat, 1.0, 0.1) * (steps / posterior.prior_widths) ** 2
    precision += np.diag(floor + np.nan_to_num(slopes, posinf=0, neginf=0) ** 2)
    covariance = np.linalg.inv(precision) * np.outer(steps, steps)
    return (covariance + covariance.T) / 2


def _climb_once(posterior: Posterior, start: Array, free: list[int], box: Array) -> Array:
    widths = conditional_widths(posterior, start, free)[free]
    limits = (box[free] - start[free, None]) / widths[:, None]
    base = posterior(start)

    def point_of(scaled: Array) -> Array:
        return _moved(start, free, np.clip(start[free] + scaled * widths, *box[free].T))

    def depth(scaled: Array) -> tuple[float, Array]:
        here, slopes = base - posterior(point_of(scaled)), np.zeros(len(free))
        if not math.isfinite(here):
            # Uphill on all sides, so that the line search turns back.
            return 1 + float(scaled @ scaled), 2 * scaled
        for i in range(len(free)):
            ends = np.clip(scaled[i] + _GRADIENT_STEP * np.array([-1, 1]), *limits[i])
            low, high = (base - posterior(point_of(_moved(scaled, i, end))) for end in ends)
            if math.isfinite(low + high) and ends[1] > ends[0]:
                slopes[i] = (high - low) / (ends[1] - ends[0])
        return here, slopes

    settings = {"maxiter": 150, "maxfun": 250, "gtol": 2e-3, "ftol": 1e-7, "maxcor": 30}
    found = minimize(
        depth, np.zeros(len(free)), jac=True, bounds=limits, method="L-BFGS-B", options=settings
    )
    return point_of(found.x)


def _along(posterior: Posterior, point: Array, i: int, centre: float, step: float) -> list[float]:
    return [posterior(_moved(point, i, centre + side * step)) for side in (-1, 0, 1)]


def _moved(point: Array, index: int | list[int], value: float | Array) -> Array:
    moved = point.copy()
    moved[index] = value
    return moved
