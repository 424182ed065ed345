"""A Cobaya model's private tables: what depends on what, and the bounds for minimisers."""

from collections.abc import Collection

from cobaya.model import Model
from cobaya.theory import Theory

from ...common.arrays import Array
from .versions import require


def require_private_parts(model: Model, component: Theory) -> None:
    """Refuse at start-up a Cobaya that lacks what this module, `states` or `resuming` relies on."""
    require(model, "_dependencies", "_component_order", "_params_of_dependencies", "_updated_info")
    require(model.logposterior, "_no_check")
    require(model.prior, "_bounds")
    require(component, "_states")
    require(Theory, "get_modified_defaults", "_at_resume_prefer_new")
    require(Theory.check_cache_and_compute, "dependency_params")


def unchecked_log_posterior(model: Model, point: Array) -> float:
    """Evaluate the log posterior without derived parameters, or Cobaya's checks of the point."""
    return float(model.logposterior(point, return_derived=False, _no_check=True).logpost)


def minimiser_bounds(model: Model, name: str) -> Array:
    """Give the range in which minimisers keep a parameter. It may be changed in place."""
    return model.prior._bounds[model.prior.params.index(name)]


def needed_by(model: Model, component: Theory) -> set[Theory]:
    """Give the components whose results this one uses, directly or through others."""
    return set(model._dependencies.get(component, ()))


def in_order_of_calls(model: Model) -> list[Theory]:
    """Give the components that the model evaluates, each after those that it needs."""
    return list(model._component_order)


def inputs_upstream(model: Model, component: Theory) -> set[str]:
    """Give the input parameters of the components that this one needs."""
    return model._params_of_dependencies[in_order_of_calls(model).index(component)]


def add_inputs(model: Model, theory: Theory, names: Collection[str]) -> None:
    """Give a theory more input parameters, after Cobaya has worked out what depends on what."""
    theory.input_params = [*theory.input_params, *names]
    model._updated_info["theory"][theory.get_name()]["input_params"] = list(theory.input_params)
    users = [each for each in model.components if theory in needed_by(model, each)]
    for component in in_order_of_calls(model):
        if component in users:
            inputs_upstream(model, component).update(set(names) - set(component.input_params))
    for name, moved in model.parameterization.sampled_input_dependence().items():
        if {name, *moved} & set(names):
            known = model.sampled_dependence[name]
            known += [each for each in (theory, *users) if each not in known]
