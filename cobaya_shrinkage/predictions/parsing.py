"""The `prediction` option is parsed here, without opening any file."""

from collections.abc import Mapping
from typing import Any

from ..common import options
from ..common.errors import InputError
from ..inputs.options.window import parse_window
from ..inputs.tables.sources import parse_sources
from .base.kind import Kind
from .joint import Joint, in_part
from .kinds import KINDS, kind_named
from .kinds.function import Subclassed
from .prediction import PredictionSettings

_SHARED = ("window", "offset")


def parse_prediction(
    value: Any,
    tag: str,
    python_path: str | None,
    subclassed: bool,
    own_nuisance: bool = False,
    requires: Any = None,
) -> PredictionSettings:
    """Parse one prediction or a list of them. A `subclassed` likelihood has its own `predict`.

    `requires` is that of the likelihood. In a list, a function must know of it to get a provider.
    """
    if subclassed:
        kind: type[Kind] = Subclassed
        allowed = [*options.option_names(kind.options), *_SHARED]
        given = options.mapping(value or {}, "prediction (of a subclass with predict)", allowed)
    elif isinstance(value, list | tuple) and value and all(isinstance(x, Mapping) for x in value):
        parts = []
        for number, part in enumerate(value, 1):
            if requires and part.get("kind") == "function" and not part.get("requires"):
                part = {**part, "requires": requires}
            with in_part(number):
                parts.append(parse_prediction(part, tag, python_path, subclassed, own_nuisance))
        return PredictionSettings(Joint, tuple(parts), None, (), tag, python_path, own_nuisance)
    elif isinstance(value, Mapping):
        kind = kind_named(options.choice(value.get("kind"), "prediction.kind", KINDS))
        keys = dict.fromkeys(["kind", *options.option_names(kind.options), *_SHARED])
        given = options.mapping(value, "prediction", keys)
        del given["kind"]
    else:
        raise InputError(
            f"`prediction` must be a mapping with a `kind` ({', '.join(KINDS)}), or a list of "
            f"them; got {value!r}."
        )
    window = parse_window(given.pop("window"), "prediction.window") if "window" in given else None
    # A kind with an `offset` of its own adds it before the window.
    is_own = window is not None and "offset" in options.option_names(kind.options)
    is_shared = "offset" in given and not is_own
    offset = parse_sources(given.pop("offset"), "prediction.offset") if is_shared else ()
    own: object = options.parse_into(kind.options, given, "prediction")
    return PredictionSettings(kind, own, window, offset, tag, python_path, own_nuisance)
