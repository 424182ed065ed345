"""`kind: bao_template`, against plain quadrature over CAMB's spectrum."""

import numpy as np
import pytest
from cobaya.log import LoggedError
from scipy import optimize
from scipy.interpolate import CubicSpline
from scipy.special import eval_legendre, spherical_jn

from cobaya_shrinkage.predictions.cosmology import linear_shape
from tests.helpers import prediction_at
from tests.predictions.cosmologies import FREE, blank, cold_spectrum, dilations, direct, model_with

pytestmark = pytest.mark.eft

K, S = np.linspace(0.02, 0.3, 29), np.arange(42.5, 160, 5)
MINIMAL = {"kind": "bao_template", "statistic": "xi", "z": 0.61, "ells": [0, 2]}
MINIMAL["reconstruction"] = {"smoothing": 15}
NUISANCE = {"b_bao": 2.2, "beta_bao": 0.35, "sigma_par": 7, "sigma_perp": 3, "sigma_s": 2.5}
BROADBAND = {"linear_nuisance": {"powers": [0, -1, -2]}}


def power_multipoles(h, k, alphas, ells, smoothing=None):
    nodes, linear, sigma8, _ = cold_spectrum(h)
    # How well the wiggles are split off shows in the test against the Lagrangian theory.
    on_grid = np.exp(CubicSpline(np.log(nodes), np.log(linear))(np.log(linear_shape.K)))
    smooth = linear_shape.Shape(on_grid, h * direct(h).get_derived_params()["rdrag"]).no_wiggle
    parts = CubicSpline(linear_shape.K, [on_grid, smooth], axis=1)
    mu = (np.arange(200)[:, None] + 0.5) / 200
    along, across = k * mu / alphas[0], k * np.sqrt(1 - mu**2) / alphas[1]
    true = np.hypot(along, across)
    (linear, smooth), (bias, beta, *sigmas) = parts(true), NUISANCE.values()
    left = 1 if smoothing is None else 1 - np.exp(-((true * smoothing) ** 2) / 2)
    damping = np.exp(-((along * sigmas[0]) ** 2 + (across * sigmas[1]) ** 2) / 2)
    power = (
        bias * (1 + beta * left * (along / true) ** 2) / (1 + (along * sigmas[2]) ** 2 / 2)
    ) ** 2
    power *= (smooth + (linear - smooth) * damping) / (alphas[0] * alphas[1] ** 2)
    power *= (linear_shape.pivot_sigma8(0.61) / sigma8) ** 2
    return np.array([(2 * ell + 1) * (eval_legendre(ell, mu) * power).mean(axis=0) for ell in ells])


def correlations(h, alphas):
    k, shells = np.arange(1e-3, 5, 1.5e-3), S[:, None] + np.linspace(-2.25, 2.25, 10)
    power = power_multipoles(h, k, alphas, [0, 2], 15) * k**2 * np.exp(-((k / 2) ** 6)) * 1.5e-3
    xi = [spherical_jn(0, shells[..., None] * k) @ power[0]]
    xi.append(-spherical_jn(2, shells[..., None] * k) @ power[1])
    return (xi * shells**2).sum(axis=-1) / (shells**2).sum(axis=-1) / (2 * np.pi**2)


@pytest.mark.parametrize(("theory", "h"), [("camb", 0.6), ("camb", 0.75), ("classy", 0.75)])
def test_correlations_and_distances(request, theory, h):
    if theory == "classy":
        request.getfixturevalue("needs_class")
    model = model_with({**blank(S, 2), **BROADBAND, "prediction": MINIMAL}, theory, H0=100 * h)
    point, wanted = (
        {"alpha_par": 1.05, "alpha_perp": 0.97, **NUISANCE},
        correlations(h, (1.05, 0.97)),
    )
    assert list(model.prior.params) == list(point)
    error = S**2 * (prediction_at(model, point).reshape(2, -1) - wanted)
    assert np.abs(error).max() < (2e-3 if theory == "camb" else 5e-3) * np.abs(S**2 * wanted).max()
    results, derived = direct(h), model.loglikes(point, as_dict=True)[1]
    drag = results.get_derived_params()["rdrag"]
    transverse = 0.97 * results.comoving_radial_distance(0.61) / drag
    radial = 1.05 / results.h_of_z(0.61) / drag
    found = [derived[f"{name}_over_rd_shrink"] for name in ("DM", "DH", "DV")]
    volume = (0.61 * transverse**2 * radial) ** (1 / 3)
    np.testing.assert_allclose(found, [transverse, radial, volume], rtol=5e-4)


@pytest.mark.parametrize("after", [None, {"smoothing": 10, "convention": "sym"}])
def test_monopole_alone_is_isotropic(after):
    own = {**MINIMAL, "statistic": "pk", "ells": [0], "bin_width": 0, "reconstruction": after}
    model = model_with({**blank(K, 1), "prediction": own}, H0=60, As=FREE["As"], **NUISANCE)
    for amplitude in (1.5e-9, 3e-9):
        found = prediction_at(model, {"As": amplitude, "alpha_iso": 1.04})
        np.testing.assert_allclose(found, power_multipoles(0.6, K, [1.04] * 2, [0])[0], rtol=3e-3)


def test_varying_cosmology_is_refused_unless_it_sets_the_dilations():
    block, free = {**blank(K, 3), **BROADBAND}, {"H0": FREE["H0"], **NUISANCE}
    own = {**MINIMAL, "statistic": "pk", "ells": [0, 2, 4], "bin_width": 0}
    with pytest.raises(LoggedError, match="H0 would move it.*`dilations: cosmology`"):
        model_with({**block, "prediction": own}, **free)
    own["dilations"] = "cosmology"
    with pytest.raises(LoggedError, match="needs `fiducial"):
        model_with({**block, "prediction": own}, **free)
    model = model_with({**block, "prediction": {**own, "fiducial": {"Omega_m": 0.31}}}, **free)
    for h in (0.6, 0.75):
        wanted = power_multipoles(h, K, dilations(h), [0, 2, 4], 15)
        assert (
            np.abs((prediction_at(model, [100 * h]).reshape(3, -1) - wanted) / wanted[0]).max()
            < 4e-3
        )


def test_distances_do_not_depend_on_the_template():
    """Data of one cosmology, measured in a second and fitted with the template of a third."""
    data = np.column_stack([S, *correlations(0.75, dilations(0.75))])
    block = {**blank(S, 2), **BROADBAND, "data": {"file": data, "coordinate": 0}}
    block["covariance"] = np.diag(np.tile(S**-4.0, 2))
    block["prediction"] = {**MINIMAL, "fiducial": {"Omega_m": 0.31}}
    model = model_with(block, H0=70, **{**NUISANCE, "b_bao": {"prior": [1, 4]}})
    start = [{"b_bao": 2.2}.get(name, 1.0) for name in model.prior.params]
    best = optimize.minimize(lambda x: -model.loglike(x)[0], start, method="Nelder-Mead").x
    derived, results = model.loglikes(best, as_dict=True)[1], direct(0.75)
    truth = np.array([results.comoving_radial_distance(0.61), 1 / results.h_of_z(0.61)])
    found = [derived["DM_over_rd_shrink"], derived["DH_over_rd_shrink"]]
    np.testing.assert_allclose(found, truth / results.get_derived_params()["rdrag"], rtol=3e-3)


def test_missing_broadband_is_warned_of(caplog):
    model_with({**blank(S, 2), **BROADBAND, "prediction": MINIMAL})
    assert "broadband" not in caplog.text
    model_with({**blank(S, 2), "prediction": MINIMAL})
    assert "no broadband terms" in caplog.text
