"""`kind: function`: the user's own code."""

import importlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.options import option
from ..base.kind import Kind, Request
from ..base.local_imports import LocalImports, search_folders
from ..base.priors import Gaussian, parse_linear_terms


def as_requirements(value: Any, name: str) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    products = [] if value is None else options.as_list(value)
    if not all(isinstance(product, str) for product in products):
        raise InputError(f"`{name}` must map products to their options, or list names: {value!r}.")
    return dict.fromkeys(products)


def _function_or_name(value: Any, name: str) -> Callable[..., Any] | str:
    parts = value.split(".") if isinstance(value, str) else []
    if not callable(value) and not (len(parts) > 1 and all(map(str.isidentifier, parts))):
        raise InputError(f"`{name}` must be `module.name` or a callable: {value!r}.")
    return value


@dataclass(frozen=True, kw_only=True)
class CodeOptions:
    linear_terms: dict[str, Gaussian] | None = option(parse_linear_terms, None)


@dataclass(frozen=True)
class FunctionOptions(CodeOptions):
    function: Callable[..., Any] | str = option(_function_or_name)
    params: Sequence[str] = option(options.parameter_names, ())
    requires: dict[str, Any] | None = option(as_requirements, None)


class OwnCode(Kind):
    """With `linear_terms`, the code returns the prediction and a template for each, by name."""

    options: ClassVar[type] = CodeOptions
    by_position = True
    is_own_code = True

    def __init__(self, settings: CodeOptions, request: Request) -> None:
        super().__init__(settings, request)
        self._terms = settings.linear_terms or {}
        self.amplitudes = {name: prior.sigma for name, prior in self._terms.items() if prior.sigma}

    def _as_output(self, result: Any) -> Any:
        has_templates = (
            isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)
        )
        if not (self._terms or has_templates):
            return result
        if not has_templates or set(result[1]) != set(self._terms):
            given = f"templates for {listing(result[1], 30)}" if has_templates else "no templates"
            raise InputError(
                f"`prediction.linear_terms` lists {listing(self._terms, 30) or 'nothing'}, but the "
                f"prediction returned {given}. Return `prediction, {{name: template, ...}}`, and "
                "give each name its prior in `linear_terms`."
            )
        prediction = _real_vector(result[0], "prediction")
        templates = {
            name: _real_vector(result[1][name], f"template {name}") for name in self._terms
        }
        for name, template in templates.items():
            if template.shape != prediction.shape:
                raise InputError(
                    f"The template {name} has {len(template)} values, but the prediction has "
                    f"{len(prediction)}. Return one for each bin, with zeros where it has no part."
                )
            prediction = prediction + self._terms[name].mean * template
        columns = [templates[name] for name in self.amplitudes]
        return np.column_stack([prediction, *columns]) if columns else prediction


def _real_vector(values: Any, name: str) -> Array:
    vector = np.atleast_1d(np.squeeze(values))
    if vector.ndim > 1 or vector.dtype.kind not in "fiub":
        raise InputError(f"The {name} must be one vector of real numbers, not {values!r:.60}.")
    return vector


class Function(OwnCode):
    options = FunctionOptions

    def __init__(self, settings: FunctionOptions, request: Request) -> None:
        super().__init__(settings, request)
        self.params = dict.fromkeys(settings.params)
        self._requires = settings.requires or {}
        self._imports: AbstractContextManager[None] = nullcontext()
        if callable(settings.function):
            self._function = settings.function
        else:
            self._imports = LocalImports(search_folders(request.python_path, request.reader.path))
            self._function = _imported(settings.function, self._imports)
        _check_signature(self._function, settings.params)

    def requirements(self) -> dict[str, Any]:
        return self._requires

    def compute(self, provider: Any, params: Mapping[str, float]) -> Any:
        with self._imports:
            result = self._function(provider, **{name: params[name] for name in self.params})
        return self._as_output(result)


class Subclassed(OwnCode):
    """The `predict` method of a subclass of the likelihood, which sets both attributes."""

    predict: Callable[..., Any]

    def compute(self, provider: Any, params: Mapping[str, float]) -> Any:
        return self._as_output(self.predict(**{name: params[name] for name in self.params}))


def _imported(name: str, imports: LocalImports) -> Callable[..., Any]:
    module_name, _, attribute = name.rpartition(".")
    try:
        importlib.invalidate_caches()
        with imports:
            module = importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(
            f"`prediction.function`: cannot import {module_name} ({error}). Install it, or put it "
            f"in {' or '.join(imports.folders)}."
        ) from None
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"`prediction.function`: {module.__file__} has no function {attribute}.")
    return function


def _check_signature(function: Callable[..., Any], names: Sequence[str]) -> None:
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(names))
    except ValueError:
        return  # compiled functions may have no signature
    except TypeError as error:
        raise InputError(
            f"`prediction.function` cannot be called as function({', '.join(['provider', *names])}"
            f"): {error}. Make its arguments and `prediction.params` agree."
        ) from None
