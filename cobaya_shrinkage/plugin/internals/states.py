"""The states that Cobaya caches: each holds a component's results at one point."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.theory import Theory

from ...output.quiet import quiet
from .dependencies import inputs_upstream

# Cobaya's own name for the results of one call, with the parameters that gave them.
State = dict[str, Any]


def forget_states(component: Theory) -> None:
    """Empty a component's cache, so that it computes even the same point again."""
    component._states.clear()


def is_up_to_date(model: Model, component: Theory) -> bool:
    """Say whether a component has a result for the point that the model tried last."""
    try:
        with quiet():
            state = component.current_state
    except LoggedError:  # it has never had one
        return False
    upstream = inputs_upstream(model, component)
    values = [state["params"].get(name) for name in component.input_params]
    values += state["dependency_params"] or [None] * len(upstream)
    wanted = [model.provider.params[name] for name in (*component.input_params, *upstream)]
    return all(map(np.array_equal, values, wanted))


def hashable_values(state: State, params: Mapping[str, object]) -> tuple[Hashable, ...]:
    """Give the values of `params`, then those of the parameters upstream, with arrays as tuples.

    If there are arrays, this also makes the state one that Cobaya can compare with others.
    """
    values = (*params.values(), *(state["dependency_params"] or ()))
    try:
        hash(values)
    except TypeError:
        state["params"] = _ComparedByValue(state["params"])
        return tuple(map(_frozen, values))
    return values


def _frozen(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        value = list(value.items())
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


class _ComparedByValue(dict[str, object]):
    """Cobaya compares the parameters of its cached states with ==, which fails on arrays."""

    def __init__(self, params: Mapping[str, object]) -> None:
        super().__init__(params)
        self._values = _frozen(params)

    def __eq__(self, other: object) -> bool:
        return self._values == _frozen(other)

    __hash__ = None  # type: ignore[assignment]
