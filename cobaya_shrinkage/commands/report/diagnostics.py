"""The part of a report that concerns one likelihood in one chain."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import listing
from ...common.options import as_list
from ...inputs.derivative_file import Derivatives
from ...inputs.options.method import declares_exact
from ...model.building import Instance
from ...model.chain_origin import priors_changed_by_post
from ...model.chains import Chain
from ...model.differences import outdated_derivatives
from ...model.error_check import count_warnings
from ...model.linearised import Linearised
from ...output.files import text_table
from ...output.numbers import number, with_error
from ...plugin.parameters import alpha_name, quad_name
from ...stats.alpha_prior import Beta, power_at_one
from ...stats.calibration.goodness import Goodness, fitted_templates, goodness_of_fit, hotelling
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.forms import make_form
from ...stats.likelihood.residual_likelihood import Calibrated, FixedAlpha
from . import plots
from .alpha_samples import (
    AlphaSamples,
    dependent_alpha,
    marginalised_alpha,
    reweight,
    sampled_alpha,
)
from .chain_rows import ChainRows
from .error_report import curvature, errors_against_mocks
from .fit_plot import plot_fit
from .grid_edges import edge_warnings
from .linear_terms import linear_terms_text

_FAR_FROM_DERIVATIVES = 3.0
_POOR_FIT = 0.01


@dataclass
class Diagnostics:
    """The text, the warnings and the figures on one likelihood in one chain.

    `instance` is None where the model cannot be rebuilt. Figures are named after `stem`.
    """

    rows: ChainRows
    block: dict[str, Any]
    instance: Instance | None
    stem: Path
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @property
    def chain(self) -> Chain:
        """The chain that is reported on."""
        return self.rows.chain

    def run(self, priors: Sequence[Beta]) -> None:
        """Draw the figures, and fill in `lines`, `warnings` and `left_out`."""
        block, sizes = self.block, self.block["digest"] or {}
        origin = f"{sizes.get('n_sims', '?')} simulations"
        if declares_exact(block["n_sims"]):
            origin = "an exact covariance"
        self.lines.append(
            f"Form {block['form']}, shrinkage {block['shrinkage']}; "
            f"{sizes.get('bins', '?')} bins, {origin}."
        )
        alpha = self._alpha_samples()
        if alpha is not None:
            self.lines.append(f"alpha = {with_error(alpha.mean, alpha.deviation)}.")
            plots.plot_alpha(alpha, Path(f"{self.stem}_alpha"))
        if self.instance is None:
            self._without_model()
        else:
            self._with_model(self.instance, alpha)
        if alpha is not None and alpha.prior is None:
            self.lines.append("It is a function of other parameters, so it is not reweighted.")
        elif alpha is not None:
            self._under_other_priors(alpha, priors)

    def _alpha_samples(self) -> AlphaSamples | None:
        name = alpha_name(self.block["tag"])
        if self.block["shrinkage"] == "sample":
            sampled = name in self.chain.sampled
            return (sampled_alpha if sampled else dependent_alpha)(self.chain, name)
        if self.block["shrinkage"] != "marginalize":
            return None
        if self.instance is None:
            self.left_out += ["alpha's posterior", "the reweighting to other priors"]
            return None
        return marginalised_alpha(self.rows, self.instance)

    def _with_model(self, instance: Instance, samples: AlphaSamples | None) -> None:
        chain, shrunk = self.chain, instance.measurement.shrunk
        point = self.rows.best_fit
        prediction = instance.predict(point)
        alpha = self._fixed_alpha(instance) if samples is None else samples.mean
        self.lines.append(
            f"Condition numbers, relative to the {shrunk.target.kind} target: "
            f"{number(shrunk.condition_number(1))} for S, "
            f"{number(shrunk.condition_number(alpha))} as shrunk."
        )
        plots.plot_eigenvalues(shrunk, alpha, Path(f"{self.stem}_eigenvalues"))
        problem = self.rows.problems[instance.name]
        self.warnings += count_warnings(instance, problem)
        self._report_goodness(self._plot_best_fit(instance, problem, prediction, alpha))
        self.lines += linear_terms_text(self.rows, instance)
        self.warnings += edge_warnings(chain, instance)
        for section in (
            errors_against_mocks(chain, instance, problem, alpha),
            curvature(self.rows, instance, problem, alpha),
        ):
            self.lines += section.lines
            self.warnings += section.warnings
        if isinstance(instance.setup.likelihood, Calibrated) and shrunk.target.is_learned:
            self._check_priors_after_post(instance)
        if stored := instance.stored_derivatives:
            self._check_derivative_point(stored)
            self.warnings += outdated_derivatives(instance, point)

    def _fixed_alpha(self, instance: Instance) -> float:
        """State and return an alpha that the likelihood or the `params` block has fixed."""
        if isinstance(instance.setup.likelihood, FixedAlpha):
            alpha = instance.setup.likelihood.alpha
        else:
            alpha = instance.model.provider.params[alpha_name(self.block["tag"])]
        line = f"alpha is fixed at {plots.format_alpha(alpha)}"
        if instance.setup.method.shrinkage == "cross_validate":
            line += ", where held-out mocks are most probable. At 0 only the target counts"
        self.lines.append(f"{line}.")
        return alpha

    def _plot_best_fit(
        self, instance: Instance, problem: Linearised, prediction: Array, alpha: float
    ) -> Goodness | None:
        """Plot the prediction with its linear terms fitted, and return the goodness of that fit."""
        shrunk, observed = instance.measurement.shrunk, instance.measurement.observed
        residual = observed.data - prediction
        columns = [np.zeros((len(prediction), 1)), problem.derivatives]
        if problem.terms is not None:
            columns.append(problem.terms.columns)
            prediction = prediction + fitted_templates(shrunk, alpha, residual, problem.terms)
        errors = np.sqrt(alpha * shrunk.sample.variances + (1 - alpha) * shrunk.target.variances)
        goodness = goodness_of_fit(shrunk, alpha, residual, np.hstack(columns))
        plot_fit(observed, instance.kind, prediction, errors, goodness, Path(f"{self.stem}_fit"))
        if goodness and goodness.p_value >= _POOR_FIT:
            self._check_best_row(shrunk, alpha, observed.data - prediction)
        return goodness

    def _check_best_row(self, shrunk: ShrunkCovariance, alpha: float, residual: Array) -> None:
        """Warn if the best row fits worse than the true parameters would."""
        as_it_is = goodness_of_fit(shrunk, alpha, residual, np.zeros((len(residual), 1)))
        if as_it_is and as_it_is.p_value < _POOR_FIT:
            self.warnings.append(
                f"The model could fit the data, but the chain's best row does not (p = "
                f"{number(as_it_is.p_value, 2)}). A prior or another likelihood holds it away from "
                "them. Look for a parameter at the edge of its prior, or far from its centre."
            )

    def _check_priors_after_post(self, instance: Instance) -> None:
        """Warn if `post` changed priors, but kept a ln L that was calibrated under the old ones."""
        if changed := priors_changed_by_post(self.chain.prefix, instance.name, instance.varied):
            self.warnings.append(
                f"`post` changed the priors ({listing(changed)}), but kept the ln L that was "
                "calibrated under the old ones, so errors may be too small. In the `post` block, "
                f"list {instance.name} under both `remove` and `add`, which calibrates it again."
            )

    def _without_model(self) -> None:
        self.left_out += ["the eigenvalues", "the plot of the fit"]
        if self.block["form"] == "calibrated":
            self.left_out.append("the distance from the point of the derivatives")
        if _has_linear_terms(self.block):
            self.left_out.append("the values of the linear terms")
        sizes, quad = self.block["digest"], quad_name(self.block["tag"])
        # Without the model, the parameters can be counted only if all belong to this likelihood.
        countable = len(self.chain.info["likelihood"]) == 1 and not _has_linear_terms(self.block)
        if sizes and countable and self.block["shrinkage"] in ("none", 1):
            freedom = sizes["bins"] - len(self.chain.sampled)
            least = self.chain.samples[quad].min()
            self._report_goodness(
                hotelling(least, sizes["n_sims"], freedom) if freedom > 0 else None
            )
        else:
            self.lines.append(f"{quad} = {number(self.chain.best_fit[quad], 4)} at the best fit.")
            self.left_out.append("the p-value of the fit")
        self.left_out.append("the test of the errors")

    def _report_goodness(self, goodness: Goodness | None) -> None:
        quad = quad_name(self.block["tag"])
        best = number(self.chain.best_fit.get(quad, 0), 4)
        line = f"Goodness of fit: {quad} = {best} in the best row"
        if goodness is None:
            self.lines.append(f"{line}. The parameters leave no degree of freedom to test.")
            return
        self.lines.append(
            f"{line}, and {number(goodness.quad, 4)} at its least, on {goodness.freedom} degrees "
            f"of freedom. A right model gives {number(goodness.expected, 4)} on average, so p = "
            f"{number(goodness.p_value, 2)} (from {goodness.reference})."
        )
        if goodness.p_value < _POOR_FIT:
            self.warnings.append(
                f"The fit is poor (p = {number(goodness.p_value, 2)}): the model or the mocks do "
                "not describe the data, unless the chain has missed a better fit. The constraints "
                "should not be trusted."
            )
        if goodness.p_value > 1 - _POOR_FIT / 10:
            self.warnings.append("The fit is too good: check `covariance_scale` and the mocks.")

    def _check_derivative_point(self, stored: Derivatives) -> None:
        samples = self.chain.samples
        distances = {
            name: abs(samples.mean(name) - self.chain.beside_mean(name, value)) / samples.std(name)
            for name, value in zip(stored.names, stored.point, strict=True)
            if name in self.chain.sampled
        }
        far = [
            f"{d:.1f} sigma in {name}" for name, d in distances.items() if d > _FAR_FROM_DERIVATIVES
        ]
        if far:
            self.warnings.append(
                f"The posterior lies far from the point of the derivatives: {', '.join(far)}. Run "
                f"`cobaya-shrinkage derivatives INPUT.yaml --chain {self.chain.prefix} --force`, "
                "and sample again."
            )

    def _under_other_priors(self, alpha: AlphaSamples, priors: Sequence[Beta]) -> None:
        results = {}
        for beta in priors:
            title = f"Beta({beta[0]:g}, {beta[1]:g})"
            if not self._is_proper(beta):
                self.warnings.append(f"Under {title} the posterior of alpha would be improper.")
                continue
            results[title] = result = reweight(self.chain, alpha, beta)
            if result.remedy:
                self.warnings.append(
                    f"Too few samples carry the weight under {title}: about {result.effective:.0f}"
                    f", {result.share:.0%} of the effective ones. {result.remedy}"
                )
        if not results:
            return
        rows = [[name, *(r.describe(name) for r in results.values())] for name in self.chain.shown]
        rows.append(["effective samples", *(f"{r.effective:.0f}" for r in results.values())])
        table = text_table(rows, ["parameter", *results])
        self.lines.append(f"Under other priors for alpha, by reweighting:\n\n{table}")

    def _is_proper(self, beta: Beta) -> bool:
        sizes = self.block["digest"]
        if not sizes:
            return True
        n, p = sizes["n_sims"], sizes["bins"]
        return power_at_one(make_form(self.block["form"], n, p), p, min(n - 1, p), beta) > 0


def _has_linear_terms(block: dict[str, Any]) -> bool:
    parts = [part for part in as_list(block.get("prediction")) if isinstance(part, dict)]
    own = any(part.get("linear_terms") or part.get("kind") == "galaxy_eft" for part in parts)
    return own or bool(block["linear_nuisance"])
