"""Default priors of a kind's own parameters, and the options that change them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...common import options
from ...common.errors import InputError
from ...common.options import option
from .kind import latex_name


def _width(value: Any, name: str) -> float:
    if value == "flat" or value == math.inf:
        return math.inf
    if not options.is_number(value) or not value >= 0:
        raise InputError(
            f"`{name}` must be the width of a Gaussian prior, 0 to fix the value, `flat`, or "
            f"{{mean: ..., sigma: ...}}; got {value!r}."
        )
    return float(value)


@dataclass(frozen=True)
class Gaussian:
    """A sigma of 0 fixes the value, and an infinite one is flat."""

    sigma: float = option(_width)
    mean: float = option(options.number, 0.0)

    @classmethod
    def parse(cls, value: Any, name: str) -> "Gaussian":
        if isinstance(value, Mapping):
            return options.parse_into(cls, value, name)
        return cls(_width(value, name))

    def entry(self, latex: str, step: float = math.inf) -> dict[str, Any]:
        """For Cobaya's `params`. `step` is a guess of the posterior's width."""
        if self.sigma == 0:
            return {"value": self.mean, "latex": latex}
        prior = {"dist": "norm", "loc": self.mean, "scale": self.sigma}
        return _entry(prior, self.mean, min(step, self.sigma / 2), latex)


def uniform(low: float, high: float, start: float, step: float, latex: str) -> dict[str, Any]:
    return _entry({"min": low, "max": high}, start, step, latex)


def _entry(prior: dict[str, Any], start: float, step: float, latex: str) -> dict[str, Any]:
    return {
        "prior": prior,
        "ref": {"dist": "norm", "loc": start, "scale": step},
        # Small, since a step that is too large for a precise survey stalls the chain.
        "proposal": step / 5,
        "latex": latex,
    }


def parse_linear_terms(value: Any, name: str) -> dict[str, Gaussian]:
    if not isinstance(value, Mapping):
        raise InputError(
            f"`{name}` must give each term the width of its prior, as in {{a: 10, b: flat}}; got "
            f"{value!r}."
        )
    return {str(term): Gaussian.parse(prior, f"{name}.{term}") for term, prior in value.items()}


def parse_new_names(value: Any, name: str) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(f"`{name}` must map parameters to new names; got {value!r}.")
    return {str(old): options.parameter_names([new], name)[0] for old, new in value.items()}


def renamed(
    entries: Mapping[str, dict[str, Any]], new_names: Mapping[str, str] | None
) -> tuple[dict[str, Any], dict[str, str]]:
    """The entries under their names in this run, and that name for each standard one.

    Two that are given one name become one parameter.
    """
    given = options.mapping(new_names or {}, "prediction.rename", entries)
    names = {name: given.get(name, name) for name in entries}
    params = {
        new: entries[old] if new == old else {**entries[old], "latex": latex_name(new)}
        for old, new in names.items()
    }
    return params, names


def tagged(latex: str, tag: str) -> str:
    return latex if tag == "shrink" else f"{latex}^{latex_name(tag)}"
