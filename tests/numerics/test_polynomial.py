"""The least-squares polynomial, against scikit-learn."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.preprocessing import PolynomialFeatures

from cobaya_shrinkage.numerics.polynomial import (
    best_polynomial,
    fit_polynomial,
)


def test_fit_its_held_out_errors_and_its_derivatives(rng):
    points = rng.uniform([0, 60, 1e-9], [1, 80, 3e-9], (40, 3))
    unit = points / [1, 20, 1e-9]
    values = np.column_stack([np.sin(unit).sum(axis=1), np.exp(unit[:, 0] * unit[:, 2])])
    fit, features = fit_polynomial(points, values, 3), PolynomialFeatures(3).fit_transform(unit)
    expected = LinearRegression().fit(features, values).predict(features)
    np.testing.assert_allclose(fit.polynomial(points), expected, rtol=1e-7)
    left_out = cross_val_predict(LinearRegression(), features, values, cv=LeaveOneOut())
    np.testing.assert_allclose(fit.held_out, values - left_out, atol=1e-7)
    steps = np.diag(1e-6 * points[0])
    slopes = (fit.polynomial(points[0] + steps) - fit.polynomial(points[0] - steps)).T / 2
    np.testing.assert_allclose(fit.polynomial.derivatives(points[0]) @ steps, slopes, rtol=1e-5)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_cross_validation_finds_the_degree(rng, degree, noise):
    points = rng.uniform(-1, 1, (80, 2))
    values = (points @ rng.standard_normal((2, 30))) ** degree
    values += noise * rng.standard_normal(values.shape)
    values = np.column_stack([values * np.geomspace(1e-9, 1e9, 30), np.zeros(80), np.ones(80)])
    assert best_polynomial(points, values).polynomial.degree == degree


def test_regular_grid_gets_only_the_powers_that_it_fixes():
    points = np.array([[x, y] for x in np.linspace(0, 1, 7) for y in (0, 1)])
    fit = best_polynomial(points, points[:, :1] ** 3 + points.prod(axis=1, keepdims=True))
    assert fit.polynomial(np.array([0.3, 0.5])) == pytest.approx(0.3**3 + 0.15)


def test_points_that_cannot_test_a_plane(rng):
    line = np.outer(np.arange(9.0), [1, 2])
    assert best_polynomial(line, rng.standard_normal((9, 2))) is None
    assert best_polynomial(*rng.standard_normal((2, 3, 2))) is None
