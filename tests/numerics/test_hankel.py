"""Hankel transforms, against closed forms."""

import numpy as np
import pytest
from scipy.special import gamma, hyp1f1

from cobaya_shrinkage.numerics.hankel import hankel_matrix, log_grid, multipole_transform


@pytest.mark.parametrize("order", [0, 2, 4])
def test_slowly_falling_spectrum(order):
    """The taper must not show, although the integrand is far from zero there."""
    ells, angles = log_grid(1e-3, 6e4, 6), np.geomspace(1e-3, 0.1, 9)
    exact = 2**-0.2 * angles**-0.8 * gamma(order / 2 + 0.4) / gamma(order / 2 + 0.6)
    found = hankel_matrix(ells, angles, order, 1) @ ells**-1.2
    np.testing.assert_allclose(found, exact, rtol=1e-3)


@pytest.mark.parametrize("ell", [0, 2, 4])
def test_multipoles_of_a_gaussian(ell):
    k, s, width = log_grid(3e-4, 3, 40), np.linspace(20, 150, 9), 40
    x = (s / width / 2) ** 2
    exact = x ** (ell / 2) * gamma(ell / 2 + 1.5) / gamma(ell + 1.5) / (8 * np.pi**1.5 * width**3)
    exact *= (-1) ** (ell // 2) * hyp1f1(ell / 2 + 1.5, ell + 1.5, -x)
    found = multipole_transform(k, s, ell) @ np.exp(-((k * width) ** 2))
    np.testing.assert_allclose(found, exact, atol=2e-4 * np.abs(exact).max())
