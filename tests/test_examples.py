"""Every file in yaml_examples, and the demo."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file
from scipy import optimize, special, stats

from cobaya_shrinkage import report
from cobaya_shrinkage.cli import main
from cobaya_shrinkage.model.building import load_instances
from cobaya_shrinkage.model.chains import load_chain
from cobaya_shrinkage.model.differences import differentiate
from tests import reference
from tests.helpers import ROOT, mcmc, shell

EXAMPLES = ROOT / "yaml_examples"
LINE = {"theta0": 0, "theta1": 1}
# The truth behind each synthetic data set, or for BOSS the published values.
SAMPLED = {
    "linear": LINE,
    "exponential": {"theta0": 0.2, "theta1": 0.8},
    "two_data_sets": LINE,
    "analytic_target": LINE,
    "emulator": {"Omega_m": 0.3, "sigma8": 0.8},
    "bao": {"H0": 67.7, "omch2": 0.119},
    "cmb": {"logA": 3.0445, "ns": 0.965},
}
TOO_SLOW_TO_CONVERGE = ["cmb_class", "boss_cosmology"]
GROWTH = ["boss_growth", "boss_calibrated"]
ACOUSTIC = ["bao_template", "joint_probes"]
FOR_FIT = ["shear", "kids1000", "bao_and_cmb"]
# In tests/predictions/kinds/test_surveys.py.
OF_SURVEYS = ["boss_eft", "boss_eft_57", "boss_patches", "cfhtlens"]


@pytest.fixture
def examples(in_tmp):
    shutil.copytree(
        EXAMPLES,
        in_tmp,
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("chains", "Spectra*", "*.npz"),
    )


@pytest.fixture
def boss(examples, survey, in_tmp):
    """With a folder of our own for the derivatives, since the survey's may be read-only."""
    folder = in_tmp / "Spectra-Without-Windows/pk/data"
    folder.mkdir(parents=True)
    for name in ("boss", "patchy"):
        (folder / name).symlink_to(survey / "Spectra-Without-Windows/pk/data" / name)


def test_no_example_is_left_untested():
    assert {file.stem for file in EXAMPLES.glob("*.yaml")} == {
        *SAMPLED,
        *TOO_SLOW_TO_CONVERGE,
        *GROWTH,
        *ACOUSTIC,
        *OF_SURVEYS,
        *FOR_FIT,
    }


@pytest.mark.slow
def test_script_makes_the_committed_data(tmp_path):
    assert shell(sys.executable, EXAMPLES / "make_data.py", tmp_path)[0] == 0
    assert {file.name for file in tmp_path.iterdir()} == {
        file.name for file in (EXAMPLES / "data").iterdir()
    }
    for file in tmp_path.iterdir():
        made, committed = (np.genfromtxt(f) for f in (file, EXAMPLES / "data" / file.name))
        np.testing.assert_allclose(made, committed, rtol=5e-3)


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize("name", SAMPLED)
def test_example_finds_the_truth(name):
    short = mcmc(max_samples=300 if name in ("bao", "cmb") else 2000)
    samples = run(f"{name}.yaml", override={"sampler": short})[1].samples(
        skip_samples=0.3, to_getdist=True
    )
    priors = yaml_load_file(f"{name}.yaml")["params"]
    for parameter, truth in SAMPLED[name].items():
        assert abs(samples.mean(parameter) - truth) < 3.5 * samples.std(parameter)
        assert samples.std(parameter) < 4 * priors[parameter]["proposal"]


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize("name", ACOUSTIC)
@pytest.mark.eft
def test_example_finds_the_acoustic_scale(name):
    short = mcmc(max_samples=500, oversample_power=0)
    samples = run(f"{name}.yaml", override={"sampler": short})[1].samples(
        skip_samples=0.3, to_getdist=True
    )
    for alpha in ("alpha_par", "alpha_perp"):
        assert abs(samples.mean(alpha) - 1) < 3.5 * samples.std(alpha) < 0.15


@pytest.mark.usefixtures("examples", "no_figures")
@pytest.mark.slow
def test_shear_example_finds_the_truth_from_25_mocks():
    assert main(["fit", "shear.yaml", "--workers", "1"]) == 0
    samples = load_chain("chains/shear").samples
    assert abs(samples.mean("S8") - 0.771) < 3 * samples.std("S8") < 0.1


@pytest.mark.usefixtures("examples")
def test_kids_example_fits_as_well_as_the_published_analysis(survey):
    """Asgari et al. give a chi-square of 260.3, with 220.5 degrees of freedom."""
    Path("kids1000").symlink_to(survey / "kids1000")
    model = get_model("kids1000.yaml")
    near_peak = dict.fromkeys(model.prior.params, 0.0) | {"A_IA": 0.35, "HMCode_A_baryon": 2.7}
    near_peak |= {"omch2": 0.08, "ombh2": 0.0226, "H0": 66, "ns": 1.0}
    quads = [
        model.loglikes(near_peak | {"S8": x}, as_dict=True)[1]["quad_shrink"] for x in (0.77, 0.7)
    ]
    assert 258 < quads[0] < 270 and quads[1] > quads[0] + 10


@pytest.mark.usefixtures("examples")
def test_the_cmb_beside_our_bao_is_as_precise_as_planck():
    model = get_model("bao_and_cmb.yaml")
    truth = {"H0": 67.7, "ombh2": 0.0224, "omch2": 0.119, "logA": 3.0445, "tau": 0.055}
    truth |= {"A_planck": 1, "alpha_shrink": 0.5}
    right, tilted = (-2 * model.loglikes(truth | {"ns": x})[0][1] for x in (0.965, 0.975))
    assert right == pytest.approx(390, abs=3 * 28) and tilted > right + 10


@pytest.mark.usefixtures("examples", "needs_class")
@pytest.mark.slow
def test_class_example_is_the_same_fit():
    predictions, slopes = [], []
    for model in map(get_model, ("cmb_class.yaml", "cmb.yaml")):
        slopes.append(model.logpost([3.04, 0.97, 0.5]) - model.logpost([3.05, 0.96, 0.5]))
        predictions.append(model.likelihood["cmb"].current_prediction())
    np.testing.assert_allclose(*predictions, rtol=3e-3)
    assert slopes[0] == pytest.approx(slopes[1], abs=0.05)
    assert len(run("cmb_class.yaml", override={"sampler": mcmc(max_samples=2)})[1].samples()) == 2


@pytest.mark.usefixtures("boss")
def test_boss_cosmology_runs():
    samples = run("boss_cosmology.yaml", override={"sampler": mcmc(max_samples=5)})[1].samples()
    assert {"H0", "omch2", "logA", "alpha_shrink"} < set(samples.sampled_params)
    assert samples["quad_shrink"].min() < 100


@pytest.mark.usefixtures("boss")
def test_boss_least_squares_matches_the_reference():
    info = yaml_load_file("boss_growth.yaml")
    info["likelihood"]["boss"].update(form="gaussian", shrinkage="none")
    del info["likelihood"]["boss"]["mocks"]["limit"]
    model = get_model(info)
    units = np.array([1, 1, 10, 1e4])
    best = optimize.minimize(
        lambda x: -model.loglike(x * units)[0], [0.9, 2, 0.4, 0], method="Nelder-Mead"
    )
    best.x[2] = abs(best.x[2])  # the damping enters squared, and its prior is positive
    derived = model.loglikes(best.x * units, as_dict=True)[1]
    assert derived["fsigma8_shrink"] == pytest.approx(0.43, abs=0.01)
    assert derived["quad_shrink"] == pytest.approx(33, abs=0.6)
    (instance,) = load_instances(info)
    jacobian = differentiate(
        instance, dict(zip(instance.varied, best.x * units, strict=True))
    ).values
    fisher = jacobian.T @ np.linalg.solve(instance.measurement.shrunk.sample.dense(), jacobian)
    error = np.sqrt(np.linalg.inv(fisher)[0, 0]) * derived["fsigma8_shrink"] / best.x[0]
    assert error == pytest.approx(0.07, abs=0.006)


@pytest.mark.usefixtures("boss")
@pytest.mark.parametrize("name", GROWTH)
@pytest.mark.slow
def test_boss_growth_converges(name):
    if name == "boss_calibrated":
        assert main(["derivatives", f"{name}.yaml"]) == 0
    _, sampler = run(
        f"{name}.yaml",
        override={"sampler": mcmc(Rminus1_stop=0.05, learn_every="60d")},
    )
    assert sampler.converged
    result = report(f"chains/{name}")
    samples = result.samples[name]
    assert 0.05 < samples.std("fsigma8_shrink") < 0.1
    assert abs(samples.mean("fsigma8_shrink") - 0.436) < samples.std("fsigma8_shrink")
    assert "Left out" not in result.text


@pytest.mark.usefixtures("examples")
@pytest.mark.slow
def test_nautilus_matches_quadrature_in_the_evidence():
    info, settings = yaml_load_file("linear.yaml"), {"n_live": 300, "n_networks": 0, "seed": 0}
    info["prior"] = {"slope": "lambda theta1: stats.norm.logpdf(theta1, 1, 2)"}
    found = runpy.run_path("evidence.py")["log_evidence"](get_model(info), 3000, **settings)
    data, sample, design = (np.loadtxt(f"data/{name}.txt") for name in ("linear", "S", "design"))
    n, p, z = 40, len(data), design[:, 1]
    alphas, thetas = (np.arange(50) + 0.5) / 50, np.linspace(-3, 4, 71)
    offsets, slopes = (each.ravel() for each in np.meshgrid(thetas, thetas))
    residuals = data - offsets[:, None] - slopes[:, None] * z
    shapes = (reference.shrunk(sample, "spherical", a) * (n - 1) / (n - p) for a in alphas)
    terms = np.array([stats.multivariate_t(shape=x, df=n - p).logpdf(residuals) for x in shapes])
    terms += stats.beta.logpdf(alphas, 2, 2)[:, None]
    terms += np.log((0.1 / 10) ** 2 / 50)  # the cells, and the flat priors
    right = special.logsumexp(terms + stats.norm.logpdf(slopes, 1, 2))
    assert found == pytest.approx(right, abs=0.05) and abs(found - special.logsumexp(terms)) > 1


@pytest.mark.slow
def test_demo(in_tmp):
    command = [sys.executable, "-m", "cobaya_shrinkage", "demo", "a folder"]
    status, output = shell(*command)
    assert status == 0, output
    assert float(re.search(r"R-1 = (\S+)", output)[1]) < 0.05
    rows = re.findall(r"\| ([-\d.]+) \+- (\S+) .*\| (\S+) +\|\n", output.partition("-- survey")[0])
    assert len(rows) == 6
    assert all(abs(float(mean) - float(truth)) < 3 * float(error) for mean, error, truth in rows)
    assert (in_tmp / "a folder/report/triangle.png").exists()
    assert (in_tmp / "a folder/chains/demo.1.txt").exists()
    status, output = shell(*command)
    assert status == 1 and "exists already" in output
