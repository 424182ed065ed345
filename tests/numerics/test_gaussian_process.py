"""The Gaussian process, against scikit-learn's and against refitting."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, WhiteKernel

from cobaya_shrinkage.numerics.gaussian_process import Kernel, fit_process, likeliest_kernel

KERNEL = Kernel(np.array([0.8, 2.5]), 0.3, 1e-4)


def wave(points):
    return np.column_stack([np.sin(4 * points[:, 0]) * points[:, 1], np.exp(points[:, 1] / 3)])


def test_the_mean_and_the_held_out_errors(rng):
    points, new = rng.standard_normal((30, 2)), rng.standard_normal(2)
    quadratic = 0.3 / 4 * DotProduct(np.sqrt(2)) ** 2
    kernel = RBF(KERNEL.lengths) + quadratic + WhiteKernel(1e-4)
    other = GaussianProcessRegressor(kernel, optimizer=None)
    process, held_out = fit_process(KERNEL, points, wave(points))
    right = other.fit(points, wave(points)).predict([new])[0]
    np.testing.assert_allclose(process(new), right, atol=1e-5)
    without = other.fit(points[1:], wave(points[1:])).predict(points[:1])
    np.testing.assert_allclose(held_out[:1], wave(points[:1]) - without, atol=1e-5)


def test_the_kernel_finds_which_variable_oscillates_and_any_noise(rng):
    points, new = rng.uniform(-1.7, 1.7, (80, 2)), rng.uniform(-1.4, 1.4, (50, 2))
    kernel = likeliest_kernel(points, wave(points))
    assert kernel.lengths[0] < kernel.lengths[1] / 3

    def error(kernel):
        return np.abs(fit_process(kernel, points, wave(points))[0](new) - wave(new)).max()

    assert error(kernel) < 0.01 < error(Kernel(kernel.lengths[::-1]))
    noisy = wave(points) + 0.05 * rng.standard_normal((80, 2))
    held_out = fit_process(likeliest_kernel(points, noisy), points, noisy)[1]
    assert np.median(np.abs(held_out)) == pytest.approx(0.05, rel=0.4)
