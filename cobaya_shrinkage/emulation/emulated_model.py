"""A Cobaya model whose slow parts can be recorded in an exact call, or taken from stand-ins."""

import math
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from cobaya.theory import Theory

from ..common.arrays import Array
from ..common.crashes import note_point
from ..common.errors import OutsideDomain
from ..model.building import Instance
from ..model.domain import spelled_point
from ..model.peak import Posterior
from ..numerics.regions import Region
from ..output.quiet import quiet
from ..plugin.internals.dependencies import in_order_of_calls
from ..plugin.internals.states import State, forget_states
from ..predictions.base.kind import Tabulation
from .slow_parts import DERIVED, SlowParts, slow_step

# From a part's variables to its table, or to None where the likelihood is to be zero.
StandIn = Callable[[Array], Tabulation | None]


class OutOfCalls(BaseException):
    """The calls that --max-calls allows are spent. Cobaya would swallow a plain Exception."""


@dataclass(frozen=True)
class Call:
    """This is what the exact model gives at `point`, which has every sampled parameter.

    `tables` has one for each slow part. It is empty where the likelihood is zero, and where the
    model raised the `error`.
    """

    point: Array
    log_like: float
    tables: dict[str, Tabulation]
    seconds: float = 0.0
    error: str = ""


class EmulatedModel:
    """This takes over a model, which stays exact until `use` gives it stand-ins for its parts.

    `columns` has the places of each part's variables among the sampled parameters, and `slow` has
    them all. `on_exact_call` is called before each calculation of the slowest component.
    """

    def __init__(self, instances: Sequence[Instance]) -> None:
        self.instances, self.model = instances, instances[0].model
        self.posterior = Posterior(self.model)
        self.on_exact_call: Callable[[], None] = lambda: None
        self._stand_ins: Mapping[str, StandIn] = {}
        self._latest: dict[str, tuple[list[float], Tabulation | None]] = {}
        self._components = {each.get_name(): each for each in in_order_of_calls(self.model)}
        for each in self._components.values():
            each.calculate = partial(self._calculate, each, each.calculate)
        self._required = {x: set(x.input_params_extra) for x in self._components.values()}
        self.set_parts(SlowParts())

    def set_parts(self, parts: SlowParts) -> None:
        """Say which parts are slow."""
        names = self.model.prior.params
        self.parts = parts
        self.columns = {part: [*map(names.index, own)] for part, own in parts.variables.items()}
        self.slow = sorted({i for columns in self.columns.values() for i in columns})

    def slow_region(self, draws: Array) -> Region:
        """Give the region that the slow parameters of these points fill."""
        return Region.around(draws[:, self.slow], self.posterior.periods[self.slow])

    def use(self, stand_ins: Mapping[str, StandIn]) -> None:
        """Take each part's table from its stand-in from now on. With none, be exact again."""
        if not stand_ins and not self._stand_ins:
            return
        self._stand_ins, self._latest = stand_ins, {}
        for component in {x for moved in self.model.sampled_dependence.values() for x in moved}:
            forget_states(component)
        for each in self.instances:
            is_emulated = each.name in stand_ins
            each.predictor.stand_in = partial(self._table, each.name) if is_emulated else None
            each.predictor.forget()
        # Cobaya fetches the parameters that a component requires, even if it then does nothing.
        idle = [slow_step(each) for each in self.instances if each.name in stand_ins]
        idle += [self._components[name] for name in self.parts.replaced if stand_ins]
        for component, required in self._required.items():
            component.input_params_extra.clear()
            component.input_params_extra.update(() if component in idle else required)

    def use_tables(self, tables: Mapping[str, Tabulation]) -> None:
        """Use these same tables at every point."""
        self.use({name: lambda _, table=table: table for name, table in tables.items()})  # type: ignore[misc]

    def log_like(self, point: Array) -> float:
        """Give ln L at an array of all sampled parameters, within the prior."""
        return self.posterior(point) - self.posterior.log_prior(point)

    def height_of(self, call: Call) -> float:
        """Give ln P at a successful call from its own tables, whatever stands in for them."""
        stand_ins = self._stand_ins
        self.use_tables(call.tables)
        height = self.posterior(call.point)
        self.use(stand_ins)
        return height

    def exact_call(self, point: Array) -> Call:
        """Evaluate the exact likelihoods at a point, whatever stands in for them otherwise."""
        stand_ins, began = self._stand_ins, time.perf_counter()
        self.use({})
        for each in self.instances:
            each.predictor.forget()
        try:
            with quiet():
                log_like = float(self.model.loglikes(self.posterior.wrapped(point))[0].sum())
            seconds = time.perf_counter() - began
            return Call(point, log_like, self.tables() if log_like > -math.inf else {}, seconds)
        except Exception as error:  # the user's code, at a point that no chain may have met
            return Call(point, -math.inf, {}, error=self._described(error, point))
        finally:
            self.use(stand_ins)

    def tables(self) -> dict[str, Tabulation]:
        """Give the table of each part at the point that the exact model evaluated last."""
        parts, components = self.parts, self._components
        tables = {
            each.name: {key: np.array(x, float) for key, x in each.predictor.last_table.items()}
            for each in self.instances
            if each.name in self.columns
        }
        for name, products in parts.products.items():
            tables[name] = products.table_of(components[name].current_state)
        if DERIVED in self.columns:
            tables[DERIVED] = {
                name: np.array(component.current_derived[name], dtype=float)
                for component in map(components.__getitem__, parts.replaced)
                for name in component.output_params
            }
        return tables

    def _table(self, part: str) -> Tabulation:
        sampled = self.model.parameterization.sampled_params()
        values = [sampled[name] for name in self.parts.variables[part]]
        if self._latest.get(part, (None,))[0] != values:
            self._latest[part] = values, self._stand_ins[part](np.array(values))
        if (table := self._latest[part][1]) is None:
            raise OutsideDomain
        return table

    def _calculate(
        self,
        component: Theory,
        exact: Callable[..., bool | None],
        state: State,
        want_derived: bool = True,
        **params: float,
    ) -> bool | None:
        """This takes the place of each component's `calculate`."""
        name = component.get_name()
        if not self._stand_ins:
            if name == self.parts.slowest:
                self.on_exact_call()
            note_point(self.model.parameterization.sampled_params())
            try:
                return exact(state, want_derived, **params)
            finally:
                note_point({})
        if name not in self.parts.replaced:
            return exact(state, want_derived, **params)
        try:
            if name in self.parts.products:
                state.update(self.parts.products[name].state_of(self._table(name)))
            if want_derived and component.output_params:
                derived = self._table(DERIVED)
                state["derived"] = {key: derived[key].tolist() for key in component.output_params}
        except OutsideDomain:
            return False
        return True

    def _described(self, error: Exception, point: Array) -> str:
        where = spelled_point(dict(zip(self.model.prior.params, point, strict=True)))
        place = traceback.extract_tb(error.__traceback__)[-1]
        return (
            f"The model failed at {where} with {error!r}, in line {place.lineno} of "
            f"{place.filename}. `fit` also calls it in the far tails: narrow the priors to where "
            "it runs, or raise `cobaya_shrinkage.OutsideDomain` there."
        )
