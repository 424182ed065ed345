"""`kind: provider` takes the prediction from a Cobaya Theory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cobaya.theory import Provider

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.options import option, text
from ..base.kind import Kind, Request, Requirements


def _keywords(value: Any, name: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise InputError(f"`{name}` must be a mapping; got {value!r}.")
    return value


@dataclass(frozen=True)
class ProviderOptions:
    """`options` go with the request for the product, and `arguments` to its getter."""

    product: str = option(text)
    options: Mapping[str, object] | None = option(_keywords, None)
    arguments: Mapping[str, object] | None = option(_keywords, None)


class Provided(Kind):
    """The prediction is one product of a theory, as it comes."""

    options = ProviderOptions
    by_position = True

    def __init__(self, settings: ProviderOptions, request: Request) -> None:
        super().__init__(settings, request)
        self._product, self._options = settings.product, settings.options
        self._arguments = settings.arguments or {}

    def requirements(self) -> Requirements:
        return {self._product: self._options}

    def compute(self, provider: Provider, params: Mapping[str, float]) -> Array:
        theory = provider.requirement_providers[self._product]
        getter = getattr(theory, f"get_{self._product}", None)
        if getter is None:
            return theory.get_result(self._product, **self._arguments)
        return getter(**self._arguments)
