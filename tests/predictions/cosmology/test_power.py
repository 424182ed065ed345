"""Theories of limited range in k and z, against the whole of CAMB's spectrum."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from cobaya import run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from scipy.interpolate import CubicSpline

from cobaya_shrinkage import report
from cobaya_shrinkage.predictions.cosmology.power import ContinuedPower
from tests.helpers import ROOT, prediction_at, write_input
from tests.predictions.cosmologies import blank
from tests.predictions.tabulated import H, linear_power, model_on_table

K, S = np.arange(0.015, 0.2, 0.01), np.arange(32.5, 150, 5)
MATTER = {"kind": "matter_pk", "z": 0.61, "nonlinear": False, "h_units": True}
EMULATOR = {"first": 0.01 * H, "last": 0.65, "jitter": 1e-3}
WARNING = "may be off by over 0.5%"


def matter(k, prediction=MATTER, **table):
    return prediction_at(model_on_table({**blank(k, 1), "prediction": prediction}, **table), {})


@pytest.mark.parametrize("seed", range(3))
def test_jitter_does_not_upset_the_continuation(seed):
    k, beyond = np.geomspace(7e-3, 2, 300), np.array([3e-4, 2e-3, 5e-3, 2.9])
    noisy = np.log(linear_power(k)) + np.random.default_rng(seed).normal(0, 1e-3, len(k))
    right = np.log(linear_power(beyond))
    assert np.abs(ContinuedPower(k, noisy)(beyond) - right).max() < 0.01
    assert np.abs(CubicSpline(np.log(k), noisy)(np.log(beyond)) - right).max() > 1


@pytest.mark.parametrize(
    ("table", "remedy"),
    [({"first": 0.02}, "lower k, or cut"), ({"last": 0.05}, "higher k.*Raise `prediction.k_max`")],
)
def test_bins_far_beyond_the_table_are_refused_until_cut(table, remedy):
    with pytest.raises(LoggedError, match=f"needed from k = 0.009 to 0.117.*{remedy}"):
        matter(K, **table)
    block = {**blank(K, 1), "prediction": MATTER, "select": {"min": 0.04, "max": 0.08}}
    found = prediction_at(model_on_table(block, **table), {})
    np.testing.assert_allclose(found, H**3 * linear_power(H * K[3:7]), rtol=1e-3)


@pytest.mark.parametrize("kind", [MATTER, {"kind": "galaxy_pk", "z": 0.61, "ells": [0]}])
def test_bins_just_beyond_the_table_are_warned_of_once(kind, caplog):
    model = model_on_table({**blank(K, 1), "prediction": kind}, last=0.1, q_par={"prior": [0, 2]})
    for q_par in (1, 1.01):
        assert np.isfinite(
            model.loglike({**dict.fromkeys(model.prior.params, 1), "q_par": q_par})[0]
        )
    assert caplog.text.count(WARNING) == 1
    assert WARNING in model.likelihood["fit"]._predictor.setup.warnings[-1]


@pytest.mark.parametrize(("count", "is_coarse"), [(60, True), (90, True), (195, False)])
def test_a_table_too_coarse_for_the_wiggles_is_warned_of(count, is_coarse, caplog):
    k = np.linspace(0.02, 0.3, 100)
    error = np.abs(matter(k, count=count) / (H**3 * linear_power(H * k)) - 1).max()
    assert (error > 0.005) == is_coarse == ("too coarse in k" in caplog.text)


def test_a_window_may_pass_the_table_where_it_has_no_weight(caplog):
    grid = np.arange(0, 1.5, 0.002)
    window = np.exp(-0.5 * ((K[2:, None] - grid) / 0.006) ** 2) + 1e-5
    found = matter(K[2:], {**MATTER, "k": grid, "window": window}, **EMULATOR)
    np.testing.assert_allclose(found, H**3 * window[:, 1:] @ linear_power(H * grid[1:]), rtol=2e-3)
    assert WARNING not in caplog.text
    matter(K[2:], {**MATTER, "k": grid, "window": window + 1e-3}, **EMULATOR)
    assert WARNING in caplog.text


@pytest.mark.parametrize("z", [np.linspace(0, 2, 9), [0, 2], [0, 1.5, 3], [0, 0.1, 0.2]])
def test_a_table_at_other_redshifts_is_right_or_warned_of(z, caplog):
    error = np.abs(matter(K, z=z) / (H**3 * linear_power(H * K)) - 1).max()
    assert (WARNING in caplog.text) == (len(z) < 9) and (error < 0.005 or len(z) < 9)


@pytest.mark.parametrize("z", [[0], [2, 3, 4]])
def test_a_table_far_from_the_redshift_is_refused(z):
    with pytest.raises(LoggedError, match="needed at z = 0.61.*Add that redshift"):
        matter(K, z=z)


@pytest.mark.parametrize("factor", [-1, np.nan])
def test_a_spectrum_without_meaning_has_zero_likelihood(factor, caplog):
    model = model_on_table({**blank(K, 1), "prediction": MATTER}, factor=factor)
    assert model.loglike({})[0] == -np.inf and "not positive and finite" in caplog.text


@pytest.mark.eft
@pytest.mark.parametrize("statistic", ["pk", "xi"])
@pytest.mark.parametrize("kind", ["galaxy_eft", "bao_template"])
def test_an_emulator_serves_the_multipoles(kind, statistic, caplog):
    points = K if statistic == "pk" else S
    prediction = {"kind": kind, "statistic": statistic, "z": 0.61, "ells": [0, 2]}

    def predicted(**table):
        model = model_on_table({**blank(points, 2), "prediction": prediction}, **table)
        point = {name: 2 if name in ("b1", "b_bao") else 1 for name in model.prior.params}
        return prediction_at(model, point).reshape(2, -1) * (S**2 if statistic == "xi" else 1)

    right = predicted()
    scale = np.abs(right).max() if statistic == "xi" else right[0]
    assert np.abs((predicted(**EMULATOR) - right) / scale).max() < 0.005
    assert WARNING not in caplog.text
    for table, end in (({"first": 0.02}, "lower"), ({"last": 0.3}, "higher")):
        with pytest.raises(LoggedError, match=f"Extend the theory's table to {end} k"):
            predicted(**table)


def stored(name, folder):
    shutil.copytree(ROOT / "tests/stored/limited_power", folder, dirs_exist_ok=True)
    # Cobaya refuses the sampler's defaults of its other versions.
    info, given = (yaml_load_file(f"{name}.{kind}.yaml") for kind in ("updated", "input"))
    info["sampler"] = update_info({"sampler": given["sampler"]})["sampler"]
    write_input(folder / f"{name}.updated.yaml", info)
    given["sampler"]["mcmc"]["max_samples"] = 63
    return given


@pytest.mark.eft
@pytest.mark.usefixtures("no_figures")
def test_a_chain_on_a_limited_table_opens_but_must_be_run_again(in_tmp, caplog):
    given, before = stored("limited", in_tmp), Path("limited.1.txt").read_bytes()
    with pytest.raises(LoggedError, match="predates a correction: .*now turns over"):
        run(given, resume=True)
    assert Path("limited.1.txt").read_bytes() == before
    assert any("now turns over" in each for each in report("limited").warnings)
    caplog.clear()
    for length in (2, 3):
        given["sampler"]["mcmc"]["max_samples"] = length
        run({**given, "output": "again"}, resume=True)
    assert len(np.loadtxt("again.1.txt")) == 3 and "predates" not in caplog.text


@pytest.mark.eft
def test_a_chain_on_a_whole_table_resumes_with_the_same_ln_l(in_tmp):
    given, old = stored("whole", in_tmp), np.genfromtxt("whole.1.txt", names=True)
    model = run(given, resume=True)[1].model
    assert len(np.loadtxt("whole.1.txt")) == 63
    for row in old[::10]:
        found = model.loglike({name: row[name] for name in model.prior.params})[0]
        assert -2 * found == pytest.approx(row["chi2"], rel=1e-6)
