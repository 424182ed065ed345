"""Bins from k = 0, wide windows and large dilations, in the kinds that predict multipoles."""

from functools import cache

import numpy as np
import pytest
from cobaya.log import LoggedError
from scipy.interpolate import CubicSpline

from cobaya_shrinkage.predictions.cosmology import linear_shape, multipoles
from tests.helpers import prediction_at
from tests.predictions.cosmologies import blank, cold_spectrum
from tests.predictions.tabulated import H, model_on_table

pytestmark = pytest.mark.eft

K, S = np.arange(0.025, 0.2, 0.01), np.arange(32.5, 150, 5)
COMMON = {"z": 0.61, "ells": [0, 2, 4], "fiducial": {"Omega_m": 0.31}}
EFT = {"kind": "galaxy_eft", "scaled": False, **COMMON}
BAO = {"kind": "bao_template", "dilations": "cosmology", **COMMON}
BIAS = {"b1": 2, "b2": -0.8, "bs": 0.5}
DAMPING = {"b_bao": 2, "beta_bao": 0.4, "sigma_par": 6, "sigma_perp": 3, "sigma_s": 2}
DILATIONS = {"q_par": {"prior": [-1, 3]}, "q_perp": {"prior": [-1, 3]}}


def model_for(points, prediction, **more):
    block = {**blank(points, len(prediction["ells"])), "prediction": prediction}
    nuisance = BIAS if prediction["kind"] == "galaxy_eft" else DAMPING
    return model_on_table(block, **nuisance, **more)


@cache
def library(q_par=1, q_perp=1):
    """Its multipoles from a grid and a quadrature that are wide enough for every test."""
    from velocileptors.EPT.ept_fullresum_varyDz_nu_fftw import REPT

    k, power, sigma8, fsigma8 = cold_spectrum(H)
    on_grid = np.exp(CubicSpline(np.log(k), np.log(power))(np.log(linear_shape.K)))
    smooth = linear_shape.Shape(on_grid, 147 * H).no_wiggle
    grid = {"kmin": 1e-4, "kmax": 1.5, "nk": 600, "N": 2048, "extrap_max": 2}
    nodes, *found = REPT(
        linear_shape.K, on_grid, pnw=smooth, **grid
    ).compute_redshift_space_power_multipoles(
        [*BIAS.values()] + [0] * 8, fsigma8 / sigma8, apar=q_par, aperp=q_perp, ngauss=16
    )
    return CubicSpline(nodes, found, axis=1)


def worst(found, wanted):
    return np.abs((found.reshape(wanted.shape) - wanted) / wanted[0]).max()


def window_on(grid, floor=1e-6):
    window = np.exp(-0.5 * ((K[:, None] - grid) / 0.006) ** 2) + floor
    return window / window.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("width", [0.002, 0.01])
def test_bins_from_zero(width):
    centres = np.arange(width / 2, 0.1, width)
    k = centres[:, None] + width * np.linspace(-0.495, 0.495, 100)
    wanted = (library()(k) * k**2).sum(axis=-1) / (k**2).sum(axis=-1)
    assert worst(prediction_at(model_for(centres, EFT), {}), wanted) < 2e-3
    assert worst(library()(centres), wanted) > 0.1


@pytest.mark.parametrize("grid", [np.geomspace(1e-4, 1, 400), np.linspace(0, 1, 400)])
def test_a_wide_window_is_warned_of_only_for_real_weight(grid, caplog):
    own = {**EFT, "ells": [0], "k": grid}
    found = prediction_at(model_for(K, {**own, "window": window_on(grid)}), {})
    np.testing.assert_allclose(found, window_on(grid) @ library()(grid)[0], rtol=1e-3)
    assert "does not hold" not in caplog.text
    model_for(K, {**own, "window": window_on(grid, 0.01)})
    assert "The window has weight at k = 0." in caplog.text


@pytest.mark.parametrize("prediction", [EFT, BAO])
def test_a_window_may_pass_all_meaning_where_it_has_no_weight(prediction):
    def predicted(grid, floor=1e-12):
        own = {**prediction, "ells": [0], "k": grid, "window": window_on(grid, floor)}
        return prediction_at(model_for(K, own), {})

    grid = np.geomspace(1e-6, 100, 800)
    narrow = grid[(grid > 1e-6 * 1.5) & (grid < 0.3)]
    np.testing.assert_allclose(predicted(grid), predicted(narrow), rtol=5e-4)
    with pytest.raises(LoggedError, match="cannot be k"):
        predicted(grid, 0.01)


def test_any_dilation_is_followed():
    model = model_for(K, {**EFT, "bin_width": 0}, **DILATIONS)
    for q in ((1, 1), (0.4, 0.5), (0.7, 1.3), (2, 1.5), (1, 1)):
        assert worst(prediction_at(model, q), library(*q)(K)) < 2e-3


def test_a_dilation_that_is_not_positive_has_zero_likelihood():
    assert model_for(K, EFT, **DILATIONS).loglike([1, -0.1])[0] == -np.inf
    model = model_for(K, {**BAO, "dilations": "isotropic"}, alpha_iso={"prior": [-1, 2]})
    assert model.loglike([0])[0] == model.loglike([-1])[0] == -np.inf < model.loglike([1])[0]


@pytest.mark.parametrize("prediction", [EFT, BAO])
@pytest.mark.parametrize("statistic", ["pk", "xi"])
def test_wider_grids_change_nothing(prediction, statistic, monkeypatch, rng):
    points, own = K if statistic == "pk" else S, {**prediction, "statistic": statistic}
    dilations, weights = rng.uniform(0.8, 1.2, (2, 2)), S**2 if statistic == "xi" else K

    def predicted():
        model = model_for(points, own, **DILATIONS)
        return weights * np.array([prediction_at(model, q).reshape(3, -1) for q in dilations])

    usual = predicted()
    monkeypatch.setattr(multipoles, "ROOM", 2.5)
    monkeypatch.setattr(multipoles, "_XI_RANGE", (1e-4, 4.0))
    monkeypatch.setattr(linear_shape, "_TRUSTED", (1.2e-4, 8.0))
    assert 0 < np.abs(predicted() - usual).max() < 0.005 * np.abs(usual).max()
