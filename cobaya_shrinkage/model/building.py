"""A Cobaya model built for inspection: quietly, and with no output files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.input import get_info_path, split_prefix
from cobaya.log import LoggedError
from cobaya.model import Model, get_model
from cobaya.tools import deepcopy_where_possible
from cobaya.yaml import InputImportError, InputSyntaxError, yaml_load_file

from ..common.arrays import Array
from ..common.errors import InputError, collected_warnings
from ..inputs.derivative_file import Derivatives, load_derivatives
from ..inputs.measurement import Measurement, load_measurement
from ..inputs.options.method import declares_exact
from ..inputs.options.target import TargetChoice
from ..output.quiet import quiet
from ..plugin.block import Block, blocks_of_class
from ..plugin.evaluation.predictor import Predictor
from ..plugin.likelihood import ShrinkageLikelihood
from ..plugin.loading.setup import Setup
from ..plugin.parameters import alpha_name, is_input, reference_values, tag_of
from ..plugin.stored_chains.post import combined_input
from ..predictions.base.kind import Kind
from ..predictions.residual import with_priors
from ..stats.likelihood.method import Method
from ..stats.likelihood.residual_likelihood import ResidualLikelihood
from ..stats.templates import Templates
from .domain import Point as Point
from .domain import is_allowed, spelled_point, within_priors

_MODEL_BLOCKS = ("params", "likelihood", "prior", "theory", "packages_path", "auto_params")


@dataclass
class Instance:
    """One ShrinkageLikelihood in its model, which can be evaluated at any point."""

    model: Model
    likelihood: ShrinkageLikelihood

    @property
    def predictor(self) -> Predictor:
        """The working part of the likelihood."""
        return self.likelihood._predictor

    @property
    def name(self) -> str:
        """The likelihood's name in the input."""
        return self.likelihood.get_name()

    @property
    def setup(self) -> Setup:
        """What the likelihood loaded at start-up."""
        return self.predictor.setup

    @property
    def block(self) -> Block:
        """The likelihood's parsed options."""
        return self.predictor.block

    @property
    def kind(self) -> Kind:
        """The kind of its prediction."""
        return self.predictor.kind

    @cached_property
    def varied(self) -> list[str]:
        """The sampled parameters that move the prediction."""
        return self.predictor.varied

    @cached_property
    def measurement(self) -> Measurement:
        """The data and their covariance, loaded again: a likelihood keeps neither S nor mocks."""
        return self.load(self.setup.method)

    @property
    def errors(self) -> Array:
        """The standard deviation of each kept bin, by S."""
        return np.sqrt(self.measurement.shrunk.sample.variances)

    @cached_property
    def stored_derivatives(self) -> Derivatives | None:
        """The derivatives that the likelihood uses, if it reads a file of them."""
        file = self.block.derivatives
        if self.setup.method.form != "calibrated" or file is None:
            return None
        return load_derivatives(file, self.setup.observed)

    def load(self, method: Method, target: TargetChoice | None = None) -> Measurement:
        """Load the measurement as another method or target would have it."""
        inputs = replace(self.block.inputs, target=target or self.block.inputs.target)
        with collected_warnings(), quiet():
            analytic = self.kind.covariance_components
            return load_measurement(inputs, self.setup.observed, method, analytic)

    def predict(self, point: Mapping[str, float]) -> Array:
        """Give the prediction at values of all sampled parameters."""
        evaluate(self.model, point)
        return self.likelihood.current_prediction()

    def current_templates(self) -> Templates | None:
        """Give the prediction's own linear terms at the last point, if it has any."""
        if not self.kind.amplitudes:
            return None
        return with_priors(self.predictor.prediction, self.predictor.current_columns())

    def templates_at(self, point: Mapping[str, float]) -> Templates | None:
        """Give all linear terms: those of `linear_nuisance`, and the prediction's at this point."""
        evaluate(self.model, point)
        varying, fixed = self.current_templates(), self.measurement.templates
        return fixed if varying is None else varying.joined(fixed)

    def current_residual(self) -> tuple[Array, ResidualLikelihood]:
        """Give the last point's rotated residual, and ln L of it under that point's templates."""
        predicted = self.predictor.predictions.get(self.likelihood.current_state["params"], None)
        assert predicted is not None
        return predicted[:2]


def evaluate(model: Model, point: Mapping[str, float]) -> None:
    """Bring all parts of a model to a point. As in Cobaya, none is called where a prior is zero."""
    try:
        with quiet():
            if not is_allowed(model, point):
                raise InputError(
                    f"A prior is zero at {spelled_point(point)}. Move `ref` away from that cut."
                )
            log_likes, _ = model.loglikes(dict(point))
    except LoggedError as error:
        raise InputError(str(error)) from None
    if np.isneginf(log_likes).all():
        raise InputError(
            f"The model cannot be evaluated at {spelled_point(point)}. That is outside the "
            "prediction's domain, such as an emulator's grid, or a theory fails there (`cobaya-run "
            "--debug` shows its error). Move `ref` to where the model runs."
        )


def read_input(file: str | Path) -> dict[str, Any]:
    """Read a Cobaya input file. One for `post` stands for the model that results."""
    try:
        info = yaml_load_file(str(file))
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read the input {Path(file).absolute()}: {error}.") from None
    except (InputSyntaxError, InputImportError) as error:
        remedy = "\nCobaya does not read `<<`. Write out each key, and give it an alias as value."
        raise InputError(f"{error}{remedy if '2002:merge' in str(error) else ''}") from None
    if isinstance(info, dict) and {"post", "output"} <= set(info) and "likelihood" not in info:
        info = _after_post(info)
    if not isinstance(info, dict) or not isinstance(info.get("likelihood"), dict):
        raise InputError(f"{file} has no `likelihood` block. Give a Cobaya input file.")
    return info


def _after_post(info: Mapping[str, Any]) -> dict[str, Any]:
    chain = read_input(get_info_path(*split_prefix(info["output"])))
    # A removed likelihood leaves parameters behind: derived ones go, and `one` takes the rest.
    chain["params"] = {name: entry for name, entry in chain["params"].items() if is_input(entry)}
    combined = combined_input(chain, info["post"])
    return {**combined, "likelihood": {**(combined["likelihood"] or {}), "one": None}}


def load_instances(info: Mapping[str, Any]) -> list[Instance]:
    """Build the model of an input, and give each of our likelihoods in it."""
    try:
        with quiet():
            model = get_model({key: info[key] for key in _MODEL_BLOCKS if key in info})
    except LoggedError as error:
        cause = error.__context__
        raise (cause if isinstance(cause, InputError) else InputError(str(error))) from None
    found = [each for each in model.likelihood.values() if isinstance(each, ShrinkageLikelihood)]
    if not found:
        raise InputError("The input has no cobaya_shrinkage.ShrinkageLikelihood block.")
    return [Instance(model, likelihood) for likelihood in found]


def for_predictions(original: Mapping[str, Any]) -> dict[str, Any]:
    """Give the input with a form that accepts any mocks and needs no derivatives."""
    info = dict(deepcopy_where_possible(original))
    for name, block in our_blocks(info).items():
        shrinkage = "none" if declares_exact(block["n_sims"]) else 0.0
        change_block(
            info, name, form="gaussian", shrinkage=shrinkage, target="diagonal", beta_prior=[2, 2]
        )
        (info.get("params") or {}).pop(alpha_name(block["tag"]), None)
    return info


def change_block(info: dict[str, Any], name: str, **changes: object) -> None:
    """Change a likelihood's options in place, and drop what a chain stored for the old ones."""
    block = info["likelihood"][name] = {**(info["likelihood"][name] or {}), **changes}
    for key in ("digest", "input_params", "output_params"):
        block.pop(key, None)


def our_blocks(info: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Give the blocks of ShrinkageLikelihood and its subclasses, over their classes' defaults."""
    try:
        with quiet():
            found = list(blocks_of_class(info, "likelihood", ShrinkageLikelihood))
    except LoggedError as error:
        raise InputError(str(error)) from None
    blocks = {}
    for name, cls, _ in found:
        if info["likelihood"][name] is not cls:
            defaults, given = cls.get_defaults(), info["likelihood"][name] or {}
            blocks[name] = {**defaults, **given, "tag": tag_of(name, given, defaults)}
    return blocks


def reference_point(model: Model) -> Point:
    """Give the centre of each sampled parameter's `ref`, or else of its prior.

    If a prior is zero there, give a point close by.
    """
    return within_priors(model, reference_values(model.prior))
