"""What CAMB and CLASS must be told, beyond what Cobaya's requirements can say."""

import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from cobaya.model import Model
from cobaya.theories.classy import classy
from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import Provider

from ..common.errors import listing, warn
from ..predictions.cosmology.cold_matter import further_requirements
from .internals.dependencies import add_inputs
from .internals.states import State
from .parameters import reference_inputs

REACH = "nonlinear_min_k_max"
_DEFAULT_REACH = 5.0
# In 1/Mpc. Each costs about three times the last; with HMcode the last serves up to z = 4.5.
_FURTHER_REACHES = (40.0, 160.0, 640.0)


def ask_for_enough(provider: Provider, asked: Mapping[str, Any]) -> None:
    """Add to what a prediction `asked` for whatever CAMB or CLASS needs to give it rightly."""
    theories = provider.requirement_providers
    if further := further_requirements(theories.get("fsigma8"), asked):
        ask(theories["fsigma8"], **further)
    for product in nonlinear_requests(asked):
        theory = theories[product]
        if isinstance(theory, classy) and "calculate" not in vars(theory):
            _reach_further_on_failure(theory)


def nonlinear_requests(asked: Mapping[str, Any]) -> dict[str, Any]:
    """Pick out the requirements that ask for the non-linear P(k)."""
    requests = {key: asked.get(key) for key in ("Pk_grid", "Pk_interpolator")}
    return {
        key: request
        for key, request in requests.items()
        if request and request.get("nonlinear", True) not in (False, [False], (False,))
    }


def ask(theory: BoltzmannBase, **requirements: object) -> None:
    """Give a Boltzmann code further requirements, after Cobaya has given it the model's."""
    # Cobaya's CLASS consumes this entry, and would miss it at the next request.
    for product, request in theory.requested().items():
        if product[0] == "sigma_R":
            request.setdefault("k_max", 0)
    theory.must_provide(**requirements)


def _reach_further_on_failure(theory: classy) -> None:
    """Make CLASS try again to higher k where the non-linear scale lies beyond its reach.

    That happens at high z or low amplitude, and Cobaya would give such points zero likelihood.
    """
    calculate, extra = theory.calculate, theory.extra_args

    def retrying(state: State, want_derived: bool = True, **params: float) -> bool | None:
        # Stated even if it is the default, as CLASS remembers what it was last told.
        usual = extra.setdefault(REACH, _DEFAULT_REACH)
        reached = max(float(usual), extra["P_k_max_1/Mpc"])
        try:
            for reach in (each for each in _FURTHER_REACHES if each > reached):
                try:
                    return calculate(state, want_derived, **params)
                except theory.classy_module.CosmoSevereError as error:
                    if REACH not in str(error):
                        raise
                extra[REACH] = reach
            return calculate(state, want_derived, **params)
        finally:
            extra[REACH] = usual

    theory.calculate = retrying


def share_with_class(model: Model, names: Collection[str]) -> None:
    """Give CLASS those of a prediction's parameters that it reads.

    CAMB declares its parameters, but CLASS gets only those that nothing else takes. It would
    run at its own default for the others.
    """
    for theory in model.theory.values():
        if isinstance(theory, classy) and not set(names) <= set(theory.input_params):
            values = reference_inputs(model.parameterization, model.prior)
            if shared := withheld_from_class(theory, names, values, model.prior.params):
                add_inputs(model, theory, shared)
                ask(theory)  # it turns on tensor modes once it sees r
                theory.mpi_info("Takes %s, as the prediction does.", listing(shared, 30))


def withheld_from_class(
    theory: classy, names: Collection[str], values: Mapping[str, object], sampled: Collection[str]
) -> list[str]:
    """Find those of `names` that CLASS lacks and would read, by trying them on it."""
    lacking = [
        name
        for name in sorted(set(names), key=lambda name: (name not in sampled, name))
        if name not in theory.input_params
        and theory.translate_param(name) not in theory.extra_args
        and _is_one_value(values.get(name))
    ]
    read = _read_by_class(theory, lacking, values) if lacking else []
    if read is not None:
        return read
    # Some repeat what CLASS has, as h does beside H0. The sampled ones come first.
    read = []
    for name in lacking:
        read = _read_by_class(theory, [*read, name], values) or read
    if not read and _read_by_class(theory, [], values) is None:
        warn(
            "CLASS rejects its input at the reference point, so it cannot say whether it reads "
            f"{listing(lacking)}, and does not get them. Move `ref` to a point where it runs."
        )
    return read


def _is_one_value(value: object) -> bool:
    """Under `post`, NaN stands for a derived parameter that the chain holds."""
    return isinstance(value, str) or (isinstance(value, Real) and math.isfinite(value))


def _read_by_class(
    theory: classy, names: list[str], values: Mapping[str, object]
) -> list[str] | None:
    """Give those of `names` that CLASS reads, or None if it rejects the input."""
    given = {theory.translate_param(name): values[name] for name in (*theory.input_params, *names)}
    if "r" in names and "Cl" in theory.extra_args["output"]:
        given["modes"] = "s,t"
    extra = dict(theory.extra_args)
    if not extra["output"]:
        extra.pop("non_linear", None)
    code = theory.classy_module.Class()
    code.set({**given, **extra})
    try:
        code.compute(["input"])
    except theory.classy_module.CosmoSevereError as error:
        unread = re.search(r"did not read input parameter\(s\): (.*)", str(error))
        if unread is None:
            return None
        return [name for name in names if theory.translate_param(name) not in unread[1].split(", ")]
    return names
