"""What each component of a Cobaya model costs, and which results of the others it reads."""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cobaya.model import Model
from cobaya.theory import Theory

from .dependencies import in_order_of_calls
from .states import State
from .versions import require


@dataclass
class Usage:
    """One component took `seconds` for its `state`, and `reads` these entries of others' states."""

    seconds: float = 0.0
    state: State = field(default_factory=dict)
    reads: dict[Theory, set[Hashable]] = field(default_factory=lambda: defaultdict(set))


class _Watched(dict[Any, Any]):
    """This copy of a state notes the entries that are read."""

    def __init__(self, state: State, read: set[Hashable]) -> None:
        super().__init__(state)
        self._read = read

    def __getitem__(self, key: Hashable) -> object:
        self._read.add(key)
        return super().__getitem__(key)

    def get(self, key: Hashable, default: object = None) -> object:
        self._read.add(key)
        return super().get(key, default)


@contextmanager
def watched_usage(model: Model) -> Iterator[dict[Theory, Usage]]:
    """Record the usage of each component, for the one evaluation that the block makes."""
    usage: dict[Theory, Usage] = {}

    def watched(component: Theory, compute: Callable[..., bool], *given: Any, **named: Any) -> bool:
        own, began = Usage(), time.perf_counter()
        # Fresh copies, since a getter leaves its interpolator in the state for the next reader.
        for other, earlier in usage.items():
            other._current_state = _Watched(earlier.state, own.reads[other])
        if success := compute(*given, **named):
            require(component, "_current_state")
            own.seconds, own.state = time.perf_counter() - began, component.current_state
            usage[component] = own
        return success

    components = in_order_of_calls(model)
    for each in components:
        each.check_cache_and_compute = partial(watched, each, each.check_cache_and_compute)
    try:
        yield usage
    finally:
        for each in components:
            del each.check_cache_and_compute
        for each, own in usage.items():
            each._current_state = own.state
