"""A Cobaya model in which each slow part comes from a surrogate.

A theory that another likelihood needs stays, and computes only what that one asks for.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.model import Model
from cobaya.theory import Provider, Theory
from cobaya.typing import InfoDict

from ..common.arrays import Array
from ..common.errors import OutsideDomain
from ..model.building import Instance
from ..model.peak import Posterior
from ..output.quiet import quiet
from ..plugin.block import Block
from ..plugin.evaluation.predictor import Predicted, Predictor
from ..plugin.internals.dependencies import in_order_of_calls
from ..plugin.internals.states import forget_states
from ..plugin.likelihood import ShrinkageLikelihood
from ..predictions.base.kind import Tabulation
from .slow_parts import DERIVED, Call, SlowParts, theories_with_outputs

# From a part's variables to its table, or to None where the likelihood is to be zero.
TableFunction = Callable[[Array], Tabulation | None]


class _EmulatedPart(Theory):
    """This theory provides one part's table, and the derived parameters that are in it."""

    table_at: TableFunction

    def __init__(self, name: str, variables: Sequence[str], outputs: Sequence[str]) -> None:
        self.product = "emulated_" + name
        lists = {"input_params": list(map(_alias, variables)), "output_params": list(outputs)}
        super().__init__({**lists, "provides": list(outputs), "stop_at_error": True}, self.product)
        self._aliases = lists["input_params"]

    def get_can_provide(self) -> list[str]:
        return [self.product]

    def calculate(self, state: InfoDict, want_derived: bool = True, **params: float) -> bool:
        table = state[self.product] = self.table_at(np.array([params[x] for x in self._aliases]))
        if table is not None and self.output_params:
            state["derived"] = {name: table[name].tolist() for name in self.output_params}
        return table is not None


class _Emulated(ShrinkageLikelihood):
    """This goes before the user's own class, and shares the exact likelihood's `Setup`."""

    _exact: ShrinkageLikelihood
    _rough: bool

    get_requirements = ShrinkageLikelihood.get_requirements

    def get_helper_theories(self) -> InfoDict:
        return {}

    def initialize_with_provider(self, provider: Provider) -> None:
        Likelihood.initialize_with_provider(self, provider)

    def _make_predictor(self, block: Block) -> Predictor:
        return _EmulatedPredictor(self, block, self._exact._predictor.setup)


class _EmulatedPredictor(Predictor):
    """This takes its table from an `_EmulatedPart`."""

    def requirements(self) -> dict[str, object]:
        return {"emulated_" + self.likelihood.get_name(): None}

    def table(self, params: Mapping[str, float]) -> Tabulation:
        return self.likelihood.provider.get_result("emulated_" + self.likelihood.get_name())

    def _predict(self, params: Mapping[str, float]) -> Predicted:
        """A rough table may be unphysical, such as a negative spectrum under a root."""
        if not self.likelihood._rough:
            return super()._predict(params)
        try:
            with np.errstate(all="ignore"):
                predicted = super()._predict(params)
        except (ValueError, np.linalg.LinAlgError):
            raise OutsideDomain from None
        return predicted if predicted and np.abs(predicted[0]).max() < 1e100 else None


class EmulatedModel:
    """This is a copy of the exact model, whose slow parts come from the functions given to `use`.

    If it is `rough`, a table that makes no sense gives zero likelihood and no error. `columns` has
    the places of each part's variables among the sampled parameters, and `slow` has them all.
    """

    def __init__(self, exact: Sequence[Instance], parts: SlowParts, rough: bool = True) -> None:
        original = exact[0].model
        names = [name for name in parts if name != DERIVED]
        replaced = theories_with_outputs(original, names) if DERIVED in parts else []
        outputs = [name for theory in replaced for name in theory.output_params]
        self._theories = {
            name: _EmulatedPart(name, variables, outputs if name == DERIVED else [])
            for name, variables in parts.items()
        }
        info = original.info()
        theories = _without_outputs(info.get("theory") or {}, original, outputs)
        theories |= {each.product: {"external": each} for each in self._theories.values()}
        # A sampled parameter may be dropped, and then reaches no theory under its own name.
        for name in {name for variables in parts.values() for name in variables}:
            info["params"][_alias(name)] = {"value": f"lambda {name}: {name}", "derived": False}
        for name in names:
            likelihood = original.likelihood[name]
            members = {"_exact": likelihood, "_rough": rough}
            bases = (_Emulated, type(likelihood))
            info["likelihood"][name].pop("class", None)
            info["likelihood"][name]["external"] = type("Emulated", bases, members)
        with quiet():
            self.model = Model(
                info["params"],
                info["likelihood"],
                info.get("prior"),
                theories,
                packages_path=info.get("packages_path"),
                allow_renames=False,
                skip_unused_theories=True,
            )
        self.posterior = Posterior(self.model)
        self.instances = [Instance(self.model, self.model.likelihood[each.name]) for each in exact]
        self._emulated = [self.model.likelihood[name] for name in names]
        self.columns = {
            name: list(map(self.model.prior.params.index, parts[name])) for name in parts
        }
        self.slow = sorted({i for columns in self.columns.values() for i in columns})

    @property
    def needs_theory(self) -> bool:
        """This is true if other likelihoods still need one of the input's theories."""
        used = set(in_order_of_calls(self.model)) - set(self._theories.values())
        return any(theory in used for theory in self.model.theory.values())

    def use(self, functions: Mapping[str, TableFunction]) -> None:
        """Take each part's table from its function from now on."""
        for name, function in functions.items():
            self._theories[name].table_at = function
        for component in (*self._theories.values(), *self.model.likelihood.values()):
            forget_states(component)
        for likelihood in self._emulated:
            likelihood._predictor.predictions.recent.clear()

    def use_tables(self, tables: Mapping[str, Tabulation]) -> None:
        """Use these same tables at every point."""
        self.use({name: lambda _, table=table: table for name, table in tables.items()})  # type: ignore[misc]

    def log_like(self, point: Array) -> float:
        """Give ln L at an array of all sampled parameters."""
        return float(self.model.loglike(point, return_derived=False))

    def reproduces(self, call: Call, tolerance: float) -> bool:
        """Say whether the tables of an exact call give its ln L again."""
        self.use_tables(call.tables)
        try:
            return abs(self.log_like(call.point) - call.log_like) < tolerance
        except Exception:  # a subclass may read the theory outside its `predict`
            return False


def _without_outputs(theories: InfoDict, model: Model, outputs: Sequence[str]) -> InfoDict:
    """Take these derived parameters out of the theories' blocks, as a surrogate gives them."""
    for name, block in theories.items():
        block["output_params"] = [x for x in block.get("output_params", []) if x not in outputs]
        if declared := getattr(model.theory[name], "params", None):
            block["params"] = {x: entry for x, entry in declared.items() if x not in outputs}
    return theories


def _alias(name: str) -> str:
    return f"emulated__{name}"
