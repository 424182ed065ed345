"""The Cobaya likelihood."""

import math
from collections.abc import Callable, Hashable, Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.model import as_requirement_list

from ..common.arrays import Array
from ..common.errors import InputError, OutsideDomain, collected_warnings
from ..inputs.options.method import declares_exact, default_shrinkage
from ..predictions.base.tabulated import Tabulated, Tabulation
from ..predictions.kinds.function import Subclassed, as_requirements
from ..predictions.prediction import Prediction
from ..predictions.residual import RotatedResidual, RotatedWithTemplates, with_priors
from ..stats.likelihood.residual_likelihood import ResidualLikelihood
from ..stats.templates import Templates
from .block import OPTIONS, Block, method_of, parse_block, plain
from .boltzmann import ask_for_enough, share_with_class
from .evaluation.cache import (
    PredictionHelper,
    RecentResults,
    TableHelper,
    hashable_values,
)
from .in_model.checks import check_model
from .in_model.sampled_alpha import minimiser_warnings
from .internals import frames as cobaya_frames
from .loading.corrections import corrections_of
from .loading.parallel import from_first_rank, share_cores
from .loading.setup import Setup, load_setup
from .messages import one_message_on_command_line, reported
from .parameters import alpha_name, check_tag, complete_entries, own_params, quad_name
from .stored_chains.post import check_alpha_is_in_chain, combined_input
from .stored_chains.resuming import derivatives_of_chain, digest_to_store, resumed_chain

# Loaded while Cobaya gathered the defaults, and waiting for the instance with that tag.
_waiting: dict[str, tuple[str, Setup]] = {}
# The rotated residual, ln L of it under the point's templates, and the derived parameters. None
# outside the prediction's domain.
Predicted = tuple[Array, ResidualLikelihood, dict[str, float]] | None


class ShrinkageLikelihood(Likelihood):
    r"""Likelihood for a covariance estimated from few simulations, shrunk towards a target by
    an intensity that is inferred with the other parameters \cite{Mattera:shrinkage}, in the
    form of \cite{Sellentin:2015waz}, \cite{Hartlap:2006kj} or \cite{Percival:2021cuq}.
    """

    # The digest stands for the files, so they may be moved or renamed between two runs.
    _at_resume_prefer_new = [  # noqa: RUF012 (an annotation would make it an option)
        *Likelihood._at_resume_prefer_new,
        *("path", "data", "mocks", "covariance", "derivatives"),
    ]

    @classmethod
    @one_message_on_command_line()
    def get_modified_defaults(cls, defaults: Any, input_options: Any = None) -> Any:
        """Loads the data already: their digest, and alpha's start, must be among the defaults."""
        given = plain(input_options or {})
        form, n_sims = (given.get(key, defaults[key]) for key in ("form", "n_sims"))
        if defaults["shrinkage"] == "sample":
            defaults["shrinkage"] = default_shrinkage(form, "sample", n_sims)
        if declares_exact(n_sims):
            defaults["form"] = "gaussian"
        given |= derivatives_of_chain({**defaults, **given})
        declared = {**(defaults.get("params") or {}), **(given.get("params") or {})}
        merged, info = {**defaults, **given}, cobaya_frames.whole_input()
        post = cobaya_frames.post_processing()
        tag = merged["tag"]
        check_tag(tag, info.get("likelihood"))
        if merged["data"] is None:
            # cobaya-doc asks with no options, and a subclass may set its data later.
            params = own_params(tag, method_of(merged), None)
        else:
            if post and method_of(merged).shrinkage == "sample":
                check_alpha_is_in_chain(tag, *post)
            setup = cls._load(
                {**merged, "params": declared}, combined_input(*post) if post else info
            )
            defaults["digest"] = setup.digest
            typical = getattr(setup.likelihood, "typical", None)
            params = {**setup.params, **own_params(tag, setup.method, typical)}
        complete_entries(declared, params)
        defaults["params"] = {**params, **declared}
        in_force = {**defaults["params"], **(post[0]["params"] if post else {})}
        complete_entries(info.get("params"), {name: in_force[name] for name in params})
        if isinstance(input_options, dict):
            # Cobaya lays these over the defaults next, and writes them to updated.yaml.
            input_options.update({key: given[key] for key in OPTIONS if key in given})
            input_options.update(
                {key: defaults[key] for key in ("params", "digest") if key in given}
            )
        return defaults

    @classmethod
    def _load(cls, given: Mapping[str, Any], info: Mapping[str, Any]) -> Setup:
        """Refuses to go on with a chain of another ln L. `info` is the whole input."""
        parse = partial(parse_block, subclassed=cls._is_subclassed())
        block, chain = parse(given), resumed_chain(given["tag"])
        setup = load_setup(block)
        stored = chain.block["digest"] if chain else block.digest
        find = partial(corrections_of, setup, given, chain.info if chain else info, stored)
        corrections = from_first_rank(find, block.description)
        with collected_warnings() as warnings:
            setup.digest = digest_to_store(stored, setup.digest, corrections, chain is not None)
        setup.warnings += warnings + minimiser_warnings(info, setup)
        if chain:
            chain.accept_renamed_files(given, parse)
        _waiting[block.tag] = (block.description, setup)
        return setup

    def initialize(self) -> None:
        given = plain({name: getattr(self, name, None) for name in (*OPTIONS, "digest")})
        with reported(self):
            self._block = block = parse_block(given, self._is_subclassed())
            setup = self._setup_for(block)
            with collected_warnings():  # the setup has them already
                self._prediction = Prediction(block.prediction, setup.observed, block.inputs.reader)
        self._setup = setup
        for message in setup.warnings:
            self.mpi_warning("%s", message)
        self._alpha, self._quad = alpha_name(self.tag), quad_name(self.tag)
        kind = self._prediction.kind
        if isinstance(kind, Subclassed):
            kind.predict = self.predict
            kind.params = {
                name: None
                for name, info in self.params.items()
                if name != self._alpha and not (isinstance(info, Mapping) and info.get("derived"))
            }
        self._helper: PredictionHelper | None = None
        self._table_helper: TableHelper | None = None
        self._upstream: tuple[Hashable, ...] | None = None
        self._warned_of_edge = False
        self._cores = share_cores()
        self._connect()

    def predict(self, **params: float) -> Any:
        """Override this to supply the prediction, before `select` and any window.

        It gets the parameters in the subclass's `params`, and may use `self.provider`.
        """
        raise NotImplementedError

    def current_prediction(self) -> Array:
        """The prediction on the kept bins, at the point that the model evaluated last."""
        values = self._current_columns()
        return values if values.ndim == 1 else values[:, 0]

    def get_helper_theories(self) -> dict[str, Any]:
        names = list(self._prediction.kind.params)
        # A subclass's own get_requirements would not ask for the helper's product.
        own_requirements = type(self).get_requirements is not ShrinkageLikelihood.get_requirements
        can_vary = names or self._prediction_requirements()
        if own_requirements or not can_vary or not cobaya_frames.has_theory_block():
            return {}
        kind = self._prediction.kind
        if isinstance(kind, Tabulated) and kind.requirements():
            self._table_helper = TableHelper(self, kind.slow)
        self._helper = PredictionHelper(self, names, self._table_helper)
        return {each.get_name(): each for each in (self._table_helper, self._helper) if each}

    def update_for_helper_theories(self, helpers: dict[str, Any]) -> None:
        """Cobaya's version hands out the parameters wrongly when resuming from updated.yaml."""

    def get_requirements(self) -> dict[str, Any]:
        return {self._helper.product: None} if self._helper else self._prediction_requirements()

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        with reported(self) as messages:
            # For every block at once: one's parameter may move another's prediction.
            blocks = provider.model.likelihood.values()
            ours = [each for each in blocks if isinstance(each, ShrinkageLikelihood)]
            if self is ours[0]:
                names = {name for each in ours for name in each._prediction_inputs()}
                share_with_class(provider.model, names)
            asker = self._table_helper or self._helper or self
            asked = as_requirement_list(asker.get_requirements() or {})
            ask_for_enough(provider, dict(asked))
            check_model(self, provider.model, self._setup, self._prediction)
        self._setup.warnings += messages
        self._connect()

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **params: Any) -> bool:
        others = params.copy()
        others.pop(self._alpha, None)
        upstream = hashable_values(state, others)
        if self._helper is None:
            self._upstream, self._upstream_names = upstream, list(others)
        try:
            state["logp"] = self.logp(_derived=state["derived"], **params)
        finally:
            self._upstream = None
        # Outside the prediction's domain there are no derived parameters, so Cobaya must stop here.
        return state["logp"] != -math.inf or bool(state["derived"])

    def logp(self, _derived: dict[str, float] | None = None, **params: float) -> float:
        if self._upstream is None:
            predicted = self._from_helper(params)
        else:
            predicted = self._recent.get(self._upstream, self._predicted, params)
        if predicted is None:
            return -math.inf
        (w, likelihood, derived), alpha = predicted, float(params.get(self._alpha, math.nan))
        try:
            log_like, quad, alpha = likelihood(w, alpha)
        except InputError as error:
            raise self._failure(str(error), params) from None
        if not math.isfinite(log_like):
            self._explain_not_finite(w, alpha, params)
        if _derived is not None:
            _derived.update(derived)
            _derived[self._quad] = quad
            if self._alpha not in params:
                _derived[self._alpha] = alpha
        return log_like

    def close(self, *args: Any) -> None:
        self._cores.close()

    @classmethod
    def _is_subclassed(cls) -> bool:
        return cls.predict is not ShrinkageLikelihood.predict

    def _setup_for(self, block: Block) -> Setup:
        description, setup = _waiting.pop(self.tag, (None, None))
        if setup is None or description != block.description or setup.digest != block.digest:
            return load_setup(block)
        return setup

    def _connect(self) -> None:
        setup = self._setup
        rotation = RotatedWithTemplates if self._prediction.kind.amplitudes else RotatedResidual
        self._residual = rotation(self._prediction, setup.observed.data, setup.likelihood.basis)
        self._recent, self._tables = RecentResults(), RecentResults()

    def _current_columns(self) -> Array:
        params = self.current_state["params"]
        output = self._prediction.output(self.provider, params, self._table(params))
        return self._prediction.from_output(output)

    def _current_templates(self) -> Templates | None:
        """Those that vary, on the kept bins."""
        if not self._prediction.kind.amplitudes:
            return None
        return with_priors(self._prediction, self._current_columns())

    def _prediction_requirements(self) -> dict[str, Any]:
        extra = as_requirements(getattr(self, "requires", None), "requires")
        # A copy, since the theories take requirements apart.
        return deepcopy({**extra, **self._prediction.kind.requirements()})

    def _prediction_inputs(self) -> set[str]:
        names = {*self.input_params, *(self._helper.input_params if self._helper else ())}
        return names - {self._alpha}

    def _from_helper(self, params: Mapping[str, float]) -> Predicted:
        if self._helper is None or not self._helper.is_at(params):
            return self._predicted(params)
        return self._helper.current_state[self._helper.product]

    def _predicted(self, params: Mapping[str, float]) -> Predicted:
        return self._guarded(self._predict, params)

    def _predict(self, params: Mapping[str, float]) -> Predicted:
        kind: Any = self._prediction.kind
        table = self._table(params)
        w, templates = self._residual(self._prediction.output(self.provider, params, table))
        is_own = table is not None and isinstance(kind, Tabulated)
        derived = kind.derive_from(table, params) if is_own else kind.derive(self.provider)
        likelihood = self._setup.likelihood
        return w, likelihood if templates is None else likelihood.with_templates(templates), derived

    def _table(self, params: Mapping[str, float]) -> Tabulation | None:
        kind, helper = self._prediction.kind, self._table_helper
        if helper is not None and helper.is_at(params):
            return helper.current_state[helper.product]
        if not isinstance(kind, Tabulated):
            return None
        if self._upstream is None:
            return self._tabulate(params)
        values = dict(zip(self._upstream_names, self._upstream, strict=False))
        key = (*(values[name] for name in kind.slow), *self._upstream[len(values) :])
        return self._tables.get(key, self._tabulate, params)

    def _tabulate(self, params: Mapping[str, float]) -> Tabulation:
        assert isinstance(self._prediction.kind, Tabulated)
        return self._prediction.kind.tabulate(self.provider, params)

    def _guarded(self, step: Callable[[Any], Any], params: Mapping[str, float]) -> Any:
        """None outside the prediction's domain."""
        try:
            return step(params)
        except OutsideDomain:
            return None
        except InputError as error:
            raise self._failure(str(error), params) from None
        except Exception:
            self.log.error("The prediction failed at %s.", self._point(params))
            raise

    def _explain_not_finite(self, w: Array, alpha: float, params: Mapping[str, float]) -> None:
        singular = self._setup.digest["n_sims"] <= self._setup.digest["bins"]
        if alpha == 1 and singular and np.isfinite(w).all():
            if not self._warned_of_edge:
                self.log.warning("S is singular, so the likelihood is zero at %s = 1.", self._alpha)
            self._warned_of_edge = True
            return
        output = self._prediction.output(self.provider, params, self._table(params))
        columns = output.reshape(len(output), -1)
        worst, column = divmod(np.nan_to_num(abs(columns), nan=np.inf).argmax(), columns.shape[1])
        what = ["the prediction", *(f"the template {x}" for x in self._prediction.kind.amplitudes)]
        place = f"entry {worst}, before any window or design"
        if self._prediction.matrix is None:
            place = self._setup.observed.kept_bins.describe(worst)
        raise self._failure(
            f"ln L is not finite: {what[column]} is {columns[worst, column]} in {place}. Mend the "
            "prediction, or narrow the priors. To give such points zero likelihood on purpose, "
            "raise `cobaya_shrinkage.OutsideDomain` in the prediction.",
            params,
        )

    def _failure(self, message: str, params: Mapping[str, float]) -> LoggedError:
        return LoggedError(self.log, "%s This happened at %s.", message, self._point(params))

    def _point(self, params: Mapping[str, float]) -> str:
        point = {**(self.provider.params if self.provider else {}), **params}
        return ", ".join(
            f"{name} = {value:.10g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in point.items()
        )
