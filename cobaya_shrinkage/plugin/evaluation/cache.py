"""Keeping a fast step of the sampler from repeating the slower steps of the prediction.

A `CachedStep` keeps its recent results. Where Cobaya allows it, a `Stage` keeps them instead: it is
a helper theory, so the step's parameters also get a block of their own in the sampler.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.theory import HelperTheory

from ..internals.states import State, hashable_values

Result = TypeVar("Result")
Params = Mapping[str, float]
# More than the slow proposals that a sampler may reject between two fast ones.
_KEPT_RESULTS = 32
# A Boltzmann code's states are large, and a slow one is rarely called this often in a row.
_MOST_THEORY_STATES = 8
# Calls per second, for samplers that do not measure them.
_SPEEDS = {"table": 20, "prediction": 2000}


class CachedStep(Generic[Result]):
    """A step of the prediction, which is not repeated at a recent point."""

    def __init__(self, compute: Callable[[Params], Result]) -> None:
        self.compute = compute
        self.stage: Stage | None = None
        self.recent: dict[Hashable, Result] = {}

    def get(self, params: Params, key: Hashable | None) -> Result:
        """Give the result at a point. `key` holds all that it depends on, if that is known."""
        if self.stage is not None and self.stage.is_at(params):
            return self.stage.current_state[self.stage.product]
        if key is None:
            return self.compute(params)
        result = self.recent.pop(key, None)
        if result is None:
            result = self.compute(params)
            if len(self.recent) == _KEPT_RESULTS:
                del self.recent[next(iter(self.recent))]
        self.recent[key] = result
        return result


class Stage(HelperTheory):
    """A step of the prediction as a Cobaya theory. `compute` gives None outside its domain."""

    def __init__(
        self,
        owner: Likelihood,
        role: str,
        names: Sequence[str],
        compute: Callable[[Params], object],
        requirements: Callable[[], Mapping[str, object]],
    ) -> None:
        info = {"stop_at_error": owner.stop_at_error, "params": dict.fromkeys(names)}
        name = f"{owner.get_name()}.{role}"
        super().__init__({**info, "speed": _SPEEDS[role]}, name, timing=owner.timer)
        self._owner, self._compute, self._requirements = owner, compute, requirements
        self.product = f"shrinkage_{role}_{owner.tag}"

    def get_requirements(self) -> Mapping[str, object]:
        return self._requirements()

    def get_can_provide(self) -> list[str]:
        return [self.product]

    def calculate(self, state: State, want_derived: bool = True, **params: float) -> bool:
        hashable_values(state, params)
        state[self.product] = self._compute(params)
        return state[self.product] is not None

    def as_requirement(self) -> dict[str, None]:
        """Give what another component must require to come after this one."""
        return {self.product: None}

    def is_at(self, params: Params) -> bool:
        """Say whether the current state serves: `logp` may be called directly at another point."""
        known = self.current_state["params"]
        return all(
            params[name] is known[name] or np.array_equal(params[name], known[name])
            for name in self.params
        )


class PredictionStage(Stage):
    """The last step, which leaves alpha alone in the fastest block."""

    def set_cache_size(self, n: int) -> None:
        """Enlarge the caches of all theories, which this helper can do as it comes after them.

        With Cobaya's three states, a fast step would call the Boltzmann code again after three
        rejected slow ones.
        """
        super().set_cache_size(n)
        if self.provider is None:
            return
        model = self.provider.model
        own = [x for x in model.theory.values() if isinstance(x, Stage) and x._owner is self._owner]
        if own == [self] and self._owner.shrinkage != "sample":
            return
        for theory in model.theory.values():
            # Several cycles of its parameters may pass with no faster step inside its prior.
            needed = 6 * sum(theory in users for users in model.sampled_dependence.values()) + 1
            if theory in own:
                HelperTheory.set_cache_size(theory, max(n, needed))
            elif not isinstance(theory, Stage):
                theory.set_cache_size(max(n, min(needed, _MOST_THEORY_STATES)))
