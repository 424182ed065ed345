"""Alpha's posterior in a chain, and the chain under another prior for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from cobaya.parameterization import Parameterization
from cobaya.tools import get_scipy_1d_pdf
from getdist import MCSamples
from scipy import stats
from scipy.stats.distributions import rv_frozen

from ...common.arrays import Array
from ...model.building import Instance
from ...model.chains import Chain
from ...stats.alpha_prior import Beta, power_at_one
from ...stats.likelihood.alpha_integral import AlphaIntegral
from ...stats.likelihood.residual_likelihood import MarginalAlpha
from .chain_rows import ChainRows

_DRAWS = 20_000
_LEAST_SHARE = 0.1
_LEAST_EFFECTIVE = 100


@dataclass(frozen=True)
class AlphaSamples:
    """Weighted values of alpha, and ln(new weight / old) of some chain rows under a new prior.

    An alpha that is a function of other parameters has neither `prior` nor `log_ratios`.
    """

    values: Array
    weights: Array
    prior: rv_frozen | None
    rows: Array
    row_weights: Array
    log_ratios: Callable[[Beta], Array] | None

    @property
    def mean(self) -> float:
        """Return the posterior mean of alpha."""
        return float(np.average(self.values, weights=self.weights))

    @property
    def deviation(self) -> float:
        """Return the posterior standard deviation of alpha."""
        return float(np.sqrt(np.cov(self.values, aweights=self.weights, ddof=0)))


def sampled_alpha(chain: Chain, name: str) -> AlphaSamples:
    """Read an alpha that the chain sampled."""
    prior = get_scipy_1d_pdf(chain.info["params"][name]["prior"])
    # The chain's eight digits may round alpha onto the edge of its range.
    values, weights = chain.samples[name].clip(1e-12, 1 - 1e-9), chain.samples.weights

    def log_ratios(beta: Beta) -> Array:
        return stats.beta.logpdf(values, *beta) - prior.logpdf(values)

    return AlphaSamples(values, weights, prior, np.arange(len(values)), weights, log_ratios)


def dependent_alpha(chain: Chain, name: str) -> AlphaSamples | None:
    """Read an alpha that `params` makes a function of others. Return None if it is constant."""
    if name in chain.names:
        values = chain.samples[name]
    elif isinstance(chain.info["params"][name].get("value"), str):
        # With `derived: false` it is not in the chain.
        inputs = Parameterization(chain.info["params"], ignore_unused_sampled=True)
        points = np.column_stack([chain.column(each) for each in inputs.sampled_params()])
        values = np.array([inputs.to_input(point)[name] for point in points])
    else:
        return None
    weights, rows = chain.samples.weights, np.arange(len(values))
    return AlphaSamples(values, weights, None, rows, weights, None) if np.ptp(values) else None


def marginalised_alpha(chain_rows: ChainRows, instance: Instance) -> AlphaSamples:
    """Draw an alpha that was integrated out, by evaluating some of the chain's rows again."""
    likelihood = instance.setup.likelihood
    assert isinstance(likelihood, MarginalAlpha)
    rows, counts = chain_rows.chosen
    # Each point may have templates of its own, and so its own likelihood of the residual.
    evaluated = chain_rows.evaluated[instance.name]
    residuals = [(each.w, cast(MarginalAlpha, each.likelihood)) for each in evaluated]
    posteriors = [own.integral(w) for w, own in residuals]
    each = 1 + _DRAWS // len(rows)
    rng = np.random.default_rng(0)
    values = np.concatenate([posterior.quantile(rng.random(each)) for posterior in posteriors])

    def log_ratios(beta: Beta) -> Array:
        bins = instance.setup.digest["bins"]
        power = power_at_one(likelihood.form, bins, likelihood.rank, beta)
        integral = AlphaIntegral(likelihood.conditional_at, beta, likelihood.typical, power)
        new = np.zeros(len(residuals))
        for i, (w, own) in enumerate(residuals):
            with_terms = integral if own is likelihood else integral.of(own.conditional_at)
            new[i] = with_terms(w).log_integral
        return new - [posterior.log_integral for posterior in posteriors]

    prior = stats.beta(*instance.setup.method.beta_prior)
    return AlphaSamples(values, counts.repeat(each), prior, rows, counts, log_ratios)


@dataclass(frozen=True)
class Reweighting:
    """For each parameter: the move of its mean in old standard deviations, and their ratio."""

    shifts: dict[str, float]
    ratios: dict[str, float]
    # Of the chain's effective samples, and of the rows used, this share carries the new weight.
    share: float
    in_chain: float
    rows: int

    @property
    def effective(self) -> float:
        """Return the number of effective samples under the new prior."""
        return self.share * min(self.in_chain, self.rows)

    def describe(self, name: str) -> str:
        """Say how the new prior changes one parameter."""
        return f"{self.shifts[name]:+.2f} sigma, sd x {self.ratios[name]:.2f}"

    @property
    def remedy(self) -> str | None:
        """Say what to do if too few samples carry the weight."""
        if self.share < _LEAST_SHARE:
            return "Run a chain with that prior."
        if self.effective >= _LEAST_EFFECTIVE:
            return None
        remedies = ["sample longer"] if self.share * self.in_chain < _LEAST_EFFECTIVE else []
        if self.rows < self.in_chain and self.share * self.rows < _LEAST_EFFECTIVE:
            remedies.append(f"raise --evaluations to {2 * _LEAST_EFFECTIVE / self.share:.0f}")
        return " and ".join(remedies).capitalize() + "."


def reweight(chain: Chain, alpha: AlphaSamples, beta: Beta) -> Reweighting:
    """Measure how the constraints would change under another Beta prior for alpha."""
    columns = np.column_stack([chain.samples[name][alpha.rows] for name in chain.shown])
    samples = MCSamples(samples=columns, weights=alpha.row_weights.astype(float))
    means, variances = samples.getMeans().copy(), samples.getVars().copy()
    assert alpha.log_ratios is not None
    log_ratios = alpha.log_ratios(beta)
    ratios = np.exp(log_ratios - log_ratios.max())
    share = np.average(ratios, weights=alpha.row_weights) ** 2
    share /= np.average(ratios**2, weights=alpha.row_weights)
    samples.reweightAddingLogLikes(-log_ratios)
    samples.updateBaseStatistics()
    shifts = (samples.getMeans() - means) / np.sqrt(variances)
    return Reweighting(
        dict(zip(chain.shown, shifts, strict=True)),
        dict(zip(chain.shown, np.sqrt(samples.getVars() / variances), strict=True)),
        share,
        min(map(chain.effective_samples, chain.sampled)),
        len(alpha.rows),
    )
