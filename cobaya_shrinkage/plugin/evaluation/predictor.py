"""From a point in parameter space to the rotated residual, of which ln L is a function."""

from collections.abc import Callable, Hashable
from copy import deepcopy
from functools import partial

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.model import Model

from ...common.arrays import Array
from ...common.corrections import collected_corrections
from ...common.errors import InputError, OutsideDomain, collected_warnings
from ...predictions.base.kind import Tabulation
from ...predictions.kinds.function import as_requirements
from ...predictions.prediction import Prediction
from ...predictions.residual import RotatedResidual, RotatedWithTemplates
from ...stats.likelihood.residual_likelihood import ResidualLikelihood
from ..block import Block
from ..internals.frames import params_of_model
from ..internals.states import forget_states
from ..loading.setup import Setup
from ..parameters import alpha_name, largest_value
from ..stored_chains.resuming import digest_to_store
from .cache import CachedStep, Params, PredictionStage, Result, Stage

# The rotated residual, ln L of it under the point's templates, and the derived parameters. None
# outside the prediction's domain.
Predicted = tuple[Array, ResidualLikelihood, dict[str, float]] | None


class Predictor:
    """All that one likelihood knows, kept apart from the class that users subclass.

    It works in two cached steps: the slow `tables`, if the kind has any, and the `predictions`.
    """

    def __init__(self, likelihood: Likelihood, block: Block, setup: Setup) -> None:
        self.likelihood, self.block, self.setup = likelihood, block, setup
        with collected_warnings():  # the setup has them already
            self.prediction = Prediction(block.prediction, setup.observed, block.inputs.reader)
        self.kind = self.prediction.kind
        self.kind.cover(partial(largest_value, params_of_model()))
        self.alpha_name = alpha_name(block.tag)
        self.tables = CachedStep(self._tabulate)
        predict: Callable[[Params], Predicted] = self._predict
        if setup.requirements and not self.kind.is_tabulated:
            predict = partial(self._heeding, predict)
        self.predictions = CachedStep(partial(self._guarded, predict))
        # While Cobaya calls a likelihood that has no stages: its parameters other than alpha, and
        # their values followed by those of the parameters upstream.
        self.key_params: Params = {}
        self.key: tuple[Hashable, ...] | None = None
        # For `fit`, to which a kind without a table has one that holds its `output`.
        self.stand_in: Callable[[], Tabulation] | None = None
        self.last_table: Tabulation = {}
        self._warned_of_edge = self._checked_chain = False

    @property
    def model(self) -> Model:
        """The Cobaya model, once it is complete."""
        return self.likelihood.provider.model

    @property
    def inputs(self) -> set[str]:
        """The input parameters that the prediction takes."""
        last = self.predictions.stage or self.likelihood
        return {*self.likelihood.input_params, *last.input_params} - {self.alpha_name}

    @property
    def varied(self) -> list[str]:
        """The sampled parameters that move the prediction."""
        sources = self.model.parameterization.input_dependencies.get(self.alpha_name, ())
        return [
            name
            for name, components in self.model.sampled_dependence.items()
            if self.likelihood in components and name != self.alpha_name and name not in sources
        ]

    def connect(self) -> None:
        """Rotate into the basis of the setup's present ln L, and forget earlier residuals."""
        rotation = RotatedWithTemplates if self.kind.amplitudes else RotatedResidual
        data, basis = self.setup.observed.data, self.setup.likelihood.basis
        self._residual = rotation(self.prediction, data, basis)
        self.predictions.recent.clear()

    def forget(self) -> None:
        """Empty the caches of the last step, so that it runs even at a recent point."""
        self.predictions.recent.clear()
        for component in filter(None, (self.predictions.stage, self.likelihood)):
            forget_states(component)

    def requirements(self) -> dict[str, object]:
        """Give what the prediction asks of the theories."""
        extra = as_requirements(getattr(self.likelihood, "requires", None), "requires")
        # A copy, since the theories take requirements apart.
        return deepcopy({**extra, **self.kind.requirements()})

    def make_stages(self) -> list[Stage]:
        """Hand the steps to helper theories, and give those in the order of their calls."""
        owner, table = self.likelihood, None
        if self.kind.is_tabulated and self.kind.requirements():
            tabulate = partial(self._guarded, self._tabulate)
            table = Stage(owner, "table", self.kind.slow, tabulate, self.requirements)
        needs = table.as_requirement if table else self.requirements
        names, predict = list(self.kind.params), self.predictions.compute
        last = PredictionStage(owner, "prediction", names, predict, needs)
        self.tables.stage, self.predictions.stage = table, last
        return [table, last] if table else [last]

    def table(self, params: Params) -> Tabulation | None:
        """Give the slow part of the prediction at a point, if the kind keeps it apart."""
        if self.stand_in is not None:
            return self.stand_in()
        if not self.kind.is_tabulated:
            return None
        if self.key is None:
            return self.tables.get(params, None)
        values = dict(zip(self.key_params, self.key, strict=False))
        key = (*(values[name] for name in self.kind.slow), *self.key[len(values) :])
        return self.tables.get(params, key)

    def current_columns(self) -> Array:
        """Give the prediction on the kept bins at the last point, then any varying templates."""
        return self.prediction.from_output(self._output(self.likelihood.current_state["params"]))

    def _output(self, params: Params) -> Array:
        return self.prediction.output(self.likelihood.provider, params, self.table(params))

    def _tabulate(self, params: Params) -> Tabulation:
        if self.stand_in is not None:
            return self.stand_in()
        return self._heeding(partial(self.kind.tabulate, self.likelihood.provider), params)

    def _predict(self, params: Params) -> Predicted:
        provider, table = self.likelihood.provider, self.table(params)
        output = self.prediction.output(provider, params, table)
        self.last_table = {"output": output} if table is None else table
        w, templates = self._residual(output)
        derived = {} if table is None else self.kind.derive_from(table, params)
        likelihood = self.setup.likelihood
        return w, likelihood if templates is None else likelihood.with_templates(templates), derived

    def _heeding(self, step: Callable[[Params], Result], params: Params) -> Result:
        """Run a step that reads the theory, and pass on once what only its output can show."""
        with collected_warnings() as messages, collected_corrections() as corrections:
            try:
                result = step(params)
                if corrections and (digest := self.block.digest) and not self._checked_chain:
                    digest_to_store(digest, digest, corrections, self.setup.is_resumed)
                    self._checked_chain = True
                return result
            finally:
                for message in messages:
                    if message not in self.setup.warnings:
                        self.setup.warnings.append(message)
                        self.likelihood.log.warning("%s", message)

    def _guarded(self, step: Callable[[Params], Result], params: Params) -> Result | None:
        """Give None outside the prediction's domain, and name the point in any other error."""
        try:
            return step(params)
        except OutsideDomain:
            return None
        except InputError as error:
            raise self.failure(str(error), params) from None
        except Exception:
            self.likelihood.log.error("The prediction failed at %s.", self._point(params))
            raise

    def explain_not_finite(self, w: Array, alpha: float, params: Params) -> None:
        """Raise an error that says why ln L is not finite, unless it is zero at alpha = 1."""
        singular = self.setup.digest["n_sims"] <= self.setup.digest["bins"]
        if alpha == 1 and singular and np.isfinite(w).all():
            if not self._warned_of_edge:
                message = f"S is singular, so the likelihood is zero at {self.alpha_name} = 1."
                self.likelihood.log.warning(message)
            self._warned_of_edge = True
            return
        output = self._output(params)
        columns = output.reshape(len(output), -1)
        worst, column = divmod(np.nan_to_num(abs(columns), nan=np.inf).argmax(), columns.shape[1])
        what = ["the prediction", *(f"the template {x}" for x in self.kind.amplitudes)]
        place = f"entry {worst}, before any window or design"
        if self.prediction.matrix is None:
            place = self.setup.observed.kept_bins.describe(worst)
        raise self.failure(
            f"ln L is not finite: {what[column]} is {columns[worst, column]} in {place}. Mend the "
            "prediction, or narrow the priors. To give such points zero likelihood on purpose, "
            "raise `cobaya_shrinkage.OutsideDomain` in the prediction.",
            params,
        )

    def failure(self, message: str, params: Params) -> LoggedError:
        """Log a message with the point at which it arose, and give the error to raise."""
        point = self._point(params)
        return LoggedError(self.likelihood.log, "%s This happened at %s.", message, point)

    def _point(self, params: Params) -> str:
        provider = self.likelihood.provider
        point = {**(provider.params if provider else {}), **params}
        return ", ".join(
            f"{name} = {value:.10g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in point.items()
        )
