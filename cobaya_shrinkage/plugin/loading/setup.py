"""Start-up: from the likelihood's options to everything that a call needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.corrections import Correction, collected_corrections
from ...common.errors import InputError, collected_warnings, warn
from ...inputs.derivative_file import load_derivatives
from ...inputs.measurement import Measurement, load_measurement
from ...inputs.options.data import Observed, load_observed
from ...inputs.tables.digest import DIGEST_FORMAT, fingerprints
from ...predictions.prediction import Prediction
from ...predictions.residual import folded_columns
from ...stats.likelihood.method import DEFAULT_BETA, Method
from ...stats.likelihood.residual_likelihood import ResidualLikelihood, make_likelihood
from ...stats.templates import Templates
from ..block import Block
from ..stored_chains.resuming import check_digest
from .parallel import from_first_rank, share_cores
from .prediction_checks import check_linear_terms, emulator_errors


@dataclass
class Setup:
    """All that was loaded for one likelihood, which can be sent to other ranks.

    `measurement` is kept only until the model is complete.
    """

    method: Method
    observed: Observed
    likelihood: ResidualLikelihood
    digest: dict[str, Any]
    warnings: list[str]
    # The prediction's entries for Cobaya's `params`, so that it need not be built for them.
    params: dict[str, Any]
    # Under the calibrated form: the derivative of the prediction by each parameter.
    derivatives: dict[str, Array] | None
    # And the templates of the prediction's own linear terms, at the same point.
    templates: Array | None
    measurement: Measurement | None
    # What the prediction asks of the theories, and the corrections that were noted in loading.
    requirements: dict[str, Any]
    corrections: list[Correction]
    # What the prediction assumed, and how good it is, for `check`.
    facts: dict[str, str]
    # A run is going on with a stored chain.
    is_resumed: bool = False

    def calibrate_on(
        self, names: list[str], prediction: Prediction, model: Templates | None
    ) -> None:
        """Calibrate again now that the model is known: on these parameters, under their priors.

        Fixed parameters would only add noise to the calibration.
        """
        assert self.derivatives is not None and self.measurement is not None
        if model is not None or set(names) != set(self.derivatives):
            self.derivatives = {name: self.derivatives[name] for name in names}
            with collected_warnings() as warnings:
                self.likelihood = _likelihood(
                    self.measurement,
                    self.method,
                    self.derivatives,
                    self.templates,
                    prediction,
                    model,
                )
            for message in warnings:
                if message not in self.warnings:
                    warn(message)
        self.measurement = None


def load_setup(block: Block) -> Setup:
    """Read a block's files, check them, and build ln L as a function of the residual."""
    with share_cores():
        return from_first_rank(lambda: _load(block), block.description)


def _load(block: Block) -> Setup:
    with collected_warnings() as warnings, collected_corrections() as corrections:
        method, observed = block.method, load_observed(block.inputs)
        prediction = Prediction(block.prediction, observed, block.inputs.reader)
        derivatives, templates, of_derivatives = _derivatives(block, prediction, observed)
        measurement = load_measurement(
            block.inputs, observed, method, prediction.kind.covariance_components
        )
        sample = measurement.shrunk.sample
        digest: dict[str, Any] = {"format": DIGEST_FORMAT, "bins": sample.p, "n_sims": sample.n}
        digest |= measurement.fingerprints | prediction.fingerprints | of_derivatives
        check_digest(block.digest, digest, corrections)
        if not method.infers_alpha and method.beta_prior != DEFAULT_BETA:
            warn(f"`beta_prior` has no effect with `shrinkage: {method.shrinkage}`.")
        likelihood = _likelihood(measurement, method, derivatives, templates, prediction)
        check_linear_terms(prediction.kind, block.inputs.nuisance, likelihood)
        facts = emulator_errors(prediction.kind, measurement.shrunk, likelihood)
        requirements = prediction.kind.requirements()
    return Setup(
        method=method,
        observed=observed,
        likelihood=likelihood,
        digest=digest,
        warnings=warnings,
        params=prediction.kind.cobaya_params(),
        derivatives=derivatives,
        templates=templates,
        measurement=measurement if derivatives else None,
        requirements=requirements,
        corrections=corrections,
        facts=prediction.kind.facts | facts,
    )


def _derivatives(
    block: Block, prediction: Prediction, observed: Observed
) -> tuple[dict[str, Array] | None, Array | None, dict[str, str]]:
    """Give the derivatives by parameter, the prediction's templates, and their fingerprints."""
    if block.method.form != "calibrated":
        return None, None, {}
    if block.derivatives is None and prediction.kind.design is not None:
        assert prediction.matrix is not None
        return dict(zip(prediction.kind.params, prediction.matrix.T, strict=True)), None, {}
    stored = load_derivatives(block.derivatives, observed)
    templates, prints = stored.templates, fingerprints(derivatives=stored.values)
    count = 0 if templates is None else templates.shape[1]
    needed = len(prediction.kind.amplitudes)
    if count != needed:
        raise InputError(
            f"`derivatives` ({block.derivatives}) was written for {count} linear terms of the "
            f"prediction, which now has {needed}. Run `cobaya-shrinkage derivatives INPUT.yaml "
            "--force`."
        )
    if templates is not None:
        prints |= fingerprints(derivative_templates=templates)
    return dict(zip(stored.names, stored.values.T, strict=True)), templates, prints


def _likelihood(
    measurement: Measurement,
    method: Method,
    derivatives: dict[str, Array] | None,
    templates: Array | None,
    prediction: Prediction,
    model: Templates | None = None,
) -> ResidualLikelihood:
    shrunk, data = measurement.shrunk, measurement.observed.data
    fitted = list((derivatives or {}).values())
    if templates is not None:
        fitted.append(templates)
    columns = np.column_stack(fitted) if fitted else None
    folded = folded_columns(prediction, data, shrunk.sample.singular)
    return make_likelihood(shrunk, method, measurement.templates, columns, folded, model)
