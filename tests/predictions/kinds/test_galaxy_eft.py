"""`kind: galaxy_eft`, against velocileptors called directly."""

import sys
from functools import cache

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from scipy.interpolate import CubicSpline
from velocileptors.EPT import ept_fullresum_varyDz_nu_fftw as library
from velocileptors.LPT.lpt_rsd_fftw import LPT_RSD
from velocileptors.Utils.pnw_dst import pnw_dst

from cobaya_shrinkage import ShrinkageLikelihood
from cobaya_shrinkage.model.building import Instance
from cobaya_shrinkage.predictions.cosmology.linear_shape import pivot_sigma8
from tests.helpers import CLASS_NAME, prediction_at
from tests.predictions.cosmologies import (
    AMPLITUDE,
    FREE,
    blank,
    blank_of,
    cold_spectrum,
    cosmology,
    dilations,
    model_with,
)
from tests.predictions.tabulated import Table, model_on_table

pytestmark = pytest.mark.eft

K = np.arange(0.015, 0.25, 0.01)
MINIMAL = {"kind": "galaxy_eft", "z": 0.61, "ells": [0, 2, 4], "fiducial": {"Omega_m": 0.31}}
BIAS = {"b1": 2.1, "b2": -0.8, "bs": 0.5}
LINEAR = {"b3": 0.7, "alpha0": 12, "alpha2": -25, "alpha4": 9, "alpha6": 4}
LINEAR |= {"sn0": 400, "sn2": -2e4, "sn4": 3e5}
WIDTHS = [5, 100, 100, 100, 5e3, 2.5e5, 5e6]


@cache
def loops(h):
    k, power, *_ = cold_spectrum(h)
    smooth = pnw_dst(k, power)[1]
    smooth = np.where(smooth > 0, smooth, power)
    return library.REPT(k, power, pnw=smooth, kmin=5e-3, kmax=0.4, nk=200, N=2048, extrap_max=2)


def expected(h, linear, k=None, amplitude=1.0):
    """At `k`, or averaged over the bins about `K`. The parameters are the scaled ones."""
    *_, sigma8, fsigma8 = cold_spectrum(h)
    scale = (amplitude * sigma8 / pivot_sigma8(0.61)) ** np.array([0, 2, 2, 4, 2, 2, 2, 2, 0, 0, 0])
    values = [*BIAS.values(), *(linear.get(name, 0) for name in LINEAR)] / scale
    q_par, q_perp = dilations(h)
    nodes, *multipoles = loops(h).compute_redshift_space_power_multipoles(
        values, fsigma8 / sigma8, apar=q_par, aperp=q_perp, Dz=amplitude
    )
    if k is not None:
        return CubicSpline(nodes, multipoles, axis=1)(k)
    integral = CubicSpline(nodes, nodes**2 * multipoles, axis=1).antiderivative()
    return 3 * (integral(K + 0.005) - integral(K - 0.005)) / ((K + 0.005) ** 3 - (K - 0.005) ** 3)


def assert_close(found, wanted, tolerance=2e-3):
    """Relative to the monopole, as the others cross zero."""
    assert np.abs((found.reshape(wanted.shape) - wanted) / wanted[0]).max() < tolerance


@pytest.fixture(scope="module")
def minimal():
    return model_with({**blank(K, 3), "prediction": MINIMAL}, **FREE)


def point_at(h, amplitude=1.0, **changes):
    return {"H0": 100 * h, "As": AMPLITUDE * amplitude**2, **BIAS, **changes}


@pytest.mark.parametrize(("h", "amplitude"), [(0.6, 1), (0.6, 0.8), (0.75, 1)])
def test_prediction_and_templates_are_the_librarys(minimal, h, amplitude):
    point, plain = point_at(h, amplitude), expected(h, {}, amplitude=amplitude)
    assert_close(prediction_at(minimal, point), plain)
    derived = minimal.loglikes(point, as_dict=True)[1]
    assert derived["fsigma8_shrink"] == pytest.approx(amplitude * cold_spectrum(h)[3], rel=3e-4)
    templates = Instance(minimal, minimal.likelihood["fit"]).templates_at(point)
    names = [name for name in LINEAR if name != "alpha6"]
    assert (templates.count, templates.n_flat) == (7, 0)
    for name, width, column in zip(names, WIDTHS, templates.columns.T, strict=True):
        wanted = (expected(h, {name: width}, amplitude=amplitude) - plain).ravel()
        # Left to itself, the library splits off slightly different wiggles.
        np.testing.assert_allclose(column, wanted, atol=5e-3 * np.abs(wanted).max())


def test_fast_steps_repeat_no_slow_work(minimal, monkeypatch):
    assert minimal.get_param_blocking_for_sampler()[0] == [["H0"], ["As"], list(BIAS)]
    minimal.set_cache_size(3)
    minimal.loglike(point_at(0.75))
    kind, tables = minimal.likelihood["fit"]._predictor.kind, []
    monkeypatch.setattr(library, "REPT", None)
    tabulate = kind.tabulate
    monkeypatch.setattr(kind, "tabulate", lambda *args: tables.append(1) or tabulate(*args))
    # Five rejected steps in the amplitude, and then one in the bias.
    for amplitude in np.linspace(0.9, 0.95, 5):
        assert np.isfinite(minimal.loglike(point_at(0.75, amplitude))[0])
    assert np.isfinite(minimal.loglike(point_at(0.75, b1=1.9))[0])
    assert len(tables) == 5


def test_tables_are_kept_where_cobaya_allows_no_helper(minimal, monkeypatch):
    class Own(ShrinkageLikelihood):
        def get_requirements(self):
            return super().get_requirements()

    block = {"external": Own, **blank(K, 3), "prediction": MINIMAL}
    model = get_model({"likelihood": {"fit": block}, **cosmology(**FREE)})
    assert "fit.table" not in model.theory
    for amplitude in (1, 0.9):
        model.loglike(point_at(0.75, amplitude))
    monkeypatch.setattr(model.likelihood["fit"]._predictor.kind, "tabulate", None)
    point = point_at(0.75, b1=1.7)
    assert model.loglike(point)[0] == pytest.approx(minimal.loglike(point)[0], rel=1e-5)


def test_blocks_on_one_redshift_and_grid_share_their_loops_and_tables(monkeypatch):
    grid, made = np.arange(0.025, 0.1, 0.01), []
    for name in ("__init__", "compute_redshift_space_power_multipoles_tables"):

        def counted(*args, method=getattr(library.REPT, name), **options):  # noqa: B008
            made.append(method.__name__[:7])
            return method(*args, **options)

        monkeypatch.setattr(library.REPT, name, counted)
    plain = {"class": CLASS_NAME, **blank(grid, 3), "prediction": MINIMAL, "own_nuisance": True}
    blocks = {"fit": plain, "same": plain, "cut": {**plain, "select": {"max": 0.08}}}
    blocks["unstretched"] = {**plain, "prediction": {**MINIMAL, "fiducial": None}}
    theory = {"table": {"external": Table}}
    model = get_model({"likelihood": blocks, "theory": theory, "params": {"q_par": 1.05}})
    point = {f"{name}_{tag}": value for name, value in BIAS.items() for tag in blocks}
    model.loglikes(point)
    assert sorted(made) == ["__init_"] * 2 + ["compute"] * 3
    for name in ("same", "unstretched"):
        alone = model_on_table({**blocks[name], "own_nuisance": False}, q_par=1.05)
        found = model.likelihood[name].current_prediction()
        np.testing.assert_array_equal(found, prediction_at(alone, BIAS))


def test_window_cuts_and_two_samples(rng, caplog):
    grid, window = np.linspace(0.01, 0.24, 30), rng.random((8, 90)) / 90
    fixed = {name: {"mean": value, "sigma": 0} for name, value in LINEAR.items()}
    north = {**MINIMAL, "k": grid, "window": window, "linear_terms": fixed}
    south = {**MINIMAL, "ells": [2, 0], "bin_width": 0, "rename": {"b1": "b1_south"}}
    south["linear_terms"] = {"alpha2": "sample", "sn0": "flat"}
    blocks = {
        "fit": {**blank(np.arange(8), 1), "select": {"max": 5.5}, "prediction": north},
        "south": {**blank(K, 2), "select": {"min": 0.1}, "prediction": south, "tag": "south"},
    }
    likelihoods = {name: {"class": CLASS_NAME, **block} for name, block in blocks.items()}
    model = get_model({"likelihood": likelihoods, **cosmology(H0=60)})
    assert "shares b2, bs with fit" in caplog.text
    found = prediction_at(model, {**BIAS, "b1_south": BIAS["b1"], "alpha2": 30})
    np.testing.assert_allclose(found, window[:6] @ expected(0.6, LINEAR, grid).ravel(), rtol=2e-3)
    found = model.likelihood["south"].current_prediction().reshape(2, -1)[::-1]
    assert_close(found, expected(0.6, {"alpha2": 30}, K[K > 0.1])[:2])


@pytest.mark.filterwarnings("ignore:::velocileptors")
def test_correlation_function_is_that_of_the_lagrangian_theory():
    """The two differ in their resummation, and in terms that the counterterms absorb."""
    s, (k, power, sigma8, fsigma8) = np.arange(42.5, 150, 5), cold_spectrum(0.6)
    own = {**MINIMAL, "statistic": "xi", "bin_width": 0, "scaled": False}
    model = model_with({**blank(s, 3), "prediction": own}, H0=60)
    point, (q_par, q_perp) = {"b1": 2, "b2": 8 / 21, "bs": -2 / 7}, dilations(0.6)
    other = LPT_RSD(k, power, kIR=0.2, N=1024, extrap_max=2).make_xiell_fixedbias(
        fsigma8 / sigma8, [1] + [0] * 10, q_par, q_perp, ngauss=3, kmin=2e-3, nk=100
    )
    weights = np.tile(s**2, 3)
    wanted = weights * np.concatenate([np.interp(s, *each) for each in other])
    templates = Instance(model, model.likelihood["fit"]).templates_at(point).columns
    assert templates.shape[1] == 4
    difference, templates = weights * prediction_at(model, point) - wanted, weights * templates.T
    amplitudes = np.linalg.lstsq(templates.T, difference, rcond=None)[0]
    assert np.abs(amplitudes).max() < 1
    assert np.abs(difference - amplitudes @ templates).max() < 0.01 * np.abs(wanted).max()


@pytest.mark.usefixtures("needs_class")
def test_class_agrees():
    model = model_with({**blank(K, 3), "prediction": MINIMAL}, "classy", H0=FREE["H0"])
    for h in (0.6, 0.75):
        assert_close(prediction_at(model, {"H0": 100 * h, **BIAS}), expected(h, {}), 5e-3)


def test_edges_replace_the_inferred_bins():
    uneven = K * (1 + 0.02 * np.cos(99 * K))
    own = {**MINIMAL, "edges": np.arange(0.01, 0.26, 0.01)}
    model = model_with({**blank(uneven, 3), "prediction": own}, H0=60)
    assert_close(prediction_at(model, BIAS), expected(0.6, {}))


@pytest.mark.parametrize(
    ("coordinates", "changes", "message"),
    [
        (np.arange(20, 99.0, 5), {}, "cannot be k.*`statistic: xi`"),
        (K, {"statistic": "xi"}, "cannot be s.*`statistic: pk`"),
        (K - K[0], {}, "Keep only k above 0"),
        (K, {"s": K}, "whose grid is `k`"),
        (K, {"edges": [0, 0.1]}, "edges of all bins"),
        (K, {"edges": [0, 0.1, 0.3]}, "between the same two"),
        (K, {"linear_terms": {"alpha1": 3}}, "Did you mean 'alpha"),
        (K, {"linear_terms": {"sn0": -1}}, "width of a Gaussian prior"),
        (K, {"rename": {"b4": "b"}}, "rename` has no option 'b4'"),
    ],
)
def test_refusals(coordinates, changes, message):
    with pytest.raises(LoggedError, match=message):
        model_with({**blank(coordinates, 3), "prediction": {**MINIMAL, **changes}})


def test_bins_that_would_overlap_are_warned_of(caplog):
    for width, overlap in ((0.01, False), (0.02, True)):
        model_with({**blank(K, 3), "prediction": {**MINIMAL, "bin_width": width}})
        assert ("would overlap" in caplog.text) == overlap


def test_scales_beyond_one_loop_are_warned_of(caplog):
    block = {**blank(2 * K, 3), "prediction": MINIMAL}
    model_with({**block, "select": {"max": 0.2}})
    assert "does not hold" not in caplog.text
    model_with(block)
    assert "does not hold above 0.3" in caplog.text


@pytest.mark.parametrize(
    ("prediction", "package", "extra"),
    [
        (MINIMAL, "velocileptors", "eft"),
        ({**MINIMAL, "kind": "bao_template"}, "velocileptors", "bao"),
    ],
)
def test_missing_library_is_named(monkeypatch, prediction, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(LoggedError, match=f"`{extra}` extra.: pip install {package}"):
        model_with({**blank_of(np.zeros(3), 3), "prediction": prediction})
