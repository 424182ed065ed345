"""A kind's own parameters get their default priors here, and options can change them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cobaya.typing import ParamDict

from ...common import options
from ...common.errors import InputError
from ...common.options import option
from .kind import Request, latex_name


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
    """This is a Gaussian prior. A sigma of 0 fixes the value, and an infinite one is flat."""

    sigma: float = option(_width)
    mean: float = option(options.number, 0.0)

    @classmethod
    def parse(cls, value: Any, name: str) -> "Gaussian":
        """Parse a width, `flat`, or a mapping with `mean` and `sigma`."""
        if isinstance(value, Mapping):
            return options.parse_into(cls, value, name)
        return cls(_width(value, name))

    def entry(self, latex: str, step: float = math.inf) -> ParamDict:
        """Return the entry for Cobaya's `params`. `step` is a guess of the posterior's width."""
        if self.sigma == 0:
            return {"value": self.mean, "latex": latex}
        prior = {"dist": "norm", "loc": self.mean, "scale": self.sigma}
        return _entry(prior, self.mean, min(step, self.sigma / 2), latex)


def uniform(low: float, high: float, start: float, step: float, latex: str) -> ParamDict:
    """Return the entry for Cobaya's `params` of a uniform prior. Chains begin near `start`."""
    return _entry({"min": low, "max": high}, start, step, latex)


def _entry(prior: Mapping[str, object], start: float, step: float, latex: str) -> ParamDict:
    return {
        "prior": prior,
        "ref": {"dist": "norm", "loc": start, "scale": step},
        # Small, since a step that is too large for a precise survey stalls the chain.
        "proposal": step / 5,
        "latex": latex,
    }


def parse_by_name(
    value: Any, name: str, parse: Callable[[Any, str], options.Parsed], must: str
) -> dict[str, options.Parsed]:
    """Parse each entry of a mapping whose keys the user chooses. `must` words the refusal."""
    if not isinstance(value, Mapping):
        raise InputError(f"`{name}` must {must}; got {value!r}.")
    return {str(key): parse(each, f"{name}.{key}") for key, each in value.items()}


def parse_new_names(value: Any, name: str) -> dict[str, str]:
    """Parse `rename`, which maps the standard names of parameters to new ones."""
    given = parse_by_name(value, name, lambda new, _: new, "map parameters to new names")
    return {old: options.parameter_names([new], name)[0] for old, new in given.items()}


def renamed(
    entries: Mapping[str, ParamDict], new_names: Mapping[str, str] | None, request: Request
) -> tuple[dict[str, ParamDict], dict[str, str]]:
    """Return the entries under their names in this run, and that name for each standard one.

    Under `own_nuisance`, those that are given no name get the likelihood's tag. Two that are given
    one name become one parameter.
    """
    given = options.mapping(new_names or {}, "prediction.rename", entries)
    params, names = {}, {}
    for old, entry in entries.items():
        new = given.get(old, old)
        if new != old:
            entry = {**entry, "latex": latex_name(new)}
        elif request.own_nuisance and old not in given:
            new, entry = (
                f"{old}_{request.tag}",
                {**entry, "latex": tagged(entry["latex"], request.tag)},
            )
        params[new], names[old] = entry, new
    return params, names


def tagged(latex: str, tag: str) -> str:
    """Add a likelihood's tag to a label, unless it is the default tag."""
    if tag == "shrink":
        return latex
    return f"({latex})^{latex_name(tag)}" if "^" in latex else f"{latex}^{latex_name(tag)}"
