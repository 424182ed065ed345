"""Parsers of option values. Each takes the raw value, and the option's name for its refusal."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, field, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from .errors import InputError, listing

Parsed = TypeVar("Parsed")


def option(parse: Callable[[Any, str], Any], default: Any = MISSING) -> Any:
    """Declare a field of a dataclass that `parse_into` fills with `parse(value, name)`."""
    return field(default=default, metadata={"parse": parse})


def parse_into(settings: type[Parsed], value: object, name: str, /, **known: Any) -> Parsed:
    """Parse a mapping into a dataclass of `option` fields. `known` are its other fields."""
    declared = {f.name: f for f in fields(settings) if "parse" in f.metadata}  # type: ignore[arg-type]
    required = [key for key, each in declared.items() if each.default is MISSING]
    given = mapping(value, name, declared, required)
    parsed = {key: declared[key].metadata["parse"](given[key], f"{name}.{key}") for key in given}
    return settings(**known, **parsed)


def option_names(settings: type) -> list[str]:
    """List the `option` fields of a dataclass."""
    return [each.name for each in fields(settings) if "parse" in each.metadata]


def each(parse: Callable[[Any, str], Parsed]) -> Callable[[Any, str], tuple[Parsed, ...]]:
    """Make the parser of a list from that of its items. A single value may stand for a list."""
    return lambda value, name: tuple(parse(item, name) for item in as_list(value))


def suggest(word: object, choices: Collection[str]) -> str:
    """Write the sentences that list the choices, and guess which one `word` meant."""
    close = get_close_matches(str(word).lower(), list(choices), n=1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}The choices are: {listing(choices, 30)}."


def choice(value: object, name: str, choices: Collection[str], also: str = "") -> str:
    """Accept one of `choices`. `also` describes what else the option takes, for the message."""
    if not isinstance(value, str) or value not in choices:
        listed = [*choices, also] if also else choices
        raise InputError(f"`{name}` cannot be {value!r}. {suggest(value, listed)}")
    return value


def mapping(
    value: object, name: str, allowed: Collection[str], required: Collection[str] = ()
) -> dict[str, Any]:
    """Check a mapping's keys, and return the entries that are set: YAML gives None for others."""
    if not isinstance(value, Mapping):
        raise InputError(
            f"`{name}` must be a mapping with keys among {listing(allowed, 30)}; got {value!r}."
        )
    for key in value:
        if key not in allowed:
            raise InputError(f"`{name}` has no option '{key}'. {suggest(key, allowed)}")
    given = {key: item for key, item in value.items() if item is not None}
    missing = [f"`{key}`" for key in required if key not in given]
    if missing:
        raise InputError(f"`{name}` needs {' and '.join(missing)}: there is no default.")
    return given


def is_number(value: object) -> bool:
    """Say whether this is a real number, which true and false are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def number(value: Any, name: str, *, least: float = -math.inf) -> float:
    """Accept a finite number that is not below `least`."""
    if not is_number(value) or not math.isfinite(value) or value < least:
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise InputError(f"`{name}` must be a finite number{bound}; got {value!r}.")
    return float(value)


def non_negative(value: Any, name: str) -> float:
    """Accept a finite number that is not below 0."""
    return number(value, name, least=0)


def positive(value: Any, name: str) -> float:
    """Accept a finite number above 0."""
    if not is_number(value) or not 0 < value < math.inf:
        raise InputError(f"`{name}` must be a finite number above 0; got {value!r}.")
    return float(value)


def integer(value: Any, name: str, *, least: int = 0) -> int:
    """Accept a whole number that is not below `least`."""
    if not is_number(value) or not math.isfinite(value) or value != int(value) or value < least:
        raise InputError(f"`{name}` must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def flag(value: object, name: str) -> bool:
    """Accept true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"`{name}` must be true or false; got {value!r}.")
    return bool(value)


def text(value: object, name: str) -> str:
    """Accept a name, also one such as 0 that YAML has read as a number."""
    if not isinstance(value, str) and not is_number(value):
        raise InputError(f"`{name}` must be a name; got {value!r}.")
    return str(value)


def as_list(value: Any) -> list[Any]:
    """Turn a sequence into a list, and a single value into a list of one."""
    if isinstance(value, np.ndarray):
        return np.atleast_1d(value).tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def parameter_names(value: object, name: str) -> list[str]:
    """Accept a list of different names that parameters can have."""
    names = as_list(value)
    valid = all(isinstance(item, str) and item.isidentifier() for item in names)
    if not valid or len(set(names)) < len(names):
        raise InputError(f"`{name}` must be a list of different parameter names; got {value!r}.")
    return names
