"""`kind: function`, and a subclass of the likelihood, take the prediction from the user's code."""

import importlib
import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from cobaya.theory import Provider
from numpy.typing import ArrayLike

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.options import option
from ..base.kind import Kind, Request, Requirements
from ..base.local_imports import LocalImports, search_folders
from ..base.priors import Gaussian, parse_by_name


def as_requirements(value: Any, name: str) -> Requirements:
    """Parse `requires`: a mapping of products to their options, or a list of names."""
    if isinstance(value, Mapping):
        return dict(value)
    products = [] if value is None else options.as_list(value)
    if not all(isinstance(product, str) for product in products):
        raise InputError(f"`{name}` must map products to their options, or list names: {value!r}.")
    return dict.fromkeys(products)


def _function_or_name(value: Any, name: str) -> Callable[..., object] | str:
    parts = value.split(".") if isinstance(value, str) else []
    if not callable(value) and not (len(parts) > 1 and all(map(str.isidentifier, parts))):
        raise InputError(f"`{name}` must be `module.name` or a callable: {value!r}.")
    return value


def _linear_terms(value: Any, name: str) -> dict[str, Gaussian]:
    must = "give each term the width of its prior, as in {a: 10, b: flat}"
    return parse_by_name(value, name, Gaussian.parse, must)


@dataclass(frozen=True, kw_only=True)
class CodeOptions:
    """A function and a subclass both take these options."""

    linear_terms: dict[str, Gaussian] | None = option(_linear_terms, None)


@dataclass(frozen=True)
class FunctionOptions(CodeOptions):
    """These options name the function, its parameters and what it needs of the theory."""

    function: Callable[..., object] | str = option(_function_or_name)
    params: Sequence[str] = option(options.parameter_names, ())
    requires: Requirements | None = option(as_requirements, None)


class OwnCode(Kind):
    """With `linear_terms`, the code returns the prediction and a template for each, by name."""

    options: ClassVar[type] = CodeOptions
    by_position = True
    is_own_code = True

    def __init__(self, settings: CodeOptions, request: Request) -> None:
        super().__init__(settings, request)
        self._terms = settings.linear_terms or {}
        self.amplitudes = {name: prior.sigma for name, prior in self._terms.items() if prior.sigma}
        self.amplitude_means = {name: self._terms[name].mean for name in self.amplitudes}

    def _as_output(self, result: object) -> Array:
        """Check what the code returned, and put any templates in columns beside the prediction."""
        given = "no templates"
        match result:
            case tuple((values, Mapping() as templates)):
                if set(templates) == set(self._terms):
                    return self._with_templates(values, templates)
                given = f"templates for {listing(templates, 30)}"
            case _ if not self._terms:
                return np.asarray(result)
        raise InputError(
            f"`prediction.linear_terms` lists {listing(self._terms, 30) or 'nothing'}, but the "
            f"prediction returned {given}. Return `prediction, {{name: template, ...}}`, and "
            "give each name its prior in `linear_terms`."
        )

    def _with_templates(self, values: ArrayLike, given: Mapping[str, ArrayLike]) -> Array:
        prediction = _real_vector(values, "prediction")
        templates = {name: _real_vector(given[name], f"template {name}") for name in self._terms}
        for name, template in templates.items():
            if template.shape != prediction.shape:
                raise InputError(
                    f"The template {name} has {len(template)} values, but the prediction has "
                    f"{len(prediction)}. Return one for each bin, with zeros where it has no part."
                )
            prediction = prediction + self._terms[name].mean * template
        columns = [templates[name] for name in self.amplitudes]
        return np.column_stack([prediction, *columns]) if columns else prediction


def _real_vector(values: ArrayLike, name: str) -> Array:
    vector = np.atleast_1d(np.squeeze(values))
    if vector.ndim > 1 or vector.dtype.kind not in "fiub":
        raise InputError(f"The {name} must be one vector of real numbers, not {values!r:.60}.")
    return vector


class Function(OwnCode):
    """The prediction is `function(provider, **params)`."""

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

    def requirements(self) -> Requirements:
        return self._requires

    def compute(self, provider: Provider, params: Mapping[str, float]) -> Array:
        with self._imports:
            result = self._function(provider, **{name: params[name] for name in self.params})
        return self._as_output(result)


class Subclassed(OwnCode):
    """It calls the `predict` method of a subclass. The likelihood sets `predict` and `params`."""

    predict: Callable[..., object]

    def compute(self, provider: Provider, params: Mapping[str, float]) -> Array:
        return self._as_output(self.predict(**{name: params[name] for name in self.params}))


def _imported(name: str, imports: LocalImports) -> Callable[..., object]:
    module_name, _, attribute = name.rpartition(".")
    try:
        importlib.invalidate_caches()
        with imports:
            module = importlib.import_module(module_name)
    except ImportError as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module_name}.".startswith(f"{missing}."):
            remedy = (
                f"It is neither installed nor in {' or '.join(imports.folders)}. Check its name, "
                "or give its folder as the likelihood's `python_path`."
            )
        else:
            place = traceback.extract_tb(error.__traceback__)[-1]
            remedy = f"It was found, but line {place.lineno} of {place.filename} fails. Mend that"
            remedy += f", or install {missing} if it is a library." if missing else "."
        raise InputError(
            f"`prediction.function`: cannot import {module_name} ({error}). {remedy}"
        ) from None
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"`prediction.function`: {module.__file__} has no function {attribute}.")
    return function


def _check_signature(function: Callable[..., object], names: Sequence[str]) -> None:
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(names))
    except ValueError:
        return  # compiled functions may have no signature
    except TypeError as error:
        raise InputError(
            f"`prediction.function` cannot be called as function({', '.join(['provider', *names])}"
            f"): {error}. Make its arguments and `prediction.params` agree."
        ) from None
