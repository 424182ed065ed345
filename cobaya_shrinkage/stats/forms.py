"""ln L as a function of the quadratic form q. See "Forms" in docs/method.md."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..common.arrays import Array

FORMS = ("sellentin_heavens", "gaussian", "hartlap", "percival", "calibrated")
# One number, or many at once.
Numbers = TypeVar("Numbers", float, Array)


@dataclass(frozen=True)
class Form:
    """ln L + (ln det Sigma) / 2 is `constant` plus one of

    -(exponent / 2) ln(1 + q / width), or -q / (2 width) where the exponent is infinite.
    """

    constant: float
    exponent: float
    width: float

    @cached_property
    def is_gaussian(self) -> bool:
        """Say whether ln L is linear in q."""
        return self.exponent == math.inf

    def log_density(self, quad: Numbers) -> Numbers:
        """Return ln L + (ln det Sigma) / 2 at this q, or at each of several."""
        if self.is_gaussian:
            return self.constant - quad / (2 * self.width)
        if isinstance(quad, float):  # math is faster for one number
            return self.constant - self.exponent / 2 * math.log1p(quad / self.width)
        return self.constant - self.exponent / 2 * np.log1p(quad / self.width)

    def integrated(self, k: int) -> "Form":
        """Integrate over k flat amplitudes, each of which adds its square to q ("Integrating")."""
        if self.is_gaussian:
            volume = k / 2 * math.log(2 * math.pi * self.width)
        else:
            volume = k / 2 * math.log(math.pi * self.width)
            volume += math.lgamma((self.exponent - k) / 2) - math.lgamma(self.exponent / 2)
        return Form(self.constant + volume, self.exponent - k, self.width)

    def scale_mixture(self, quad: Array, gains: Array, excess: Array) -> tuple[Array, Array]:
        """Return the terms of the integral over amplitudes b with unit Gaussian priors.

        There q = quad + sum((sqrt(excess) - sqrt(gains) b)^2). A t form is a Gamma mixture of
        Gaussians exp(-g q / 2), and each of those integrates in closed form ("Integrating"). The
        nodes g and the logarithms of their terms lie along a new last axis.
        """
        precision, log_mixing = self.mixing(quad, quad + excess.sum(axis=-1), excess.shape[-1])
        stiffness = 1 + precision[..., None] * gains[..., None, :]
        misfit = quad[..., None] + (excess[..., None, :] / stiffness).sum(axis=-1)
        log_terms = log_mixing - (precision * misfit + np.log(stiffness).sum(axis=-1)) / 2
        return precision, log_terms

    def mixing(self, least: float | Array, most: float | Array, count: int) -> tuple[Array, Array]:
        """Return nodes g and ln(weights) that make the form a sum of exp(-g q / 2).

        They lie along a new last axis, and serve for an integral over `count` amplitudes that bring
        q from `most` to `least`: a trapezoid rule in ln g, from below the integrand's first peak to
        above its last.
        """
        if self.is_gaussian:
            return np.full((*np.shape(least), 1), 1 / self.width), np.array([self.constant])
        left, shape = self.exponent - count, self.exponent / 2
        margin = math.sqrt(100 / left)
        low = np.log(left / (self.width + most)) - margin - 50 / left
        high = np.log(self.exponent / (self.width + least)) + margin
        widest_step = min(0.25, math.sqrt(1 / self.exponent))
        widest = float((high - low).max())
        steps = math.ceil((widest if widest < math.inf else 1) / widest_step)
        step = ((high - low) / steps)[..., None]
        log_precision = low[..., None] + step * np.arange(steps + 1)
        precision = np.exp(log_precision)
        log_weights = shape * (log_precision + math.log(self.width / 2)) - math.lgamma(shape)
        return precision, self.constant + log_weights + np.log(step) - precision * self.width / 2


def hartlap_factor(n: int, p: int) -> float:
    """Return the factor that makes S^-1 unbiased (section 2.2 of the paper)."""
    return (n - p - 2) / (n - 1)


def dodelson_schneider_factor(n: int, p: int, n_params: int) -> float:
    """Return the factor by which the noise in S raises the variance of the best fit."""
    return 1 + (n - p - 2) / ((n - p - 1) * (n - p - 4)) * (p - n_params)


def make_form(name: str, n: int, p: int, n_params: int | None = None) -> Form:
    """Build the form of this name for n mocks of p bins. Only `percival` reads `n_params`."""
    if name == "sellentin_heavens":
        constant = math.lgamma(n / 2) - p / 2 * math.log(math.pi * (n - 1))
        return Form(constant - (math.lgamma((n - p) / 2) if n > p else 0.0), n, n - 1)
    if name == "percival":
        assert n_params is not None
        factor = dodelson_schneider_factor(n, p, n_params)
        return Form(0.0, n_params + 2 + (n - 2 + factor) / factor, n - 1)
    if name == "calibrated":
        return Form(0.0, n, n - 1)
    scale = 1 / hartlap_factor(n, p) if name == "hartlap" else 1.0
    return Form(-p / 2 * math.log(2 * math.pi * scale), math.inf, scale)
