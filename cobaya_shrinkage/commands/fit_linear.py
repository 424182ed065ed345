"""The paper's closed form for a linear mean, from Python and with no Cobaya run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..common import options
from ..common.arrays import Array
from ..common.errors import InputError
from ..inputs.measurement import load_measurement
from ..inputs.options.data import load_observed
from ..inputs.options.method import default_shrinkage, parse_method
from ..inputs.options.settings import parse_settings
from ..inputs.tables.sources import parse_sources
from ..stats.alpha_prior import Beta
from ..stats.covariance.shrunk import ShrunkCovariance
from ..stats.likelihood.alpha_integral import AlphaPosterior
from ..stats.likelihood.closed_form import LinearFit, solve_linear
from ..stats.likelihood.method import Method
from ..stats.likelihood.priors import constrained_count, data_whitener
from ..stats.templates import Templates, independent_combinations, prepend_flat

if TYPE_CHECKING:
    from getdist import MCSamples

Seed = int | np.random.Generator | None


class LinearPosterior:
    """The posterior of theta under flat priors, with alpha and nuisance terms integrated out."""

    def __init__(self, fit: LinearFit, beta_prior: Beta) -> None:
        self._fit, self._mixture, self._beta_prior = fit, fit.mixture, beta_prior

    @property
    def mean(self) -> Array:
        """Return the posterior mean of theta."""
        return self._mixture.mean

    @property
    def covariance(self) -> Array:
        """Return theta's covariance: infinite if the t form has too few degrees of freedom."""
        return self._mixture.covariance

    @property
    def alpha_mean(self) -> float:
        """Return the posterior mean of alpha, or its value where it is fixed."""
        return self._fit.alpha_mean

    def logpdf(self, theta: ArrayLike) -> Array:
        """Return the normalised log density at points with the parameters on the last axis."""
        points, k = np.atleast_1d(np.asarray(theta, dtype=float)), len(self.mean)
        if points.shape[-1] != k:
            raise InputError(f"`theta` has shape {points.shape}; its last axis must have {k}.")
        return self._mixture.logpdf(points.reshape(-1, k)).reshape(points.shape[:-1])[()]

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Return independent draws, one in each row."""
        rng = np.random.default_rng(rng)
        return self._mixture.draw(rng.random(options.integer(size, "size")), rng)

    def interval(self, level: float = 0.95) -> Array:
        """Return equal-tailed credible limits: a row of (lower, upper) for each parameter."""
        tails = _tails(level)
        return np.array(
            [[self._mixture.quantile(i, p) for p in tails] for i in range(len(self.mean))]
        )

    def alpha_interval(self, level: float = 0.95) -> Array:
        """Return equal-tailed credible limits of alpha."""
        alpha = self._fit.alpha
        if isinstance(alpha, AlphaPosterior):
            return alpha.quantile(_tails(level))
        return np.full_like(_tails(level), alpha)

    def alpha_pdf(self, alpha: ArrayLike) -> Array:
        """Return the posterior density of alpha, for values inside (0, 1)."""
        posterior, values = self._fit.alpha, np.asarray(alpha, dtype=float)
        if not isinstance(posterior, AlphaPosterior):
            raise InputError("alpha is fixed here, so it has no density. Read `alpha_mean`.")
        if not ((values > 0) & (values < 1)).all():
            raise InputError("`alpha` must lie strictly between 0 and 1.")
        column = values.reshape(-1, 1)
        conditional = self._fit.likelihood.conditional_at(column, 1 - column)
        log_like, _ = conditional(self._fit.rotated_data)
        ratio = np.exp(log_like - posterior.log_integral).reshape(values.shape)
        return ratio * stats.beta.pdf(values, *self._beta_prior)

    def to_getdist(
        self, size: int = 20_000, rng: Seed = 0, names: Sequence[str] | None = None
    ) -> "MCSamples":
        """Return GetDist samples of theta0, theta1, ... and, unless fixed, of alpha_shrink."""
        from getdist import MCSamples

        rng, k = np.random.default_rng(rng), len(self.mean)
        labels = [rf"\theta_{{{i}}}" for i in range(k)] if names is None else list(names)
        names = [f"theta{i}" for i in range(k)] if names is None else list(names)
        if len(names) != k:
            raise InputError(f"`names` has {len(names)} entries for {k} parameters.")
        # One uniform number picks both the component and alpha, so they stay correlated.
        uniform = rng.random(options.integer(size, "size", least=1))
        draws, ranges = self._mixture.draw(uniform, rng), {}
        if isinstance(self._fit.alpha, AlphaPosterior):
            draws = np.column_stack([draws, self._fit.alpha.quantile(uniform)])
            names, labels = [*names, "alpha_shrink"], [*labels, r"\alpha"]
            ranges = {"alpha_shrink": (0, 1)}
        return MCSamples(
            samples=draws, names=names, labels=labels, ranges=ranges, sampler="uncorrelated"
        )


def fit_linear(
    data: object,
    design: object,
    *,
    mocks: object = None,
    covariance: object = None,
    n_sims: float | None = None,
    form: str = "sellentin_heavens",
    target: object = "spherical",
    shrinkage: str | float = "default",
    beta_prior: Sequence[float] = (2, 2),
    n_params: int | None = None,
    linear_nuisance: object = None,
    select: object = None,
    covariance_scale: float = 1.0,
    covariance_has_hartlap: bool = False,
) -> LinearPosterior:
    """Fit `data = design @ theta + noise`, given `mocks`, or `covariance` and `n_sims`.

    Arrays and files are accepted and checked as by ShrinkageLikelihood, whose options these are.
    `shrinkage` defaults to "marginalize", or to the form's own default. `n_params` defaults to
    the number of parameters and nuisance amplitudes that the data constrain.
    """
    given = dict(locals())  # every argument, by name
    fit, _, method = solve_given(given, "design")
    return LinearPosterior(fit, method.beta_prior)


def solve_given(
    given: Mapping[str, Any], matrix: str
) -> tuple[LinearFit, ShrunkCovariance, Method]:
    """Load what the arguments of `fit_linear` name, and fit the one called `matrix` to the data."""
    design = parse_sources(given[matrix], matrix)
    form, shrinkage, n_params = given["form"], given["shrinkage"], given["n_params"]
    settings = parse_settings(given)
    if isinstance(shrinkage, str) and shrinkage == "default":
        shrinkage = default_shrinkage(form, "marginalize", given["n_sims"])
    method = parse_method(form, shrinkage, given["beta_prior"], n_params or 0, given["n_sims"])
    observed = load_observed(settings)
    columns = settings.reader.columns(design, observed.bins)[observed.kept]
    measurement = load_measurement(settings, observed, method)
    shrunk, model = measurement.shrunk, prepend_flat(columns, measurement.templates)
    _check_independent(model, columns.shape[1], shrunk, matrix)
    if n_params is None and method.form == "percival":
        method = replace(method, n_params=round(constrained_count(model, data_whitener(shrunk))))
    fit = solve_linear(shrunk, method, observed.data, columns, measurement.templates)
    return fit, shrunk, method


def _check_independent(model: Templates, k: int, shrunk: ShrunkCovariance, matrix: str) -> None:
    """Refuse parameters that the data cannot measure. They are the model's first k columns."""
    flat = model.columns[:, : model.n_flat] / np.sqrt(shrunk.sample.variances)[:, None]
    own, terms, both = (independent_combinations(x).shape[1] for x in (*np.hsplit(flat, [k]), flat))
    if own < k:
        raise InputError(
            f"Of the {k} columns of `{matrix}`, only {own} are independent on the bins kept, so "
            "the data cannot measure every parameter. Remove the columns that are zero, or "
            "combinations of others."
        )
    if both < own + terms:
        raise InputError(
            f"On the bins kept, the terms of `linear_nuisance` with flat priors can mimic a "
            f"combination of the columns of `{matrix}`, so the data cannot measure every "
            "parameter. Remove those terms, or give them a `sigma`."
        )


def _tails(level: float) -> Array:
    if not options.is_number(level) or not 0 < level < 1:
        raise InputError(f"`level` must lie between 0 and 1, such as 0.95; got {level!r}.")
    return np.array([1 - level, 1 + level]) / 2
