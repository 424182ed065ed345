"""What depends on what in a Cobaya model, and the states that it caches."""

from collections.abc import Collection

from cobaya.model import Model
from cobaya.theory import Theory


def needed_by(model: Model, component: Theory) -> set[Theory]:
    """Give the components whose results this one uses, directly or through others."""
    return set(model._dependencies.get(component, ()))


def in_order_of_calls(model: Model) -> list[Theory]:
    """Give the components that the model evaluates, each after those that it needs."""
    return list(model._component_order)


def inputs_upstream(model: Model, component: Theory) -> set[str]:
    """Give the input parameters of the components that this one needs."""
    return model._params_of_dependencies[in_order_of_calls(model).index(component)]


def forget_states(component: Theory) -> None:
    """Empty a component's cache, so that it computes even the same point again."""
    component._states.clear()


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
