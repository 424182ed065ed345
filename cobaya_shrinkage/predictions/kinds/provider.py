"""`kind: provider`: a vector that a Cobaya Theory provides."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...common.errors import InputError
from ...common.options import option, text
from ..base.kind import Kind, Request


def _keywords(value: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"`{name}` must be a mapping; got {value!r}.")
    return value


@dataclass(frozen=True)
class ProviderOptions:
    product: str = option(text)
    options: Mapping[str, Any] | None = option(_keywords, None)
    arguments: Mapping[str, Any] | None = option(_keywords, None)


class Provided(Kind):
    options = ProviderOptions
    by_position = True

    def __init__(self, settings: ProviderOptions, request: Request) -> None:
        super().__init__(settings, request)
        self._product, self._options = settings.product, settings.options
        self._arguments = settings.arguments or {}

    def requirements(self) -> dict[str, Any]:
        return {self._product: self._options}

    def compute(self, provider: Any, params: Mapping[str, float]) -> Any:
        theory = provider.requirement_providers[self._product]
        getter = getattr(theory, f"get_{self._product}", None)
        if getter is None:
            return theory.get_result(self._product, **self._arguments)
        return getter(**self._arguments)
