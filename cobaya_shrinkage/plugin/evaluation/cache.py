"""Two ways to keep a fast step from repeating the slower parts of the prediction."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from cobaya.theory import HelperTheory

# More than the slow proposals that a sampler may reject between two fast ones.
_KEPT_RESULTS = 32
# A Boltzmann code's states are large, and a slow one is rarely called this often in a row.
_MOST_THEORY_STATES = 8


class Stage(HelperTheory):
    """A step of the prediction. As a component of its own, its parameters get their own block."""

    def __init__(self, owner: Any, names: Sequence[str], role: str, speed: float) -> None:
        info = {
            "stop_at_error": owner.stop_at_error,
            "params": dict.fromkeys(names),
            "speed": speed,
        }
        super().__init__(info, f"{owner.get_name()}.{role}", timing=owner.timer)
        self._owner = owner
        self.product = f"shrinkage_{role}_{owner.tag}"

    def get_can_provide(self) -> list[str]:
        return [self.product]

    def is_at(self, params: Mapping[str, Any]) -> bool:
        """Whether the current state serves: `logp` may be called directly at another point."""
        known = self.current_state["params"]
        return all(
            params[name] is known[name] or np.array_equal(params[name], known[name])
            for name in self.params
        )


class TableHelper(Stage):
    """Its states are the recent tables of a kind that has them."""

    def __init__(self, owner: Any, names: Sequence[str]) -> None:
        super().__init__(owner, names, "table", speed=20)

    def get_requirements(self) -> dict[str, Any]:
        return self._owner._prediction_requirements()

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: Any) -> bool:
        hashable_values(state, params)
        state[self.product] = self._owner._guarded(self._owner._tabulate, params)
        return state[self.product] is not None


class PredictionHelper(Stage):
    """It leaves alpha alone in the fastest block."""

    def __init__(self, owner: Any, names: Sequence[str], table: TableHelper | None) -> None:
        super().__init__(owner, names, "prediction", speed=2000)
        self._table = table

    def get_requirements(self) -> dict[str, Any]:
        return (
            {self._table.product: None} if self._table else self._owner._prediction_requirements()
        )

    def set_cache_size(self, n: int) -> None:
        """Cobaya keeps three states, so after three rejected slow steps a fast one would call the
        Boltzmann code again. Helpers come last, which lets this one widen the others.
        """
        super().set_cache_size(n)
        if self.provider is None or not (self._owner.shrinkage == "sample" or self._table):
            return
        model = self.provider.model
        for theory in model.theory.values():
            # Several cycles of its parameters may pass with no faster step inside its prior.
            needed = 6 * sum(theory in users for users in model.sampled_dependence.values()) + 1
            if theory is self or theory is self._table:
                HelperTheory.set_cache_size(theory, max(n, needed))
            elif not isinstance(theory, Stage):
                theory.set_cache_size(max(n, min(needed, _MOST_THEORY_STATES)))

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: Any) -> bool:
        hashable_values(state, params)
        state[self.product] = self._owner._predicted(params)
        return state[self.product] is not None


def hashable_values(state: dict[str, Any], params: Mapping[str, Any]) -> tuple[Hashable, ...]:
    """The values that a state depends on. Where some are vectors or arrays, as tuples."""
    values = (*params.values(), *(state["dependency_params"] or ()))
    try:
        hash(values)
    except TypeError:
        state["params"] = _ComparedByValue(state["params"])
        return tuple(map(_frozen, values))
    return values


def _frozen(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        value = list(value.items())
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


class _ComparedByValue(dict[str, Any]):
    """Cobaya compares the parameters of its cached states with ==, which fails on arrays."""

    def __init__(self, params: Mapping[str, Any]) -> None:
        super().__init__(params)
        self._values = _frozen(params)

    def __eq__(self, other: object) -> bool:
        return self._values == _frozen(other)

    __hash__ = None  # type: ignore[assignment]


class RecentResults:
    """For a run with no `theory` block, where Cobaya allows no helper."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def get(self, key: Hashable, compute: Callable[[Any], Any], argument: Any) -> Any:
        result = self._results.pop(key, None)
        if result is None:
            result = compute(argument)
            if len(self._results) == _KEPT_RESULTS:
                del self._results[next(iter(self._results))]
        self._results[key] = result
        return result
