"""Whether an emulator may have shaped a chain: its errors at fresh points, and its edge."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Array
from .emulated_model import Call, EmulatedModel
from .exact_calls import ExactCalls
from .surrogate import Piecewise

# An error of this scatter in ln L moves no mean by more than 0.1 standard deviations.
TOLERANCE = 0.1
# A point in the chain's far tails may be this many times further off.
_IN_THE_TAILS = 10
_MOST_BEYOND_EDGE = 1e-3
_SPREAD_POINTS, _OUTERMOST_POINTS = 32, 4
CALLS_TO_VERIFY = _SPREAD_POINTS + _OUTERMOST_POINTS
Emulator = Mapping[str, Piecewise]


@dataclass(frozen=True)
class Verdict:
    """These are an emulator's errors over a chain, as docs/fit.md lists them.

    `beyond` is the share of the chain outside the trained region, and `failures` are the calls
    within the posterior at which the exact model gives zero likelihood. `scatter` and `in_tails`
    are in ln L, and `derived` in standard deviations of the worst derived parameter.
    """

    beyond: float
    failures: int = 0
    points: int = 0
    scatter: float = math.inf
    in_tails: float = 0.0
    derived: float = 0.0

    @property
    def error(self) -> float:
        """This is the worst of the errors, on the scale of the scatter in ln L."""
        return max(self.scatter, self.in_tails / _IN_THE_TAILS, self.derived)

    @property
    def at_edge(self) -> bool:
        """This is true if the edge of the trained region may have confined the chain."""
        return self.beyond > _MOST_BEYOND_EDGE

    def passes(self, tolerance: float = TOLERANCE) -> bool:
        """Say whether the emulator is good enough."""
        return self.error <= tolerance and not self.at_edge and not self.failures

    def __str__(self) -> str:
        findings = []
        if self.at_edge:
            findings.append(f"{self.beyond:.1%} of the chain lies outside the trained region")
        if self.points:
            findings.append(
                f"the scatter in ln L is {self.scatter:.2g} at {self.points} fresh points of the "
                f"chain, and the error at most {self.in_tails:.2g} at its outermost ones"
            )
        elif self.scatter < math.inf:
            findings.append(f"the scatter in ln L is {self.scatter:.2g} at calls left out in turn")
        if self.derived:
            findings.append(f"derived parameters err by {self.derived:.2g} standard deviations")
        if self.failures:
            findings.append(f"the exact model fails at {self.failures} points of the posterior")
        return "; ".join(findings)


def verify(calls: ExactCalls, emulated: EmulatedModel, emulator: Emulator, chain: Array) -> Verdict:
    """Compare with fresh exact calls at points of `chain`, which has points of equal weight.

    If the chain has met the edge of the trained region, no calls are spent.
    """
    depths = depths_in(emulator, emulated, chain)
    if (at_edge := Verdict(float((depths > 1).mean()))).at_edge:
        return at_edge
    rows = ((np.arange(_SPREAD_POINTS) + 0.5) / _SPREAD_POINTS * len(chain)).astype(int)
    made = calls.at([*chain[rows], *_outermost(chain, depths, _OUTERMOST_POINTS)])
    typical, outermost = made[:_SPREAD_POINTS], made[_SPREAD_POINTS:]
    emulated.use(emulator)
    errors, far_errors = _errors(emulated, typical), _errors(emulated, outermost)
    failures = sum(not call.tables for call in made)
    if len(errors) < 2:
        return Verdict(at_edge.beyond, failures)
    in_tails = np.abs(far_errors - errors.mean()).max(initial=0)
    derived = _derived_error(emulated, emulator, typical)
    return Verdict(at_edge.beyond, failures, len(errors), errors.std(ddof=1), in_tails, derived)


def overlooked(
    emulated: EmulatedModel, calls: Sequence[Call], least: float, excess: float
) -> list[Array]:
    """Give the points of the calls whose ln P exceeds `least`, and the emulator's by `excess`.

    They lie on a peak that is too narrow for the emulator in use. The highest comes first.
    """
    calls = [call for call in calls if call.tables]
    exact = np.array([emulated.height_of(call) for call in calls])
    floors = np.array([max(emulated.posterior(call.point) + excess, least) for call in calls])
    return [calls[i].point for i in np.argsort(-exact) if exact[i] > floors[i]]


def depths_in(emulator: Emulator, emulated: EmulatedModel, points: Array) -> Array:
    """Give how far out each point lies in the trained regions, whose edge is at 1."""
    depths = [each.depths(points[:, emulated.columns[name]]) for name, each in emulator.items()]
    return np.max(depths, axis=0)


def failures_among(draws: Array, emulated: EmulatedModel, calls: Sequence[Call]) -> int:
    """Count the failed calls among a peak's `draws`: the emulator knows nothing of them."""
    slow, posterior = emulated.slow, emulated.posterior
    failed = [
        x.point[slow] for x in calls if not x.tables and posterior.log_prior(x.point) > -np.inf
    ]
    if not failed:
        return 0
    region = emulated.slow_region(draws)
    tree = KDTree(region.whiten(np.unique(draws[:, slow], axis=0)))
    usual_gap = np.quantile(tree.query(tree.data, k=2)[0][:, 1], 0.99)
    return int((tree.query(region.whiten(np.array(failed)))[0] < usual_gap).sum())


def _outermost(chain: Array, depths: Array, count: int) -> list[Array]:
    """Take one from each stretch of the chain, as its neighbouring rows are alike."""
    stretches = np.array_split(np.arange(len(chain)), count) if count else []
    return [chain[rows[depths[rows].argmax()]] for rows in stretches]


def _errors(emulated: EmulatedModel, calls: list[Call]) -> Array:
    return np.array([emulated.log_like(c.point) - c.log_like for c in calls if c.tables])


def _derived_error(emulated: EmulatedModel, emulator: Emulator, calls: list[Call]) -> float:
    """Give the worst among the derived parameters, but for our own q, alpha and chi-squares."""
    model = emulated.model
    names = list(model.parameterization.derived_params())
    own = {f"{kind}_{each.block.tag}" for each in emulated.instances for kind in ("quad", "alpha")}
    wanted = [i for i, name in enumerate(names) if name not in own and not name.startswith("chi2")]
    calls = [call for call in calls if call.tables]

    def derived(call: Call) -> list[float]:
        values = model.loglikes(call.point)[1]
        return [np.ravel(values[i])[0] for i in wanted]

    found = np.array([derived(call) for call in calls], dtype=float)
    exact = np.empty_like(found)
    for row, call in zip(exact, calls, strict=True):
        emulated.use_tables(call.tables)
        row[:] = derived(call)
    emulated.use(emulator)
    # One that hardly varies is held to the accuracy of a Boltzmann code.
    scales = np.maximum(exact.std(axis=0), 1e-3 * np.abs(exact).max(axis=0)) + np.finfo(float).tiny
    return float(np.nanmax([0, *np.sqrt(((found - exact) ** 2).mean(axis=0)) / scales]))
