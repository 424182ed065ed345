"""Limber's sum, against dense quadrature and pyccl, over the range of each table."""

from functools import cache, partial
from itertools import combinations_with_replacement

import camb
import numpy as np
import pyccl
import pytest
from cobaya.theory import Theory
from packaging.version import Version
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import jv

from cobaya_shrinkage.predictions.angular import angular_bins, distributions, light_cone, limber
from cobaya_shrinkage.predictions.kinds import angular
from tests.helpers import model_of, prediction_at
from tests.predictions.cosmologies import (
    AMPLITUDE,
    CAMB_ARGS,
    MNU,
    SHARED,
    blank,
    cosmology,
    model_with,
)

ELLS = np.array([2.0, 5, 20, 70, 200, 600, 1500])
# Centre and width of a Gaussian, and its shift. The last moves a part of n(z) below zero.
SHAPES = {
    "thin": (0.3, 0.01, 0.013),
    "lens": (0.6, 0.06, -0.02),
    "far": (1.1, 0.25, 0.5),
    "near": (0.35, 0.12, -0.1),
}
SHEAR = ("far", "near")
PAIRS = list(combinations_with_replacement([*SHAPES, "box"], 2))
POINT = {f"dz_{name}": shift for name, (*_, shift) in SHAPES.items()} | {"dz_box": 0.0337}
POINT |= {"A_IA": 2.0, "eta_IA": 1.5, "b_thin": 1.0, "b_lens": 1.0, "b_box": 1.0}
DARK_ENERGY = {"w": -0.8, "wa": -0.6}
needs_steady_halofit = pytest.mark.skipif(
    Version(camb.__version__) < Version("2.0.2"),
    reason="this CAMB's halofit jitters by 0.4% from one redshift to the next",
)


def gaussian(centre, width, z):
    return np.exp(-(((z - centre) / width) ** 2) / 2)


def curve(centre, width, *_):
    z = np.linspace(max(centre - 6 * width, 0), centre + 6 * width, 200)
    return np.column_stack([z, gaussian(centre, width, z)])


def shifted(name, z):
    z = z - POINT[f"dz_{name}"]
    return (
        (abs(z - 0.3) < 0.02) * 1.0 if name == "box" else gaussian(*SHAPES[name][:2], z) * (z > 0)
    )


def angular_of(tracers, statistic="cl", **more):
    return {"kind": "angular", "statistic": statistic, "tracers": tracers, "pairs": "all", **more}


def model_of_all(omk=0.0):
    tracers = {x: {"shear" if x in SHEAR else "galaxies": curve(*SHAPES[x])} for x in SHAPES}
    tracers["box"] = {"galaxies": [[0.28, 0.32, 1.0]]}
    own = angular_of(tracers, shift=0.02, alignments="nla_z", k_max=10)
    info = cosmology(omk=omk, dz_far={"prior": [-0.6, 0.6]}, **DARK_ENERGY)
    info["theory"]["camb"]["extra_args"]["dark_energy_model"] = "ppf"
    return model_of({**blank(ELLS, len(PAIRS)), "prediction": own}, **info)


@cache
def direct(omk=0.0, is_lambda=False, z_max=3.2, kmax=10.5):
    """CAMB's results, its P(z, k), and its growth factor."""
    more = {} if is_lambda else {**DARK_ENERGY, "dark_energy_model": "ppf"}
    settings = camb.set_params(H0=67, As=AMPLITUDE, mnu=MNU, omk=omk, **SHARED, **CAMB_ARGS, **more)
    settings.WantCls, z = False, np.expm1(np.linspace(0, np.log1p(z_max), 30))
    settings.set_matter_power(redshifts=z[::-1], kmax=kmax, nonlinear=True, silent=True)
    results = camb.get_results(settings)
    power = results.get_matter_power_interpolator(
        hubble_units=False, k_hunit=False, extrap_kmax=1e9
    )
    sigma8 = results.get_sigma8()[::-1]
    return results, power.P, CubicSpline(z, sigma8 / sigma8[0])


def quadrature(theory, densities, ells, z, alignment=0.0):
    """C_l of each pair of (is_shear, n), by the midpoint rule between the edges `z`."""
    results, power, growth = theory
    z, dz = (z[1:] + z[:-1]) / 2, np.diff(z)
    chi, hubble = results.comoving_radial_distance(z), results.h_of_z(z)
    root = np.sqrt(-results.Params.omk + 0j) * results.h_of_z(0)
    sine, cosine = (chi * np.sinc(root * chi / np.pi)).real, np.cos(root * chi).real
    matter, ells = results.Params.omegam, ells[:, None]
    spin = np.sqrt((ells + 2) * (ells + 1) * ells * (ells - 1)) / (ells + 0.5) ** 2
    kernels = []
    for is_shear, density in densities:
        n = density(z) / (density(z) @ dz)
        behind = [
            -cumulative_trapezoid(x[::-1], z[::-1], initial=0)[::-1] for x in (n, n * cosine / sine)
        ]
        lensing = 1.5 * matter * results.h_of_z(0) ** 2 * (1 + z) * sine
        lensing *= cosine * behind[0] - sine * behind[1]
        aligned = -0.013877 * alignment * ((1 + z) / 1.62) ** POINT["eta_IA"] * matter / growth(z)
        kernels.append(spin * (lensing + aligned * n * hubble) if is_shear else n * hubble)
    grid = power(z + 0 * ells, (ells + 0.5) / sine, grid=False) * dz / hubble / sine**2
    return np.array(
        [(a * b * grid).sum(axis=1) for a, b in combinations_with_replacement(kernels, 2)]
    )


def assert_spectra(found, wanted, tolerance=2e-3):
    """A cross spectrum that nearly cancels is held to a hundredth of those of its tracers."""
    autos = {a: row for (a, b), row in zip(PAIRS, wanted, strict=True) if a == b}
    floors = np.array([0.01 * np.sqrt(autos[a] * autos[b]) for a, b in PAIRS])
    errors = (found.reshape(wanted.shape) - wanted) / np.maximum(abs(wanted), floors)
    assert abs(errors).max() < tolerance


@pytest.mark.parametrize("omk", [0.1, pytest.param(-0.1, marks=pytest.mark.slow)])
def test_sharp_and_shifted_bins_under_curvature_and_dark_energy(omk):
    densities = [(x in SHEAR, lambda z, x=x: shifted(x, z)) for x in (*SHAPES, "box")]
    z = np.r_[np.geomspace(1e-5, 0.01, 200)[:-1], np.arange(100, 31000) / 1e4]
    found = prediction_at(model_of_all(omk), POINT)
    assert_spectra(found, quadrature(direct(omk), densities, ELLS, z, POINT["A_IA"]))


@needs_steady_halofit
def test_pyccl_agrees():
    results, power, growth = direct()
    z, k = np.expm1(np.linspace(np.log(4.2), 0, 300)), np.geomspace(1e-4, 1e3, 1500)
    a, fine = 1 / (1 + z), np.arange(5e-5, 3.1, 1e-4)
    background = {
        "chi": results.comoving_radial_distance(z),
        "h_over_h0": results.hubble_parameter(z) / 67,
    }
    cosmo = pyccl.CosmologyCalculator(
        Omega_c=results.Params.omegam - 0.05, Omega_b=0.05, h=0.67, n_s=1, sigma8=1,
        background={"a": a, **background},
        growth={"a": a, "growth_factor": growth(z), "growth_rate": 0 * a + 1},
        pk_nonlin={"a": a, "k": k, "delta_matter:delta_matter": power(z[::-1], k)[::-1]},
    )  # fmt: skip
    aligned = fine, POINT["A_IA"] * ((1 + fine) / 1.62) ** POINT["eta_IA"]
    tracers = {}
    for name in (*SHAPES, "box"):
        z = fine[::20] if name in SHEAR else fine[shifted(name, fine) > 1e-9]
        dndz = z, shifted(name, z)
        if name == "box":
            dndz = z, _ = np.linspace(0.28, 0.32, 400) + POINT["dz_box"], np.ones(400)
        tracers[name] = (
            pyccl.WeakLensingTracer(cosmo, dndz=dndz, ia_bias=aligned, n_samples=1500)
            if name in SHEAR
            else pyccl.NumberCountsTracer(cosmo, dndz=dndz, bias=(z, 0 * z + 1), has_rsd=False)
        )
    wanted = [pyccl.angular_cl(cosmo, tracers[x], tracers[y], ELLS) for x, y in PAIRS]
    assert_spectra(prediction_at(model_of_all(), POINT), np.array(wanted))


@needs_steady_halofit
def test_correlations_from_arcminutes_to_degrees_match_a_sum_over_multipoles():
    angles, nu = np.array([3.0, 30, 300]), np.arange(2.25, 1.5e5, 0.5)
    tracers = {"far": {"shear": curve(1.1, 0.25)}, "thin": {"galaxies": curve(0.3, 0.01)}}
    pairs = [["far", "far"], ["far", "far"], ["thin", "far"], ["thin", "thin"]]
    own = angular_of(tracers, "xi", pairs=pairs, k_max=10)
    found = prediction_at(model_with({**blank(angles, 4), "prediction": own}), {"b_thin": 1})
    densities = [(x == "far", partial(gaussian, *SHAPES[x][:2])) for x in tracers]
    ells, z = np.geomspace(1.5, 1.5e5, 350), np.arange(0.001, 2.6, 0.003)
    spectra = quadrature(direct(is_lambda=True), densities, ells, z)
    weights = CubicSpline(np.log(ells), ells * spectra, axis=1)(np.log(nu - 0.5)) * nu / (nu - 0.5)
    weights *= np.exp(-((nu / 6e4) ** 4)) / (4 * np.pi)
    arguments = np.outer(np.radians(angles / 60), nu)
    bessels = {order: jv(order, arguments) for order in (0, 2, 4)}
    wanted = [bessels[order] @ weights[row] for order, row in ((0, 0), (4, 0), (2, 1), (0, 2))]
    np.testing.assert_allclose(found, np.ravel(wanted), rtol=3e-3)


def test_finer_and_wider_grids_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    z = np.arange(0.025, 2, 0.05)
    tracers = {
        "a": {
            "shear": np.c_[z, gaussian(0.4, 0.2, z) * rng.uniform(0.5, 1.5, 40)],
            "histogram": True,
        },
        "b": {"shear": curve(0.3, 0.02)},
    }
    own = angular_of(tracers, "xi", shift=0.02, alignments="nla", k_max=5)
    block = {**blank(np.geomspace(5, 200, 6), 3), "prediction": own}
    point = {"dz_a": -0.04, "dz_b": rng.uniform(0, 0.05), "A_IA": -4.0}
    usual = prediction_at(model_with(block), point)
    for module, name, factor in (
        (angular, "_DENSITY_FOR_GALAXIES", 3),
        (angular, "_LEAST_ROOM", 4),
        (angular_bins, "_DENSITY_FOR_SHEAR", 3),
        (angular_bins, "_DENSITY_FOR_GALAXIES", 2),
        (angular_bins, "LAST_ARGUMENT", 3),
        (distributions, "_KNOT_SHARE", 0.3),
        (distributions, "_KNOT_STEEPNESS", 0.3),
        (light_cone, "_NEAREST", 0.1),
        (limber, "_SHELLS_FOR_A_NODE", 3),
    ):
        monkeypatch.setattr(module, name, factor * getattr(module, name))
    assert 0 < abs(prediction_at(model_with(block), point) / usual - 1).max() < 2e-3


def test_galaxies_beyond_redshift_four_get_the_theorys_own_power():
    own = angular_of({"g": {"galaxies": curve(5.5, 0.2)}}, k_max=2)
    ells = np.array([500.0, 5000])
    found = prediction_at(model_with({**blank(ells, 1), "prediction": own}), {"b_g": 1})
    theory = direct(is_lambda=True, z_max=6.8, kmax=2.1)
    wanted = quadrature(
        theory, [(False, partial(gaussian, 5.5, 0.2))], ells, np.arange(4.3, 6.7, 0.01)
    )
    np.testing.assert_allclose(found, wanted[0], rtol=2e-3)


def shear_model(n_of_z, **params):
    own = angular_of({"a": {"shear": n_of_z}}, shift=0.1, k_max=1, nonlinear=False)
    return model_with({**blank(ELLS[:5], 1), "prediction": own}, **params)


def test_tables_cover_a_shift_that_is_a_function_of_other_parameters():
    units = {x: {"prior": [-1, 1], "drop": True} for x in "uv"}
    model = shear_model(curve(0.8, 0.1), **units, dz_a={"value": "lambda u, v: 0.6 * (u - v)"})
    moved = prediction_at(shear_model(curve(2.0, 0.1), dz_a=0.0), {})
    np.testing.assert_allclose(prediction_at(model, {"u": 1, "v": -1}), moved, rtol=5e-4)


def test_a_shift_without_meaning_has_zero_likelihood():
    model = shear_model(curve(0.4, 0.05))
    assert np.isfinite([model.loglike([x], return_derived=False) for x in (-0.4, 0.79)]).all()
    assert [model.loglike([x], return_derived=False) for x in (-0.75, 0.9)] == [-np.inf] * 2


@cache
def limited(k_min=1e-4, z_max=3.0, jitter=0.0, **more):
    """The prediction and the warnings, with P(k, z) from an emulator of this range."""
    k, z = np.geomspace(k_min, 10.5, 200), np.linspace(0, z_max, 15)
    power = direct(is_lambda=True)[1](z, k) * np.random.default_rng(0).normal(1, jitter, 200)

    class Emulator(Theory):
        def get_Pk_grid(self, nonlinear):
            return k, z, power

    own = angular_of({"g": {"galaxies": curve(1.0, 0.15)}}, "xi", **{"k_max": 10, **more})
    own["grid"] = [1.0, 20, 70]
    info = cosmology(b_g=1.0)
    info["theory"]["emulator"] = {"external": Emulator, "provides": ["Pk_grid"], "params": {"x": 1}}
    model = model_of({**blank(np.array([1.0, 20, 70]), 1), "prediction": own}, **info)
    return prediction_at(model, {}), " ".join(model.likelihood["fit"]._predictor.setup.warnings)


@pytest.mark.parametrize(
    ("limits", "tolerance", "warning"),
    [
        ({"k_min": 0.005, "jitter": 1e-3}, 0.005, None),
        ({"k_min": 0.02}, 0.1, "below k = 0.02 per Mpc, where the theory starts"),
        ({"z_max": 1.6}, 0.005, None),
        ({"z_max": 0.6}, 0.3, "outside z = 0 to 0.6. Extend the theory from z = 0 to 1.82,"),
        ({"k_max": 1}, 0.3, "beyond k = 1 per Mpc. Raise `prediction.k_max`"),
    ],
)
def test_a_theory_of_limited_range_is_right_or_warned_of(limits, tolerance, warning):
    (right, silence), (found, said) = limited(), limited(**limits)
    error = abs(found / right - 1).max()
    assert not silence and error < tolerance
    assert (warning in said and error > 0.005) if warning else not said
