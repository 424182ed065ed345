"""Regression by a Gaussian process: a quadratic, plus a smooth function with a length for each
variable (Rasmussen & Williams 2006, chapters 2 and 5). Variables should have unit scatter."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from ..common.arrays import Array

_MOST_POINTS_FOR_KERNEL = 400
# The range of each length, of the quadratic's variance, and of the noise's variance.
_LENGTHS, _QUADRATIC, _NOISE = (0.03, 100.0), (1e-3, 1e3), (1e-10, 1.0)


@dataclass(frozen=True)
class Kernel:
    """The variances of the `quadratic` and the `noise` are relative to the smooth function's."""

    lengths: Array
    quadratic: float = 1.0
    noise: float = 1e-6

    def parts(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Give the smooth function's covariance and the quadratic's, between rows of points."""
        a, b = left / self.lengths, right / self.lengths
        exponent = a @ b.T - (a * a).sum(axis=-1)[..., None] / 2 - (b * b).sum(axis=1) / 2
        return np.exp(exponent), self.quadratic * (1 + left @ right.T / len(self.lengths)) ** 2

    def inverse(self, points: Array) -> tuple[Array, float]:
        """Invert the covariance of the values at `points`, and give its log determinant too."""
        matrix = np.add(*self.parts(points, points))
        # Relative to each diagonal entry, the floor outweighs rounding however far a point lies.
        matrix[np.diag_indices(len(points))] += self.noise + 1e-12 * matrix.diagonal()
        root = linalg.cho_factor(matrix, lower=True)
        return linalg.cho_solve(root, np.eye(len(points))), 2 * np.log(root[0].diagonal()).sum()


@dataclass(frozen=True)
class GaussianProcess:
    """This is the mean of a process, given values at `points`."""

    kernel: Kernel
    points: Array
    weights: Array

    def __call__(self, point: Array) -> Array:
        """Give all values at one point."""
        return np.add(*self.kernel.parts(point, self.points)) @ self.weights


def fit_process(kernel: Kernel, points: Array, values: Array) -> tuple[GaussianProcess, Array]:
    """Fit `values`, and also give each row less what the other rows predict for it."""
    inverse, _ = kernel.inverse(points)
    weights = inverse @ values
    return GaussianProcess(kernel, points, weights), weights / inverse.diagonal()[:, None]


def likeliest_kernel(points: Array, values: Array) -> Kernel:
    """Find the kernel of greatest marginal likelihood, for columns of `values` that share it."""
    stride = 1 + len(points) // (_MOST_POINTS_FOR_KERNEL + 1)
    points, values = points[::stride], values[::stride]
    count, size = points.shape
    if not values.any():
        return Kernel(np.full(size, 3.0))
    values = values / np.abs(values).max()
    separations = (points.T[:, :, None] - points.T[:, None]) ** 2

    def kernel_of(logs: Array) -> Kernel:
        return Kernel(np.exp(logs[:size]), *np.exp(logs[size:]))

    def cost(logs: Array) -> tuple[float, Array]:
        """This is -2 ln of the likelihood for each column, at the best overall variance."""
        kernel = kernel_of(logs)
        inverse, log_determinant = kernel.inverse(points)
        weights = inverse @ values
        misfit = (weights * values).sum()
        slope = inverse - count / misfit * weights @ weights.T
        smooth, quadratic = kernel.parts(points, points)
        by_length = np.tensordot(separations, slope * smooth) / kernel.lengths**2
        others = (slope * quadratic).sum(), kernel.noise * slope.trace()
        return log_determinant + count * np.log(misfit), np.append(by_length, others)

    bounds = np.log([*[_LENGTHS] * size, _QUADRATIC, _NOISE])
    # From long lengths, a function that oscillates would be taken for noise.
    starts = (np.log([*[length] * size, 1.0, 1e-4]) for length in (4.0, 0.5))
    settings = {"method": "L-BFGS-B", "options": {"maxfun": 60, "ftol": 1e-5}}
    found = [minimize(cost, start, jac=True, bounds=bounds, **settings) for start in starts]
    return kernel_of(min(found, key=lambda result: result.fun).x)
