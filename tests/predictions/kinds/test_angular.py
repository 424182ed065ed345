"""`kind: angular`, against pyccl with its own CAMB, and against a plain Limber integral."""

from functools import cache

import camb
import numpy as np
import pyccl
import pytest
import sacc
import twopoint
from cobaya.log import LoggedError
from scipy.interpolate import CubicSpline
from scipy.special import jv

from tests.helpers import model_of, prediction_at
from tests.predictions.cosmologies import (
    AMPLITUDE,
    FREE,
    MNU,
    SHARED,
    blank,
    blank_of,
    direct,
    model_with,
)

Z, ELLS, ANGLES = np.linspace(0, 2, 201), np.geomspace(30, 3000, 7), np.geomspace(3, 100, 5)
SHAPES = {"a": (0.5, 0.12), "b": (1.0, 0.2), "g": (0.45, 0.07)}
POINT = {"A_IA": 1.5, "eta_IA": -1.0, "dz_a": 0.03, "m_b": 0.04, "b_g": 1.7}
SIGNS = ("plus", "minus")
PAIRS = [["a", "a"], ["a", "b"], ["b", "b"], ["g", "b"], ["a", "g"], ["g", "g"]]


def distribution(name, z=Z):
    return np.exp(-(((z - SHAPES[name][0]) / SHAPES[name][1]) ** 2) / 2)


def table(name):
    return np.column_stack([Z, distribution(name)])


TRACERS = {
    "a": {"shear": table("a"), "shift": 0.02},
    "b": {"shear": table("b"), "calibration": {"mean": 0.01, "sigma": 0.03}},
    "g": {"galaxies": table("g")},
}
FULL = {"kind": "angular", "statistic": "cl", "tracers": TRACERS, "pairs": PAIRS, "k_max": 10}
FULL["alignments"] = "nla_z"


@cache
def limber(h, first, second):
    """C_l as a function of l, at `POINT`, by the midpoint rule in redshift."""
    results = direct(h, tuple(np.linspace(0, 2.1, 15)), 15.0, True)
    z, matter = np.arange(0.002, 2, 0.004), results.Params.omegam
    chi, hubble = results.comoving_radial_distance(z), results.h_of_z(z)
    growth = CubicSpline(np.linspace(0, 2.1, 15), results.get_sigma8()[::-1])
    ells = np.geomspace(2, 1e5, 200)
    spin = np.sqrt((ells + 2) * (ells + 1) * ells * (ells - 1)) / (ells + 0.5) ** 2

    def kernel(name):
        n = distribution(name, z - POINT.get(f"dz_{name}", 0))
        n /= n.sum() * 0.004
        if name == "g":
            return np.outer(np.ones(len(ells)), POINT["b_g"] * n * hubble)
        efficiency = (1 - chi[:, None] / chi).clip(0) @ n * 0.004
        lensing = 1.5 * matter * results.h_of_z(0) ** 2 * (1 + z) * chi * efficiency
        strength = -0.013877 * POINT["A_IA"] * ((1 + z) / 1.62) ** POINT["eta_IA"]
        aligned = strength * matter * growth(0) / growth(z) * n * hubble
        return np.outer(spin, (1 + POINT.get(f"m_{name}", 0)) * (lensing + aligned))

    power = results.get_matter_power_interpolator(
        hubble_units=False, k_hunit=False, extrap_kmax=2e4
    )
    grid = power.P(np.tile(z, (len(ells), 1)), (ells[:, None] + 0.5) / chi, grid=False)
    spectrum = kernel(first) * kernel(second) * grid @ (0.004 / hubble / chi**2)
    return lambda ell: CubicSpline(np.log(ells), ells * spectrum)(np.log(ell)) / ell


def correlation(h, pair, order, arcmin):
    nu = np.arange(2.5, 9e4, 2)
    spectrum = limber(h, *pair)(nu - 0.5) * np.exp(-((nu / 4e4) ** 4))
    return jv(order, np.outer(np.radians(arcmin / 60), nu)) @ (nu * spectrum) / np.pi


def library(h):
    # pyccl would lower this for the whole process.
    accuracy = {"AccuracyTarget": getattr(camb.config, "AccuracyTarget", 0)}
    cosmology = pyccl.Cosmology(
        Omega_c=SHARED["omch2"] / h**2,
        Omega_b=SHARED["ombh2"] / h**2,
        h=h,
        n_s=SHARED["ns"],
        A_s=AMPLITUDE,
        m_nu=MNU,
        mass_split="single",
        matter_power_spectrum="camb",
        extra_parameters={"camb": {"halofit_version": "takahashi", "kmax": 10, **accuracy}},
    )
    aligned = (Z, POINT["A_IA"] * ((1 + Z) / 1.62) ** POINT["eta_IA"])
    tracers = {
        name: pyccl.WeakLensingTracer(cosmology, dndz=(Z, distribution(name, z)), ia_bias=aligned)
        for name, z in (("a", Z - POINT["dz_a"]), ("b", Z))
    }
    tracers["g"] = pyccl.NumberCountsTracer(
        cosmology, dndz=(Z, distribution("g")), bias=(Z, 0 * Z + POINT["b_g"]), has_rsd=False
    )
    spectra = [pyccl.angular_cl(cosmology, tracers[a], tracers[b], ELLS) for a, b in PAIRS]
    return np.array([(1 + POINT["m_b"]) ** pair.count("b") for pair in PAIRS])[:, None] * spectra


def assert_spectra(found, h, tolerance=5e-3):
    wanted = np.array([limber(h, *pair)(ELLS) for pair in PAIRS])
    np.testing.assert_allclose(found.reshape(wanted.shape), wanted, rtol=tolerance)


@pytest.mark.slow
def test_spectra_at_two_values_of_h():
    model = model_with({**blank(ELLS, 6), "prediction": FULL}, H0=FREE["H0"])
    blocks = [set(block) for block in model.get_param_blocking_for_sampler()[0]]
    assert blocks == [{"H0"}, set(POINT)]
    for h in (0.6, 0.75):
        found = prediction_at(model, {"H0": 100 * h, **POINT})
        assert_spectra(found, h)
        np.testing.assert_allclose(found, library(h).ravel(), rtol=5e-3)


@pytest.mark.usefixtures("needs_class")
def test_class_agrees():
    model = model_with({**blank(ELLS, 6), "prediction": FULL}, "classy", nonlinear=True, H0=60)
    assert_spectra(prediction_at(model, POINT), 0.6, 0.01)


def test_correlations_in_degrees_and_averaged_over_bins():
    pairs = [["a", "b"], ["b", "a"], ["g", "b"], ["g", "g"], ["b", "b", "minus"]]
    edges = np.array([4, 8, 20, 50])
    own = {**FULL, "statistic": "xi", "pairs": pairs, "angle_unit": "deg", "edges": edges / 60}
    block = {**blank(np.array([5, 12, 30]) / 60, 5), "prediction": own}
    found = prediction_at(model_with(block, H0=60), POINT).reshape(5, 3)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    angles = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    for values, pair, order in zip(found, pairs, [0, 4, 2, 0, 4], strict=True):
        at_nodes = correlation(0.6, pair[:2], order, angles.ravel()).reshape(3, 4)
        wanted = (at_nodes * angles) @ weights / (angles @ weights)
        np.testing.assert_allclose(values, wanted, rtol=5e-3)


def test_plus_and_minus_in_one_column_or_in_a_source_each():
    own = {"kind": "angular", "statistic": "xi", "pairs": "all"}
    own["tracers"] = {name: {"shear": table(name)} for name in "ab"}
    pairs = ["a x a", "a x b", "b x b"]
    for data, wanted in (
        (blank(np.tile(ANGLES, 2), 3)["data"], [f"{x} {y}" for x in pairs for y in SIGNS]),
        ([blank(ANGLES, 3)["data"]] * 2, [f"{x} {y}" for y in SIGNS for x in pairs]),
    ):
        likelihood = model_with({**blank_of(data, 30), "prediction": own}).likelihood["fit"]
        assert likelihood._predictor.setup.facts["pairs"] == ", ".join(wanted) + " (from the input)"


def test_sacc_file_gives_tracers_pairs_and_windows(tmp_path):
    content, ells, file = sacc.Sacc(), np.arange(600), tmp_path / "cl.fits"
    weights = (ells[:, None] // 200 == np.arange(3)) * (ells[:, None] > 20) / 200
    for name in SHAPES:
        content.add_tracer("NZ", name, Z, distribution(name))
    types = ["galaxy_shear_cl_ee"] * 3 + ["galaxy_shearDensity_cl_e"] * 2 + ["galaxy_density_cl"]
    window = sacc.BandpowerWindow(ells, weights)
    for kind, pair in zip(types, PAIRS, strict=True):
        content.add_ell_cl(kind, *pair, [100, 300, 500], np.zeros(3), window=window)
    content.save_fits(str(file))
    tracers = {"a": {"shift": 0.02}, "b": {"calibration": 0.03}}
    own = {"kind": "angular", "tracers": tracers, "alignments": "nla_z", "window": file, "k_max": 5}
    block = {**blank_of(file, 18), "select": {"max": 400}, "prediction": own}
    wanted = [limber(0.6, *pair)(ells[2:]) @ weights[2:, :2] for pair in PAIRS]
    model = model_with(block, H0=60)
    np.testing.assert_allclose(prediction_at(model, POINT), np.ravel(wanted), rtol=5e-3)

    bare = model_with({**block, "prediction": {"kind": "angular"}})
    warned = [" ".join(each.likelihood["fit"]._predictor.setup.warnings) for each in (model, bare)]
    assert ["holds bandpower windows" in each for each in warned] == [False, True]
    with pytest.raises(LoggedError, match="Remove `pairs`"):
        model_with({**block, "prediction": {**own, "pairs": "all"}})


def test_cosmosis_file_gives_tracers_pairs_and_the_unit(tmp_path):
    kernels = [
        twopoint.NumberDensity(name, Z - 0.005, Z, Z + 0.005, [distribution(x) for x in shapes])
        for name, shapes in (("nz_source", "ab"), ("nz_lens", "g"))
    ]
    types, ones = twopoint.Types, np.ones(len(ANGLES), dtype=int)
    spectra = [
        twopoint.SpectrumMeasurement(
            name, (ones, 2 * ones), kinds, (first, "nz_source"), "SAMPLE", np.arange(len(ANGLES)),
            0.0 * ones, angle=60 * ANGLES, angle_unit="arcsec",
        )
        for name, kinds, first in (
            ("xim", [types.galaxy_shear_minus_real] * 2, "nz_source"),
            ("gammat", [types.galaxy_position_real, types.galaxy_shear_plus_real], "nz_lens"),
        )
    ]  # fmt: skip
    twopoint.TwoPointFile(spectra, kernels, None, None).to_fits(str(tmp_path / "2pt.fits"))
    own = {"kind": "angular", "alignments": "nla_z", "shift": 0.02, "calibration": 0.02}
    model = model_with({**blank_of(tmp_path / "2pt.fits", 10), "prediction": own}, H0=60)
    point = dict.fromkeys(model.prior.params, 0.0) | {"A_IA": 1.5, "eta_IA": -1.0}
    point |= {"dz_nz_source_1": 0.03, "m_nz_source_2": 0.04, "b_nz_lens_1": 1.7}
    wanted = [correlation(0.6, "ab", 4, ANGLES), correlation(0.6, "gb", 2, ANGLES)]
    np.testing.assert_allclose(prediction_at(model, point), np.ravel(wanted), rtol=5e-3)


def test_plain_shear_adds_no_parameter():
    tracers = {name: {"shear": table(name)} for name in "ab"}
    own = {"kind": "angular", "statistic": "cl", "tracers": tracers, "pairs": "all", "k_max": 1}
    model = model_with({**blank(ELLS, 3), "prediction": own}, omk={"prior": [-0.1, 0.1]})
    assert model.prior.params == ["omk"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pairs": PAIRS[:5]}, "has 5 entries, but there are 6 series"),
        ({"pairs": None}, "List a pair of tracers for each series"),
        ({"pairs": [["a", "c"]] * 6}, "has the tracer c"),
        ({"pairs": [["a", "b", "minus"]] * 6}, "Remove the word"),
        ({"pairs": [["a", "b"]] * 6, "statistic": "xi"}, "more than twice"),
        ({"pairs": [["g", "g"]] * 6}, "needs a shear tracer"),
        ({"statistic": None}, "needs `statistic`"),
        ({"statistic": "xi"}, "Check `prediction.angle_unit`"),
        ({"tracers": {**TRACERS, "a": {"shear": table("a")[:, ::-1]}}}, "redshifts of"),
        ({"tracers": {**TRACERS, "a": {"shear": table("a") * [1, 0]}}}, "is empty"),
        ({"tracers": {**TRACERS, "a": {"shear": table("a")[:, [0, 1, 1]]}}}, "needs two columns"),
        ({"shift": "flat"}, "needs a finite width"),
        ({"window": np.ones((42, 60))}, "needs `grid`"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(LoggedError, match=message):
        model_with({**blank(ELLS, 6), "prediction": {**FULL, **changes}})


def test_window_that_mixes_pairs(rng):
    window = rng.random((4, 6 * len(ELLS)))
    block = {**blank(np.arange(4), 1), "prediction": {**FULL, "grid": ELLS, "window": window}}
    wanted = window @ np.concatenate([limber(0.6, *pair)(ELLS) for pair in PAIRS])
    np.testing.assert_allclose(prediction_at(model_with(block, H0=60), POINT), wanted, rtol=5e-3)


@pytest.mark.parametrize(("count", "is_coarse"), [(40, True), (220, False)])
def test_a_table_too_coarse_for_the_wiggles_is_warned_of(count, is_coarse, caplog):
    own = {"kind": "angular", "statistic": "cl", "tracers": TRACERS, "pairs": [["g", "g"]]}
    theory = {"tests.predictions.angular.test_correlated_priors.MatterOnly": {"count": count}}
    model = model_of({**blank(ELLS, 1), "prediction": own}, {"omegam": 1, "b_g": 1}, theory=theory)
    model.loglike({})
    assert ("too coarse in k" in caplog.text) == is_coarse
