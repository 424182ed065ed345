"""Whether an emulator may have shaped a chain: its errors at fresh points, and its edge."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from .emulated_model import EmulatedModel
from .exact_calls import ExactCalls
from .slow_parts import Call
from .surrogate import Surrogate

# An error of this scatter in ln L moves no mean by more than 0.1 standard deviations.
TOLERANCE = 0.1
# A point in the chain's far tails may be this many times further off.
_IN_THE_TAILS = 10
_MOST_BEYOND_EDGE = 1e-3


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
        if self.derived:
            findings.append(f"derived parameters err by {self.derived:.2g} standard deviations")
        if self.failures:
            findings.append(f"the exact model fails at {self.failures} points of the posterior")
        return "; ".join(findings)


def verify(
    calls: ExactCalls,
    emulated: EmulatedModel,
    surrogates: Mapping[str, Surrogate],
    chain: Array,
    count: int,
) -> Verdict:
    """Compare with exact calls at `count` points of `chain`, which has points of equal weight.

    If the chain has met the edge of the trained region, no calls are spent.
    """
    depths = np.zeros(len(chain))
    for name, each in surrogates.items():
        radii = each.region.radii(chain[:, emulated.columns[name]])
        depths = np.maximum(depths, radii / each.region.reach)
    beyond = float((depths > 1).mean())
    if beyond > _MOST_BEYOND_EDGE:
        return Verdict(beyond)
    spread = chain[((np.arange(count) + 0.5) / count * len(chain)).astype(int)]
    outermost = _outermost(chain, depths, count // 8)
    made = calls.fresh(list(np.unique([*spread, *outermost], axis=0)), "verifying")
    typical = [made[point.tobytes()] for point in spread]
    emulated.use(surrogates)
    errors = _errors(emulated, typical)
    far_errors = _errors(emulated, [made[point.tobytes()] for point in outermost])
    failures = sum(_is_lost(call, emulated, surrogates) for call in calls.known)
    if len(errors) < 2:
        return Verdict(beyond, failures)
    in_tails = np.abs(far_errors - errors.mean()).max(initial=0)
    derived = _derived_error(emulated, surrogates, typical)
    return Verdict(beyond, failures, len(errors), errors.std(ddof=1), in_tails, derived)


def _outermost(chain: Array, depths: Array, count: int) -> list[Array]:
    """Take one from each stretch of the chain, as its neighbouring rows are alike."""
    stretches = np.array_split(np.arange(len(chain)), count) if count else []
    return [chain[rows[depths[rows].argmax()]] for rows in stretches]


def _errors(emulated: EmulatedModel, calls: list[Call]) -> Array:
    return np.array([emulated.log_like(c.point) - c.log_like for c in calls if c.tables])


def _is_lost(call: Call, emulated: EmulatedModel, surrogates: Mapping[str, Surrogate]) -> bool:
    """A failure counts where the chain goes: the emulator knows nothing of it."""
    if call.tables or not np.isfinite(emulated.model.logprior(call.point)):
        return False
    return all(
        surrogates[name].region.radii(call.point[at]) ** 2 < len(at) + 6 * len(at) ** 0.5
        for name, at in emulated.columns.items()
    )


def _derived_error(
    emulated: EmulatedModel, surrogates: Mapping[str, Surrogate], calls: list[Call]
) -> float:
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
    emulated.use(surrogates)
    # One that hardly varies is held to the accuracy of a Boltzmann code.
    scales = np.maximum(exact.std(axis=0), 1e-3 * np.abs(exact).max(axis=0)) + np.finfo(float).tiny
    return float(np.nanmax([0, *np.sqrt(((found - exact) ** 2).mean(axis=0)) / scales]))
