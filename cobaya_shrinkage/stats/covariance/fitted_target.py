"""A target that is a sum of given matrices, with amplitudes fitted to the mocks.

See "Fitted targets" in docs/method-targets.md.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from ...common.arrays import Array
from ...common.errors import InputError
from .sample import SampleCovariance
from .smooth.choice import LEAST_MOCKS
from .targets import Target

_NUMBERS_PER_AMPLITUDE = 10
_MULTIPLICATIVE_STEPS = 5
_MOST_NEWTON_STEPS = 100
# The fit ends when a step promises less than this in ln L of the mocks.
_TOLERANCE = 0.01
# The curvature only steers the steps, so this many combinations of the mocks are enough for it.
_MOST_COLUMNS = 40
# Of the logarithm of a bias: the width of its prior, and the furthest that one step may lower it.
_BIAS_PRIOR, _BIAS_STEP = 0.5, 1.0


class Component(NamedTuple):
    """A positive semi-definite matrix that is `block` on these `rows`, and zero elsewhere."""

    name: str
    rows: Array
    block: Array


@dataclass(frozen=True)
class Components:
    """T = D (sum of amplitude times component) D, with D diagonal.

    D is the identity unless there are `biases`: unknown factors on the fields that the data
    correlate. For each, they give the power with which it enters every bin.
    """

    kind: str
    size: int
    terms: tuple[Component, ...]
    biases: dict[str, Array] = field(default_factory=dict)

    def fit(self, sample: SampleCovariance, start: "FittedTarget | None" = None) -> "FittedTarget":
        """Maximise the Gaussian likelihood of the mocks, with no amplitude below zero."""
        fit = _Fit(self, sample)
        point = fit.first_guess() if start is None else fit.at(start.values)
        for _ in range(_MOST_NEWTON_STEPS):
            better = fit.newton_step(point)
            if better is None:
                break
            point = better
        lower = point.scales[:, None] * point.lower
        variances = np.einsum("ij,ij->i", lower, lower)
        return FittedTarget(self.kind, variances, lower, components=self, values=point.values)

    def check_enough_mocks(self, sample: SampleCovariance) -> None:
        """Refuse mocks that are too few to fit the amplitudes and still hold some out."""
        count = len(self.terms) + len(self.biases)
        needed = max(LEAST_MOCKS, 1 + math.ceil(_NUMBERS_PER_AMPLITUDE * count / self.size))
        if sample.groups < needed:
            raise InputError(
                f"`target` has {count} amplitudes to fit on {self.size} bins, which needs at least "
                f"{needed} independent mocks, but there are {sample.groups}. Add mocks, or give a "
                "whole covariance as `target: {file: ...}`, which has nothing to fit."
            )

    def rough_amplitudes(self, variances: Array) -> Array:
        """Give the largest amplitude with which each component stays within these variances."""
        return np.array([1 / (x.block.diagonal() / variances[x.rows]).max() for x in self.terms])

    def total(self, amplitudes: Array) -> Array:
        """Add up the components with these amplitudes."""
        matrix = np.zeros((self.size, self.size))
        for amplitude, term in zip(amplitudes, self.terms, strict=True):
            if amplitude:
                matrix[_square(term.rows, self.size)] += amplitude * term.block
        return matrix

    def restricted(self, kept: Array) -> "Components":
        """Keep only these bins, which must be in rising order."""
        terms = []
        for name, rows, block in self.terms:
            inside = np.isin(rows, kept)
            if block.diagonal()[inside].any():
                own = np.searchsorted(kept, rows[inside])
                terms.append(Component(name, own, block[np.ix_(inside, inside)]))
        biases = {name: powers[kept] for name, powers in self.biases.items()}
        return replace(self, size=len(kept), terms=tuple(terms), biases=biases)


@dataclass(frozen=True, kw_only=True)
class FittedTarget(Target):
    """A fitted sum, whose `values` are the components' amplitudes and then ln of the biases."""

    components: Components
    values: Array
    is_learned = True

    @property
    def amplitudes(self) -> dict[str, float]:
        """Give the fitted factor of each component, and of each bias, by name."""
        terms, biases = self.components.terms, self.components.biases
        factors = [*self.values[: len(terms)], *np.exp(self.values[len(terms) :])]
        return dict(zip([*(term.name for term in terms), *biases], factors, strict=True))

    def refitted(self, sample: SampleCovariance) -> "FittedTarget":
        """Fit other mocks. Starting from these amplitudes only saves steps."""
        return self.components.fit(sample, start=self)


class _Point(NamedTuple):
    """`lower` is the Cholesky factor of the sum, and `scales` is the diagonal of D.

    `loss` is -2 ln L for each degree of freedom of S.
    """

    values: Array
    scales: Array
    lower: Array
    loss: float


class _Fit:
    """The likelihood of one set of mocks, and the steps that raise it."""

    def __init__(self, components: Components, sample: SampleCovariance) -> None:
        self.components, self.count = components, len(components.terms)
        self.variances, self.freedom = sample.variances, sample.freedom
        self.powers = np.reshape(list(components.biases.values()), (-1, sample.p))
        self.stiffness = 1 / (_BIAS_PRIOR**2 * self.freedom)
        root = sample.root()
        if len(root) > sample.p:
            root = np.asarray(np.linalg.qr(root, mode="r"))
        self.root = root.T
        self.mixing = np.eye(len(root))
        if len(root) > _MOST_COLUMNS:
            # RandomState's stream is frozen across NumPy releases, so stored chains stay valid.
            noise = np.random.RandomState(0).standard_normal((len(root), _MOST_COLUMNS))
            self.mixing = noise / math.sqrt(_MOST_COLUMNS)

    def at(self, values: Array) -> _Point:
        """Evaluate the loss. It is infinite where the sum is singular."""
        amplitudes, log_biases = np.split(values, [self.count])
        scales = np.exp(log_biases @ self.powers)
        lower, failed = linalg.lapack.dpotrf(self.components.total(amplitudes).T, 1, 1, 1)
        if failed:
            return _Point(values, scales, lower, math.inf)
        whitened = _solve(lower, self.root / scales[:, None])
        loss = 2 * np.log(lower.diagonal() * scales).sum() + np.vdot(whitened, whitened)
        return _Point(values, scales, lower, loss + self.stiffness * log_biases @ log_biases)

    def first_guess(self) -> _Point:
        """Take multiplicative steps, which unlike Newton's are safe far from the maximum."""
        amplitudes = self.components.rough_amplitudes(self.variances)
        point = self.at(np.append(amplitudes, np.zeros(len(self.powers))))
        for _ in range(_MULTIPLICATIVE_STEPS):
            expected, found, _ = self._traces(point)
            ratios = np.append((found / expected)[: self.count], np.ones(len(self.powers)))
            trial = self.at(point.values * ratios.clip(1e-3))
            point = trial if trial.loss < point.loss else point
        return point

    def newton_step(self, point: _Point) -> _Point | None:
        """Step with the average information as the curvature. Return None at the maximum."""
        expected, found, products = self._traces(point)
        prior = self.stiffness * (np.arange(len(point.values)) >= self.count)
        slope = expected - found + 2 * prior * point.values
        columns = np.hstack([each @ self.mixing for each in products])
        whitened = _solve(point.lower, columns).T.reshape(len(slope), -1)
        curvature = whitened @ whitened.T + np.diag(2 * prior)
        room = np.append(point.values[: self.count], np.full(len(self.powers), _BIAS_STEP))
        step = _bounded_step(curvature, slope, room)
        while -self.freedom * (slope @ step) / 4 > _TOLERANCE:
            trial = self.at(point.values + step)
            if trial.loss < point.loss + (slope @ step) / 4:
                return trial
            step = step / 2
        return None

    def _traces(self, point: _Point) -> tuple[Array, Array, list[Array]]:
        """Give tr(T^-1 B), tr(T^-1 S T^-1 B) and B T^-1 S^1/2 for each derivative B of T."""
        inverse = linalg.lapack.dpotri(point.lower, lower=1)[0]
        inverse += np.tril(inverse, -1).T
        root = self.root / point.scales[:, None]
        solved = inverse @ root
        expected, products = [], []
        for _, rows, block in self.components.terms:
            expected.append(np.einsum("ij,ij->", inverse[_square(rows, len(root))], block))
            products.append(np.zeros_like(root))
            products[-1][rows] = block @ solved[rows]
        for powers in self.powers[..., None]:
            expected.append(2 * powers.sum())
            products.append(powers * root + point.lower @ (point.lower.T @ (powers * solved)))
        found = [np.einsum("ij,ij->", solved, each) for each in products]
        return np.array(expected), np.array(found), products


def _bounded_step(curvature: Array, slope: Array, room: Array) -> Array:
    """Minimise the quadratic, with no variable lowered by more than its `room`."""
    units = curvature.diagonal().clip(np.finfo(float).tiny) ** -0.5
    # The ridge lets two components be the same.
    upper = linalg.cholesky(curvature * np.outer(units, units) + 1e-8 * np.eye(len(units)))
    wanted = upper @ (room / units) - linalg.solve_triangular(upper, slope * units, trans=1)
    return nnls(upper, wanted, maxiter=30 * len(units))[0] * units - room


def _solve(lower: Array, columns: Array) -> Array:
    return linalg.solve_triangular(lower, columns, lower=True, check_finite=False)


def _square(rows: Array, size: int) -> tuple[slice | Array, ...]:
    """Index a block. A slice spares a copy of the whole matrix."""
    return (slice(None), slice(None)) if len(rows) == size else np.ix_(rows, rows)
