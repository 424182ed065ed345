"""Which components of a model are too slow to sample, and what must stand in for them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from cobaya.model import Model
from cobaya.theory import Theory

from ..model.building import Instance
from ..plugin.evaluation.cache import Stage
from ..plugin.internals.dependencies import needed_by
from ..plugin.internals.usage import Usage
from ..plugin.likelihood import ShrinkageLikelihood
from .products import Products, can_be_emulated

DERIVED = "derived parameters"
# Seconds. Below this, Cobaya's own cost of a step is of the same order.
SLOW = 2e-3
# Up to this, a search of the whole prior and a long chain need no emulator.
AFFORDABLE = 0.02
_MOST_VARIABLES_OF_LOG_LIKE = 8
# Of an exact call: a step that costs less stays exact, so that its parameters need no calls.
_SMALL_SHARE, _LARGE_SHARE = 0.02, 0.1
# Cobaya fills in the first two, and the last is the part DERIVED.
_NO_PRODUCTS = {"params", "dependency_params", "derived"}


@dataclass(frozen=True)
class SlowParts:
    """A part is a table that stands in for slow work.

    It is the table or output of one of our likelihoods, under that one's name; the `products`
    that a component gives to others, under its name; or DERIVED, the derived parameters of all
    the components that are `replaced`. `variables` are the sampled parameters that move each part.
    """

    variables: Mapping[str, Sequence[str]] = field(default_factory=dict)
    products: Mapping[str, Products] = field(default_factory=dict)
    replaced: Sequence[str] = ()
    # The component whose calculations count as exact calls.
    slowest: str = ""


def find_slow_parts(
    instances: Sequence[Instance], usage: Mapping[Theory, Usage], stored: Collection[str] = ()
) -> SlowParts:
    """Choose the parts from the `usage` in one call.

    Those in `stored` calls are chosen again, so that a faster machine can go on from those.
    """
    model = instances[0].model
    step_of = {slow_step(each): each for each in instances if _may_be_slow(each)}
    replaced = _replaced(model, usage, step_of, stored)
    # Our own steps still run, on the table or output that stands in.
    skipped = [x for x in usage if x in replaced and x not in step_of]
    variables = {step_of[x].name: _variables(step_of[x], x) for x in step_of if x in replaced}
    products = {}
    for component in skipped:
        state = usage[component].state
        readers = (own for reader, own in usage.items() if reader not in replaced)
        read = {"logp"}.union(*(own.reads[component] for own in readers)) - _NO_PRODUCTS
        entries = Products.of(component, state, read)
        if entries.table_of(state):
            products[component.get_name()] = entries
            variables[component.get_name()] = _moved_by(model, [component])
    if with_outputs := [component for component in skipped if component.output_params]:
        variables[DERIVED] = _moved_by(model, with_outputs)
    slowest = max(usage, key=lambda component: usage[component].seconds).get_name()
    return SlowParts(variables, products, [each.get_name() for each in skipped], slowest)


def _replaced(
    model: Model,
    usage: Mapping[Theory, Usage],
    step_of: Mapping[Theory, Instance],
    stored: Collection[str],
) -> set[Theory]:
    """Start from the slow steps, and add what they rest on and what cannot run without them."""
    total = sum(own.seconds for own in usage.values())
    moved = {each for components in model.sampled_dependence.values() for each in components}
    likelihoods = set(model.likelihood.values())
    others = {x for x in usage if not isinstance(x, Stage | ShrinkageLikelihood)}
    names = {x: x.get_name() for x in others} | {x: step_of[x].name for x in step_of}
    candidates = {x for x in names if x in moved and (x in others or _variables(step_of[x], x))}

    def is_slow(x: Theory) -> bool:
        if x in likelihoods and x in others:
            # All that can stand in is its ln L, which is harder to follow than a prediction.
            has_few = len(_moved_by(model, [x])) <= _MOST_VARIABLES_OF_LOG_LIKE
            least = max(AFFORDABLE, _LARGE_SHARE * total) if has_few else math.inf
        else:
            least = max(SLOW, _SMALL_SHARE * total)
        return names[x] in stored or usage[x].seconds > least

    def follows(x: Theory, replaced: set[Theory]) -> bool:
        if not (upstream := needed_by(model, x) & replaced):
            return False
        if x in step_of:
            own = set(_variables(step_of[x], x)) - set(_moved_by(model, upstream))
            if step_of[x].kind.is_tabulated or not own:
                return True
        read = ((usage[y].state, key) for y in upstream for key in usage[x].reads[y] - _NO_PRODUCTS)
        return not all(can_be_emulated(state.get(key)) for state, key in read)  # type: ignore[call-overload]

    replaced: set[Theory] = set()
    added = set(filter(is_slow, candidates))
    while added:
        replaced |= added
        needed = set().union(*(needed_by(model, x) for x in replaced))
        added = {x for x in candidates - replaced if x in needed or follows(x, replaced)}
    return replaced


def _may_be_slow(instance: Instance) -> bool:
    """The user's own code may call a Boltzmann code that Cobaya does not see."""
    is_own_code = any(kind.is_own_code for kind in instance.kind.kinds)
    return is_own_code or bool(instance.predictor.requirements())


def slow_step(instance: Instance) -> Theory:
    """Give the component in which one of our likelihoods computes its table, or else its output."""
    predictor = instance.predictor
    return predictor.tables.stage or predictor.predictions.stage or instance.likelihood


def _variables(instance: Instance, step: Theory) -> list[str]:
    has_table = step is instance.predictor.tables.stage
    return _moved_by(instance.model, [step]) if has_table else instance.varied


def _moved_by(model: Model, components: Collection[Theory]) -> list[str]:
    return [
        name for name, moved in model.sampled_dependence.items() if set(components) & set(moved)
    ]
