"""The likelihood's block in a Cobaya input, parsed once into typed settings."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.component import get_component_class
from cobaya.theory import Theory

from ..common.errors import InputError
from ..common.options import flag
from ..inputs.formats.memory import as_columns, with_nan
from ..inputs.options.method import parse_method
from ..inputs.options.settings import Settings, parse_settings
from ..predictions.parsing import parse_prediction
from ..predictions.prediction import PredictionSettings
from ..stats.likelihood.method import Method

OPTIONS = (
    *("path", "python_path", "data", "mocks", "covariance", "n_sims", "covariance_scale"),
    *("covariance_has_hartlap", "select", "form", "n_params", "derivatives", "target"),
    *("shrinkage", "beta_prior", "tag", "own_nuisance", "linear_nuisance", "prediction"),
)
# What these hold goes to a theory, and is no source.
_PASSED_ON = ("options", "arguments", "requires")


@dataclass(frozen=True)
class Block:
    """The options of one likelihood, parsed.

    `digest` is the one that a chain stored, and `description` tells blocks apart.
    """

    inputs: Settings
    method: Method
    prediction: PredictionSettings
    derivatives: Path | None
    tag: str
    digest: dict[str, Any] | None
    description: str


def parse_block(given: Mapping[str, Any], subclassed: bool) -> Block:
    """Parse all options, and open no file. `subclassed` says that the class has a `predict`."""
    method, inputs = method_of(given), parse_settings(given)
    derivatives = given["derivatives"]
    if not isinstance(derivatives, str | None):
        raise InputError(f"`derivatives` must be the name of a file; got {derivatives!r}.")
    own_nuisance = flag(given.get("own_nuisance") or False, "own_nuisance")
    tag, python_path, requires = given["tag"], given.get("python_path"), given.get("requires")
    prediction = parse_prediction(
        given["prediction"], tag, python_path, subclassed, own_nuisance, requires
    )
    return Block(
        inputs,
        method,
        prediction,
        None if derivatives is None else inputs.reader.file(derivatives),
        tag,
        given.get("digest"),
        _describe(given),
    )


def method_of(given: Mapping[str, Any]) -> Method:
    """Parse the options that choose the form and the shrinkage."""
    keys = ("form", "shrinkage", "beta_prior", "n_params", "n_sims")
    return parse_method(*(given[key] for key in keys))


def blocks_of_class(
    info: Mapping[str, Any], kind: str, *classes: type
) -> Iterator[tuple[str, type[Theory], Mapping[str, Any]]]:
    """Yield the name, class and options of each theory or likelihood that is of these classes."""
    if not isinstance(info.get(kind), Mapping):
        return
    for name, given in info[kind].items():
        # A class or a function may stand in place of a block.
        block = given if isinstance(given, Mapping) else {"external": given}
        found = block.get("external") or get_component_class(
            name, kind, block.get("python_path"), block.get("class")
        )
        if isinstance(found, type) and issubclass(found, classes):
            yield name, found, block


def plain(value: Any, key: str = "") -> Any:
    """Turn options into values that YAML can hold.

    Cobaya would write a Path, a table and most NumPy scalars to updated.yaml as `true`.
    """
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {
            name: plain(item, key if key in _PASSED_ON else name) for name, item in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [plain(item, key) for item in value]
    if not hasattr(value, "__array__"):
        return value
    columns = value if key in _PASSED_ON else as_columns(value)
    if isinstance(columns, dict):
        return columns if key == "file" else {"file": columns}
    return with_nan(value)


def _describe(given: Mapping[str, Any]) -> str:
    """Give a text that is equal for options that ask for the same, if their digests are equal."""

    def spelled(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: spelled(item) for key, item in value.items() if item is not None}
        return getattr(value, "__qualname__", type(value)) if callable(value) else value

    return repr(spelled({name: given.get(name) for name in OPTIONS}))
