"""The kinds of clustering, BAO and the CMB use what the data's file states about its bins."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import sacc
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load
from cosmolib.data import AngularPowerSpectrum, PowerSpectrumMultipoles, TwoPointCorrelationFunction
from euclidlib.le3 import pk_gc, pk_wl, twopcf_wl
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from cobaya_shrinkage.inputs.reading.reader import Reader
from cobaya_shrinkage.model.building import Instance
from cobaya_shrinkage.predictions.parsing import parse_prediction
from cobaya_shrinkage.predictions.prediction import Prediction
from tests.helpers import observed_of, prediction_at
from tests.inputs.writers import write_tree
from tests.predictions.cosmologies import blank, blank_of, model_with
from tests.predictions.tabulated import H, linear_power, model_on_table

pytestmark = pytest.mark.usefixtures("in_tmp")
EDGES = np.array([0.0, 0.02, 0.03, 0.06, 0.1])
K = 0.4 * EDGES[:-1] + 0.6 * EDGES[1:]
GALAXIES = {"kind": "galaxy_pk", "z": 0.61, "ells": [0, 2]}
MATTER = {"kind": "matter_pk", "z": 0.61, "nonlinear": False, "h_units": True}
TEMPLATE = {"kind": "bao_template", "z": 0.61, "ells": [0, 2]}


def setup_of(model):
    return Instance(model, model.likelihood["fit"]).setup


def outcome(data, prediction, build=model_on_table, **more):
    """The prediction at the centres of `ref`, the warnings about the data, and the facts."""
    size = observed_of(data=data, **more).size
    model = build({**blank_of(data, size), "prediction": prediction, **more})
    setup = setup_of(model)
    given = model.parameterization.sampled_params_info()
    point = {name: info["ref"]["loc"] for name, info in given.items()}
    warnings = " ".join(x for x in setup.warnings if "linear_nuisance" not in x)
    return prediction_at(model, point), warnings, setup.facts


def table(header, *columns, name="t.txt", count=2):
    np.savetxt(name, np.column_stack([*columns, np.zeros((len(columns[0]), count))]), header=header)
    return {"file": name, "coordinate": 0, "columns": list(range(-count, 0))}


def means(function, edges):
    x = np.linspace(edges[:-1], edges[1:], 2001).clip(1e-5)
    return (simpson(function(x) * x**2, axis=-2) / simpson(x**2, axis=0)).ravel()


def points_of(prediction, x):
    data = blank(x, 2)["data"]
    values = outcome(data, {**prediction, "bin_width": 0})[0].reshape(2, -1)
    return CubicSpline(x, values, axis=1)


def poles(ells=(0, 1), name="pk.h5"):
    with h5py.File(name, "w") as file:
        write_tree(file, np.zeros(12), ells, k=K)
        for i in ells:
            file[f"{2 * i}/k_edges"][:] = np.column_stack([EDGES[:-1], EDGES[1:]])
    return name


def test_matter_power_is_averaged_between_the_files_edges():
    data = table("k k_min k_max P", K, EDGES[:-1], EDGES[1:], count=1)
    found, warnings, facts = outcome(data, MATTER)
    wanted = means(lambda k: H**3 * linear_power(H * k), EDGES)
    np.testing.assert_allclose(found, wanted, rtol=2e-3)
    assert not warnings and facts["bins"].endswith("(from the file)")
    found, warnings, facts = outcome(data, {**MATTER, "bin_width": 0})
    assert np.abs(found / wanted - 1).max() > 0.01
    assert "`prediction.bin_width` gives others" in warnings and "input" in facts["bins"]


def test_bins_that_are_joined_keep_their_own_weights():
    data = table("k k_min k_max P", K, EDGES[:-1], EDGES[1:], count=1)
    wanted = means(lambda k: H**3 * linear_power(H * k), EDGES).reshape(2, 2).mean(axis=1)
    np.testing.assert_allclose(outcome({**data, "rebin": 2}, MATTER)[0], wanted, rtol=2e-3)


@pytest.mark.parametrize("prediction", [GALAXIES, pytest.param(TEMPLATE, marks=pytest.mark.eft)])
def test_lsstypes_multipoles_in_any_order_are_averaged(prediction):
    wanted = means(points_of(prediction, np.geomspace(5e-4, 0.101, 300)), EDGES).reshape(2, -1)
    np.testing.assert_allclose(outcome(poles((1, 0)), prediction)[0], wanted[::-1].ravel(), 2e-3)
    found = outcome({"file": poles(), "key": 2}, {**prediction, "ells": [2]})[0]
    np.testing.assert_allclose(found, wanted[1], rtol=2e-3)


@pytest.mark.eft
def test_pycorrs_table_needs_no_options():
    edges = np.arange(40.0, 150, 12)
    centres = (edges[1:] + edges[:-1]) / 2
    data = table("savg smid corr2(s) corr0(s)", centres + 24 / centres, centres)
    found, warnings, facts = outcome(data, TEMPLATE)
    wanted = means(points_of({**TEMPLATE, "statistic": "xi"}, np.arange(39.0, 150)), edges)
    scale = np.tile(centres**2, 2) / np.abs(wanted * np.tile(centres**2, 2)).max()
    assert np.abs(scale * (found - wanted.reshape(2, -1)[::-1].ravel())).max() < 2e-3
    assert not warnings and facts["statistic"] == "xi(s) (from the file)"


def test_multipoles_named_in_a_column():
    wanted = outcome(table("k P0 P2", K), GALAXIES)[0]
    data = table("k ell P", np.tile(K, 2), np.repeat([2, 0], 4), count=1)
    np.testing.assert_array_equal(outcome(data, GALAXIES)[0], np.roll(wanted, 4))


def test_the_same_bins_in_other_units(rng):
    h, bins = rng.uniform(0.6, 0.8), np.array([K, EDGES[:-1], EDGES[1:]])
    wanted = outcome(table("k kmin kmax P0 P2", *bins), GALAXIES)[0]
    data = table("k[h/kpc] kmin kmax P0[(Gpc/h)^3] P2[(Gpc/h)^3]", *bins / 1e3)
    np.testing.assert_allclose(outcome(data, GALAXIES)[0], wanted / 1e9)
    data = table("k [1/Mpc] kmin kmax P0 P2", *h * bins)
    assert "`fiducial_h`" in outcome(data, GALAXIES)[1]
    assert "`prediction.h_units: false`" in outcome({**data, "columns": [3]}, MATTER)[1]
    found, warnings, _ = outcome(data, {**GALAXIES, "fiducial_h": h})
    np.testing.assert_allclose(found, wanted / h**3)
    assert not warnings


def test_a_windows_grid_in_another_unit():
    data, prediction = table("k [h/Mpc] P0", K, count=1), {**GALAXIES, "ells": [0]}
    np.savetxt("W.txt", np.column_stack([0.7 * K, np.eye(4)]), header="k[1/Mpc] a b c d")
    through = {**prediction, "window": {"file": "W.txt", "transpose": True, "coordinate": 0}}
    assert "1/Mpc of the window is not converted" in outcome(data, through)[1]
    found = outcome(data, {**through, "fiducial_h": 0.7})[0]
    np.testing.assert_allclose(found, outcome(data, prediction)[0])


def advised_cut(refusal):
    return yaml_load(next(x for x in str(refusal.value).split("`") if x.startswith("select:")))


@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("P1(k)", "the multipole 1"),
        ("corr(s,[0.00,0.50])", "a wedge"),
        ("corr(rp)", "the projected"),
        ("std0(s)", "an error bar"),
        ("corr0(s)", r"xi\(s\)"),
    ],
)
def test_another_statistic_is_refused_by_name_and_can_be_cut(name, held):
    wanted = outcome(table("k P0(k) P2(k)", K), GALAXIES)[0]
    data = table(f"k {name} P0(k) P2(k)", K, count=3)
    with pytest.raises(LoggedError, match=f"is {held}.*`kind: function`") as refusal:
        outcome(data, GALAXIES)
    np.testing.assert_array_equal(outcome(data, GALAXIES, **advised_cut(refusal))[0], wanted)


def test_edges_that_are_text_draw_a_warning():
    Path("t.csv").write_text("k,k_min,k_max,P\n0.05,0.04h,0.06h,0\n0.07,0.06h,0.08h,0\n")
    warnings = outcome({"file": "t.csv", "coordinate": "k", "columns": ["P"]}, MATTER)[1]
    assert "column k_min of" in warnings and "ignored, since they are text" in warnings


@pytest.mark.parametrize("more", [{}, {"k": K, "window": np.eye(8)}])
def test_the_imaginary_part_of_an_even_multipole_is_refused(more):
    np.savetxt("t.txt", np.column_stack([K, K + 1j, K + 1j]), header="k P0(k) P2(k)")
    data = {"file": "t.txt", "coordinate": 0}
    with pytest.raises(LoggedError, match=r"P2\(k\) of .* is an imaginary part"):
        outcome({**data, "part": ["real", "imag"]}, GALAXIES | more)
    assert not outcome({**data, "part": "real"}, GALAXIES | more)[1]
    if more:  # a window may make a dipole
        np.savetxt("t.txt", np.column_stack([K, K + 1j, K + 1j]), header="k P0(k) P1(k)")
        assert not outcome({**data, "part": ["real", "imag"]}, GALAXIES | more)[1]


def test_wedges_need_a_window_that_takes_multipoles():
    with h5py.File("wedges.h5", "w") as file, h5py.File("w.h5", "w") as window:
        window["value"] = np.eye(8)
        for tree in (file, window.create_group("observable"), window.create_group("theory")):
            write_tree(tree, np.zeros(12), (0, 1), k=K)
        for leaf in (file["0"], file["2"], window["observable/0"], window["observable/2"]):
            leaf["name"][()] = "mesh2_spectrum_wedge"
    assert not outcome("wedges.h5", {**GALAXIES, "window": "w.h5"})[1]
    assert "is a wedge" in outcome("wedges.h5", {**GALAXIES, "window": np.eye(8), "k": K})[1]
    with h5py.File("w.h5", "a") as window:
        window["theory/0/name"][()] = window["theory/2/name"][()] = "mesh2_spectrum_wedge"
    with pytest.raises(LoggedError, match="is a wedge"):
        outcome("wedges.h5", {**GALAXIES, "window": "w.h5"})


def test_tb_is_refused_under_its_own_bandpower_windows():
    content, window = sacc.Sacc(), sacc.BandpowerWindow(np.arange(2, 6), np.ones((4, 2)) / 4)
    content.add_tracer("Misc", "map")
    for data_type in ("cl_0e", "cl_0b"):
        content.add_ell_cl(data_type, "map", "map", [3, 4], [0.0, 0.0], window=window)
    content.save_fits("cl.fits")
    prediction = {"kind": "cl", "spectra": ["te", "te"], "ell_factor": False, "window": "cl.fits"}
    with pytest.raises(LoggedError, match="TB or EB") as refusal:
        outcome("cl.fits", prediction)
    observed = observed_of(data="cl.fits", **advised_cut(refusal))
    Prediction(parse_prediction(prediction, "test", None, False), observed, Reader.of(None))


def test_bao_parameters_in_a_tree_load_and_can_be_cut():
    with h5py.File(poles(name="joint.h5"), "a") as file:
        del file["labels_values"]
        file.update({"labels_values": ["qiso", "0", "2"], "qiso/value": 1.0})
        file["qiso/values_names"] = ["value"]
        file.attrs["zeff"] = 0.7
    with pytest.raises(LoggedError, match="qiso of .* is a parameter") as refusal:
        outcome("joint.h5", GALAXIES)
    found, warnings, _ = outcome("joint.h5", GALAXIES, **advised_cut(refusal))
    np.testing.assert_array_equal(found, outcome(poles(), GALAXIES)[0])
    assert "set `z: 0.7`" in warnings


def test_euclids_multipoles():
    centres, cosmology = np.arange(0.02, 0.1, 0.02), {"H0": 67.0, "OMEGA_M": 0.31, "OMEGA_B": 0.05}
    means = centres + 1e-4 / centres
    spectrum = PowerSpectrumMultipoles(centres, means, K, np.zeros((5, 4)), cosmology, 0.61, 1, 1)
    pk_gc.power_spectrum_multipoles.write({("SPE", "SPE", 0, 0): spectrum}, "pk.fits")
    data = {"file": "pk.fits", "coordinate": "K_EFF", "columns": ["PK0", "PK2"]}
    assert "`fiducial: {Omega_m: 0.31}`" in outcome(data, GALAXIES)[1]
    prediction = {**GALAXIES, "fiducial": {"Omega_m": 0.31}}
    found, warnings, facts = outcome(data, prediction)
    wanted = outcome(blank(centres, 2)["data"], {**prediction, "bin_width": 0.02})[0]
    np.testing.assert_allclose(found, wanted)
    assert not warnings and facts["units"] == "k in h/Mpc, values in (Mpc/h)^3 (from the file)"
    with pytest.raises(LoggedError, match="PK1 of .* is the multipole 1"):
        outcome({**data, "columns": ["PK0", "PK1"]}, prediction)


Z = np.linspace(0.01, 2, 100)
LENSES, SOURCES = (np.column_stack([Z, np.exp(-(((Z - z) / 0.15) ** 2))]) for z in (0.4, 1.0))
ANGULAR = {
    "kind": "angular",
    "tracers": {"POS_1": {"galaxies": LENSES}, "SHE_2": {"shear": SOURCES}},
}


def test_euclids_correlation_functions_say_what_they_are():
    theta = np.geomspace(2, 100, 4)
    content = {
        (*fields, *bins): TwoPointCorrelationFunction(np.ones(shape), theta=theta, weight=theta)
        for fields, bins, shape in [
            (("SHE", "SHE"), (2, 2), (2, 2, 4)),
            (("POS", "SHE"), (1, 2), (2, 4)),
        ]
    }
    twopcf_wl.correlation_functions.write("xi.fits", content)
    series = observed_of(data={"file": "xi.fits", "data_types": ["gamma_t", "xi_m"]}).bins.series
    assert [each.tracers for each in series] == [("POS_1", "SHE_2"), ("SHE_2", "SHE_2")]
    assert series[0].two_point.fields == ("galaxies", "shear")
    assert (series[1].two_point.component, series[1].coordinate_unit) == ("minus", "arcmin")
    data = {"file": "xi.fits", "key": "SHEARSHEAR2D_2_2", "coordinate": 0, "columns": ["xi_m"]}
    assert observed_of(data=data).bins.series[0].two_point == series[1].two_point


@pytest.mark.slow
def test_euclids_band_powers_are_weighted_as_they_were_measured():
    ells, edges = np.arange(20.0, 200), np.array([20, 50, 200])
    tracers = {"a": {"galaxies": LENSES}, "b": {"shear": SOURCES}}
    own = {"kind": "angular", "tracers": tracers, "pairs": [["a", "b"]], "statistic": "cl"}

    def build(block):
        return model_with(block, nonlinear=True)

    fine = outcome(blank(ells, 1)["data"], own, build)[0]
    for weights, prediction in ((np.ones(180), ANGULAR), (ells * (ells + 1), own)):
        sums = np.add.reduceat(weights * [ells, fine, np.ones(180)], [0, 30], axis=1)
        bands = {"lower": edges[:-1], "upper": edges[1:], "weight": sums[2]}
        result = AngularPowerSpectrum(np.ones((2, 2)), ell=sums[0] / sums[2], axis=(1,), **bands)
        pk_wl.angular_power_spectra.write("cl.fits", {("POS", "SHE", 1, 2): result})
        found = outcome({"file": "cl.fits", "data_types": ["cl_e"]}, prediction, build)[0]
        np.testing.assert_allclose(found, sums[1] / sums[2], rtol=2e-3)
    with pytest.raises(LoggedError, match="no model of B modes"):
        outcome("cl.fits", ANGULAR, build)


@pytest.mark.slow
def test_cmb_bands_and_units_from_the_heading():
    prediction = {"kind": "cl", "spectra": ["tt", "ee"], "ell_factor": True}
    low, high = np.array([30, 60, 200]), np.array([59, 99, 249])
    data = table("l l_min l_max Dl_EE [K^2] Dl_TT [mK^2]", (low + high) / 2, low, high)
    model = model_with({**blank_of(data, 6), "prediction": prediction})
    found, spectra = prediction_at(model, {}), model.provider.get_Cl(ell_factor=True)
    wanted = [
        unit * spectra[name][first : last + 1].mean()
        for name, unit in (("ee", 1e-12), ("tt", 1e-6))
        for first, last in zip(low, high, strict=True)
    ]
    np.testing.assert_allclose(found, wanted, rtol=1e-10)
    assert not setup_of(model).warnings
    prediction |= {"ell_factor": False, "units": "muK2", "edges": [30, 60, 100, 250]}
    model = model_with({**blank_of(data, 6), "prediction": prediction})
    warnings = " ".join(setup_of(model).warnings)
    assert all(x in warnings for x in ("`ell_factor: true`", "`units: FIRASK2`", "Remove `edges`"))
    data = table("l l_min l_max Dl_TB Dl_TT", (low + high) / 2, low, high)
    with pytest.raises(LoggedError, match="Dl_TB of .* odd parity"):
        model_with({**blank_of(data, 6), "prediction": prediction})


def test_bao_types_from_the_heading_and_options_that_contradict_it():
    Path("rows.txt").write_text("# z value type\n0.5 0 DH_over_rs\n0.5 0 DM_over_rs\n")
    rows = {"file": "rows.txt", "coordinate": 0, "columns": [1]}
    found = outcome(table("z DM_over_rd DH_over_rd", [0.5]), {"kind": "bao"}, model_with)[0]
    prediction = {"kind": "bao", "observables": ["DM_over_rs", "DH_over_rs"]}
    wanted, warnings, _ = outcome(rows, prediction, model_with)
    np.testing.assert_allclose(found, wanted)
    assert "`prediction.observables` differs" in warnings
