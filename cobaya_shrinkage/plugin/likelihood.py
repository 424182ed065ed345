"""The Cobaya likelihood: only the methods that Cobaya calls, and those meant for users."""

import math
from collections.abc import Mapping
from typing import Any

from cobaya.likelihood import Likelihood
from cobaya.model import as_requirement_list
from cobaya.theory import Provider, Theory
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import InputError
from ..predictions.kinds.function import Subclassed
from .block import OPTIONS, Block, parse_block, plain
from .boltzmann import ask_for_enough, share_with_class
from .evaluation.predictor import Predictor
from .in_model.checks import check_model
from .internals.dependencies import require_private_parts
from .internals.frames import has_theory_block, require_frames
from .internals.resuming import take_new_on_resuming
from .internals.states import State, hashable_values
from .loading.defaults import complete_defaults, setup_for
from .loading.parallel import share_cores
from .messages import one_message_on_command_line, reported
from .parameters import quad_name


class ShrinkageLikelihood(Likelihood):
    r"""Likelihood for a covariance estimated from few simulations, shrunk towards a target by
    an intensity that is inferred with the other parameters \cite{Mattera:shrinkage}, in the
    form of \cite{Sellentin:2015waz}, \cite{Hartlap:2006kj} or \cite{Percival:2021cuq}.
    """

    # It has no default, which the chains of earlier releases would lack.
    own_nuisance: bool | None

    @classmethod
    @one_message_on_command_line()
    def get_modified_defaults(cls, defaults: dict[str, Any], input_options: Any = None) -> Any:
        """Load the data, whose digest and start for alpha must be among the defaults."""
        require_frames()
        complete_defaults(defaults, input_options, cls._is_subclassed())
        return defaults

    def initialize(self) -> None:
        """Build the prediction. From here on, `logp` can be called."""
        names = (*OPTIONS, "digest", "requires")
        given = plain({name: getattr(self, name, None) for name in names})
        with reported(self):
            self._predictor = self._make_predictor(parse_block(given, self._is_subclassed()))
        for message in self._predictor.setup.warnings:
            self.mpi_warning("%s", message)
        self._alpha, self._quad = self._predictor.alpha_name, quad_name(self.tag)
        kind = self._predictor.kind
        if isinstance(kind, Subclassed):
            kind.predict = self.predict
            kind.params = {
                name: None
                for name, info in self.params.items()
                if name != self._alpha and not (isinstance(info, Mapping) and info.get("derived"))
            }
        self._cores = share_cores()
        self._predictor.connect()

    def predict(self, **params: float) -> ArrayLike:
        """Override this to supply the prediction, before `select` and any window.

        It gets the parameters in the subclass's `params`, and may use `self.provider`.
        """
        raise NotImplementedError

    def current_prediction(self) -> Array:
        """Give the prediction on the kept bins, at the point that the model evaluated last."""
        values = self._predictor.current_columns()
        return values if values.ndim == 1 else values[:, 0]

    def get_helper_theories(self) -> dict[str, Theory]:
        """Make the steps of the prediction theories of their own, where Cobaya allows it."""
        # A subclass's own get_requirements would not ask for the helper's product.
        own_requirements = type(self).get_requirements is not ShrinkageLikelihood.get_requirements
        can_vary = self._predictor.kind.params or self._predictor.requirements()
        if own_requirements or not can_vary or not has_theory_block():
            return {}
        return {stage.get_name(): stage for stage in self._predictor.make_stages()}

    def update_for_helper_theories(self, helpers: dict[str, Theory]) -> None:
        """Do nothing: Cobaya's version hands out the parameters wrongly when it resumes."""

    def get_requirements(self) -> Mapping[str, object]:
        """Ask for the prediction from its helper theory, or else for what it needs."""
        stage = self._predictor.predictions.stage
        return stage.as_requirement() if stage else self._predictor.requirements()

    def initialize_with_provider(self, provider: Provider) -> None:
        """Finish start-up with what needs the whole model: its theories, priors and parameters."""
        super().initialize_with_provider(provider)
        predictor, model = self._predictor, provider.model
        with reported(self) as messages:
            require_private_parts(model, self)
            # For every block at once: one's parameter may move another's prediction.
            ours = [x for x in model.likelihood.values() if isinstance(x, ShrinkageLikelihood)]
            if self is ours[0]:
                share_with_class(model, {x for each in ours for x in each._predictor.inputs})
            has_stages = predictor.predictions.stage is not None
            asked = predictor.requirements() if has_stages else self.get_requirements()
            ask_for_enough(provider, dict(as_requirement_list(asked or {})))
            check_model(predictor)
        predictor.setup.warnings += messages
        predictor.connect()

    def calculate(self, state: State, want_derived: bool = True, **params: float) -> bool:
        """Put ln L into the state, reusing the prediction if only alpha has moved."""
        predictor, others = self._predictor, params.copy()
        others.pop(self._alpha, None)
        key = hashable_values(state, others)
        # A subclass's own logp may call ours at other points, for which the key would not hold.
        if predictor.predictions.stage is None and type(self).logp is ShrinkageLikelihood.logp:
            predictor.key_params, predictor.key = others, key
        try:
            state["logp"] = self.logp(_derived=state["derived"], **params)
        finally:
            predictor.key = None
        # Outside the prediction's domain there are no derived parameters, so Cobaya must stop here.
        return state["logp"] != -math.inf or bool(state["derived"])

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        """Give ln L at a point, and put the derived parameters into `_derived`."""
        predictor = self._predictor
        predicted = predictor.predictions.get(params, predictor.key)
        if predicted is None:
            return -math.inf
        w, likelihood, derived = predicted
        try:
            log_like, quad, alpha = likelihood(w, float(params.get(self._alpha, math.nan)))
        except InputError as error:
            raise predictor.failure(str(error), params) from None
        if not math.isfinite(log_like):
            predictor.explain_not_finite(w, alpha, params)
        if _derived is not None:
            _derived.update(derived)
            _derived[self._quad] = quad
            if self._alpha not in params:
                _derived[self._alpha] = alpha
        return log_like

    def close(self, *args: object) -> None:
        """Give BLAS its threads back."""
        self._cores.close()

    @classmethod
    def _is_subclassed(cls) -> bool:
        return cls.predict is not ShrinkageLikelihood.predict

    def _make_predictor(self, block: Block) -> Predictor:
        """Emulation overrides this, to put surrogates in place of the slow parts."""
        return Predictor(self, block, setup_for(block))


# The digest stands for the files, so they may be moved or renamed between two runs.
take_new_on_resuming(ShrinkageLikelihood, "path", "data", "mocks", "covariance", "derivatives")
