"""The four cosmological kinds against CAMB called directly, and CLASS against CAMB."""

from functools import cache
from itertools import pairwise

import camb
import numpy as np
import pytest
from cobaya import get_model
from cobaya.likelihoods.base_classes import BAO
from scipy import integrate, special

from cobaya_shrinkage.predictions.kinds.bao import OBSERVABLES
from tests.helpers import info_of, prediction_at

FIXED = {"ombh2": 0.0224, "omch2": 0.119, "As": 2.1e-9, "ns": 0.965, "tau": 0.055}
CLASS_NAMES = {
    "ombh2": "omega_b",
    "omch2": "omega_cdm",
    "As": "A_s",
    "ns": "n_s",
    "tau": "tau_reio",
}
NUISANCE = {"b1": 2.1, "sigma_fog": 5.0, "p_shot": 300.0}
THEORIES = {
    "camb": {"num_massive_neutrinos": 0, "nnu": 3.044, "halofit_version": "takahashi"},
    "classy": {"N_ur": 3.044, "non_linear": "halofit"},
}
K = np.array([0.005, 0.03, 0.07, 0.11, 0.2, 0.35])
EDGES = [2, 10, 50, 200, 400]
Z_BAO = np.linspace(0.3, 2.3, len(OBSERVABLES))
PREDICTIONS = {
    "bao": ({"kind": "bao", "z": Z_BAO, "observables": list(OBSERVABLES)}, 8),
    "cl": (
        {
            "kind": "cl",
            "spectra": ["tt", "te", "ee", "bb", "pp"],
            "edges": EDGES,
            "ell_factor": True,
        },
        20,
    ),
    "linear": (
        {"kind": "matter_pk", "z": [0, 1.1], "k": K, "nonlinear": False, "h_units": True},
        12,
    ),
    "halofit": ({"kind": "matter_pk", "z": 0.5, "k": K, "nonlinear": True, "h_units": False}, 6),
    "galaxy": (
        {"kind": "galaxy_pk", "z": 0.61, "k": K, "ells": [0, 2, 4], "fiducial": {"Omega_m": 0.31}},
        18,
    ),
}


def model_for(prediction, size, theory="camb", **block):
    block = {
        "data": np.zeros(size),
        "covariance": np.eye(size),
        "n_sims": 999,
        "shrinkage": "none",
        **block,
    }
    params = {**FIXED, "H0": {"prior": [50, 90]}}
    if theory == "camb":
        params["mnu"] = 0
    else:
        params = {CLASS_NAMES.get(name, name): info for name, info in params.items()}
    if prediction["kind"] == "galaxy_pk":
        params.update(NUISANCE)
    extra = dict(THEORIES[theory])
    if prediction["kind"] == "bao":
        extra.pop("non_linear", None)
    theories = {theory: {"extra_args": extra, "stop_at_error": True}}
    return get_model(info_of({**block, "prediction": prediction}, params, theory=theories))


@cache
def predicted(name, theory):
    """One model at both values of h, so that nothing stale survives from the first."""
    model = model_for(*PREDICTIONS[name], theory)
    return {h: prediction_at(model, [100 * h]) for h in (0.6, 0.75)}


def camb_results(h, **more):
    return camb.get_results(camb.set_params(H0=100 * h, mnu=0, **FIXED, **THEORIES["camb"], **more))


def direct_bao(h):
    results = camb_results(h, redshifts=Z_BAO[-1:], WantCls=False)
    z, drag = Z_BAO, results.get_derived_params()["rdrag"]
    transverse, radial = results.comoving_radial_distance(z), 1 / results.h_of_z(z)
    volume = (z * transverse**2 * radial) ** (1 / 3)
    rows = {
        "DM_over_rs": transverse / drag,
        "DA_over_rs": transverse / (1 + z) / drag,
        "DH_over_rs": radial / drag,
        "DV_over_rs": volume / drag,
        "rs_over_DV": drag / volume,
        "Hz_rs": results.hubble_parameter(z) * drag,
        "F_AP": transverse / radial,
        "f_sigma8": results.get_fsigma8().repeat(len(z)),
    }
    return np.array([rows[name][i] for i, name in enumerate(OBSERVABLES)])


def direct_spectra(h, lmax=2500, raw=False):
    results = camb_results(h, lmax=lmax, lens_potential_accuracy=1)
    spectra = results.get_cmb_power_spectra(CMB_unit="muK", raw_cl=raw)
    return [*spectra["total"].T[[0, 3, 1, 2]], spectra["lens_potential"][:, 0]]


def direct_cl(h):
    bands = list(pairwise(EDGES))
    return np.array([spectrum[a:b].mean() for spectrum in direct_spectra(h) for a, b in bands])


def direct_linear(h):
    results = camb_results(h, redshifts=[1.1, 0], kmax=2, WantCls=False)
    return results.get_matter_power_interpolator(nonlinear=False).P([0, 1.1], K).ravel()


def direct_halofit(h):
    results = camb_results(h, redshifts=[0.5], kmax=10, WantCls=False, NonLinear="NonLinear_pk")
    return results.get_matter_power_interpolator(hubble_units=False, k_hunit=False).P(0.5, K)


def direct_galaxy(h):
    z, results = 0.61, camb_results(h, redshifts=[0.61], kmax=2, WantCls=False)
    power = results.get_matter_power_interpolator(nonlinear=False)
    f = (results.get_fsigma8() / results.get_sigma8()).item()
    grid = np.linspace(0, z, 2001)
    expansion = np.sqrt(0.31 * (1 + grid) ** 3 + 0.69)
    q_par = expansion[-1] / (results.hubble_parameter(z) / (100 * h))
    q_perp = (
        h
        * results.comoving_radial_distance(z)
        / (2997.92458 * integrate.simpson(1 / expansion, x=grid))
    )

    def integrand(mu, k, ell):
        along, across = k * mu / q_par, k * np.sqrt(1 - mu**2) / q_perp
        true_k = np.hypot(along, across)
        kaiser = (2.1 + f * (along / true_k) ** 2) ** 2 * float(power.P(z, true_k))
        damped = kaiser / (1 + (along * 5.0) ** 2 / 2) ** 2 / (q_par * q_perp**2)
        return (2 * ell + 1) / 2 * damped * special.eval_legendre(ell, mu)

    return np.array(
        [
            integrate.quad(integrand, -1, 1, (k, ell), epsrel=1e-5)[0] + 300 * (ell == 0)
            for ell in (0, 2, 4)
            for k in K
        ]
    )


def worst_difference(name, found, expected):
    """Relative; for spectra that cross zero, relative to the size of those that do not."""
    scale = np.abs(expected)
    if name == "galaxy":
        scale = np.tile(expected[: len(K)], 3)
    if name == "cl":
        scale[4:8] = np.sqrt(expected[:4] * expected[8:12])
    return np.abs((found - expected) / scale).max()


@pytest.mark.parametrize("name", PREDICTIONS)
def test_equals_camb_called_directly(name):
    for h, found in predicted(name, "camb").items():
        assert worst_difference(name, found, globals()[f"direct_{name}"](h)) < 2e-4


@pytest.mark.usefixtures("needs_class")
@pytest.mark.parametrize("name", PREDICTIONS)
@pytest.mark.slow
def test_class_agrees_with_camb(name):
    for h, found in predicted(name, "classy").items():
        expected = predicted(name, "camb")[h]
        assert worst_difference(name, found, expected) < 0.005


@pytest.mark.usefixtures("needs_class")
@pytest.mark.parametrize(
    ("prediction", "size"),
    [
        ({**PREDICTIONS["linear"][0], "z": 0}, 6),
        ({**PREDICTIONS["galaxy"][0], "z": 0, "ells": [0], "fiducial": None}, 6),
        ({"kind": "bao", "z": [0], "observables": ["f_sigma8"]}, 1),
    ],
)
def test_class_at_redshift_zero_alone(prediction, size):
    found = (prediction_at(model_for(prediction, size, theory), [68]) for theory in THEORIES)
    np.testing.assert_allclose(*found, rtol=0.005)


def test_cl_window_and_units(rng):
    window = rng.random((3, 2 * 398))
    prediction = {
        "kind": "cl",
        "spectra": ["ee", "pp"],
        "lmax": 399,
        "ell_factor": False,
        "units": "K2",
    }
    found = prediction_at(model_for({**prediction, "window": window}, 3), [70])
    spectra = direct_spectra(0.7, 1000, raw=True)
    np.testing.assert_allclose(
        found, window @ np.append(1e-12 * spectra[2][2:400], spectra[4][2:400]), rtol=2e-4
    )


def test_grid_from_the_data_with_cuts_and_window(in_tmp, rng):
    prediction, full = dict(PREDICTIONS["galaxy"][0]), predicted("galaxy", "camb")[0.6]
    window = rng.random((4, 18))
    found = prediction_at(
        model_for({**prediction, "window": window}, 4, select={"indices": [1, 3]}), [60]
    )
    np.testing.assert_allclose(found, (window @ full)[[1, 3]], rtol=1e-6)
    del prediction["k"]
    np.savetxt("columns.txt", np.column_stack([K, np.zeros((6, 3))]))
    np.savetxt("stacked.txt", np.column_stack([np.tile(K, 3), np.zeros(18)]))
    for file in ("columns.txt", "stacked.txt"):
        model = model_for(
            prediction, 18, data={"file": file, "coordinate": 0}, select={"min": 0.05}
        )
        np.testing.assert_allclose(
            prediction_at(model, [60]), full[np.tile(K, 3) > 0.05], rtol=1e-6
        )


class LocalBao(BAO):
    install_options = {}  # noqa: RUF012


@pytest.mark.parametrize("rs_fid", [None, 147.8])
def test_bao_equals_cobayas_likelihood_on_the_same_files(in_tmp, rs_fid):
    values = predicted("bao", "camb")[0.75] * 1.02
    names = [f"bao_{name}" if i % 2 else name for i, name in enumerate(OBSERVABLES)]
    lines = [f"{z} {value} {name}" for z, value, name in zip(Z_BAO, values, names, strict=True)]
    (in_tmp / "mean.txt").write_text("# [z] [value at z] [quantity]\n" + "\n".join(lines))
    np.savetxt("cov.txt", np.outer(values, values) * 1e-4 * (np.eye(8) + 0.3))
    block = {
        "data": {"file": "mean.txt", "coordinate": 0, "columns": [1]},
        "covariance": "cov.txt",
        "n_sims": 1000,
        "form": "gaussian",
        "shrinkage": "none",
        "prediction": {"kind": "bao", "rs_fid": rs_fid},
    }
    info = info_of(block, {**FIXED, "H0": {"prior": [50, 90]}}, theory={"camb": None})
    theirs = {
        "measurements_file": "mean.txt",
        "cov_file": "cov.txt",
        "rs_fid": rs_fid,
        "path": str(in_tmp),
    }
    info["likelihood"]["theirs"] = {"external": LocalBao, **theirs}
    model = get_model(info)
    for hubble in (60, 75):
        log_likes, derived = model.loglikes([hubble], as_dict=True)
        assert derived["quad_shrink"] == pytest.approx(-2 * log_likes["theirs"], rel=1e-9)
