"""Under a learned target the calibrated form knows the priors, however they are written."""

import shutil

import numpy as np
import pytest
from cobaya import run
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage import fit_linear, report
from cobaya_shrinkage.cli import main
from cobaya_shrinkage.model.building import load_instances
from tests.helpers import ROOT, THETA, info_of, mcmc, model_of, needs_cobaya_3_6, toy, write_input

CASE = toy(p=24, n=25)
TERMS = np.polynomial.legendre.legvander(CASE.z, 5)[:, 2:]
NUISANCE, WIDTH = ["a", "b", "c", "d"], 0.1
WIDE = {name: {"prior": [-50, 50], "ref": [0, 0.01], "proposal": 0.1} for name in NUISANCE}
NORMAL = {
    name: {**WIDE[name], "prior": {"dist": "norm", "loc": 0, "scale": WIDTH}} for name in NUISANCE
}
JOINT = {"joint": f"lambda a, b, c, d: -(a**2 + b**2 + c**2 + d**2) / {2 * WIDTH**2}"}
TARGETS = ["smooth", {"components": [CASE.analytic, np.eye(24)]}]


def block(target="smooth"):
    design = np.hstack([CASE.design, TERMS])
    prediction = {"kind": "linear", "design": design, "params": [*THETA, *NUISANCE]}
    return CASE.block(form="calibrated", target=target, prediction=prediction)


def estimate_covariance(info):
    """Of all six amplitudes, as ln L has it."""
    likelihood = load_instances(info)[0].setup.likelihood
    moved = likelihood.compression.estimate(
        likelihood.basis.rotate(np.hstack([CASE.design, TERMS])).T
    )
    return np.linalg.inv(moved @ moved.T)


@pytest.mark.parametrize("target", TARGETS)
def test_sampled_nuisance_terms_give_the_posterior_of_integrated_ones(target, rng):
    nuisance = {"templates": TERMS, "sigma": WIDTH}
    fit = fit_linear(
        CASE.data,
        CASE.design,
        mocks=CASE.mocks,
        form="calibrated",
        target=target,
        linear_nuisance=nuisance,
    )
    integrated = model_of(CASE.block(form="calibrated", target=target, linear_nuisance=nuisance))
    sampled = load_instances(info_of(block(target), THETA | NORMAL))[0].setup.likelihood
    points, draws = fit.sample(4, rng), WIDTH * rng.standard_normal((200000, 4))
    by_draws = []
    for point in points:
        residuals = CASE.data - CASE.design @ point - draws @ TERMS.T
        by_draws.append(np.log(np.exp(sampled(sampled.basis.rotate(residuals.T).T)[0]).mean()))
    expected = fit.logpdf(points)
    assert np.ptp([integrated.loglike(x, return_derived=False) for x in points] - expected) < 1e-8
    assert np.ptp(by_draws - expected) < 0.01


def test_the_same_priors_written_otherwise_give_the_same_ln_l_and_other_priors_do_not():
    expected = estimate_covariance(info_of(block(), THETA | NORMAL))
    units = {
        f"u{x}": {"prior": {"dist": "norm", "loc": 0, "scale": 1}, "drop": True} for x in NUISANCE
    }
    functions = {x: {"value": f"lambda u{x}: {WIDTH} * u{x}"} for x in NUISANCE}
    elsewhere = {name: {**entry, "ref": 0.2} for name, entry in NORMAL.items()}
    for info in (
        info_of(block(), THETA | WIDE, prior=JOINT),
        info_of(block(), THETA | units | functions),
        info_of(block(), THETA | elsewhere),
    ):
        np.testing.assert_allclose(estimate_covariance(info), expected, atol=1e-5)
    assert np.abs(estimate_covariance(info_of(block(), THETA | WIDE)) - expected).max() > 1e-3


def test_a_prior_that_is_undefined_at_the_centre_does_not_stop_the_run():
    model = model_of(block(), THETA | WIDE, prior={"odd": "lambda a: __import__('math').log(a)"})
    assert np.isfinite(model.logpost([0, 1, 0.1, 0, 0, 0]))


def test_a_prior_in_a_likelihoods_place_is_warned_of_until_it_is_moved():
    info = info_of(block(), THETA | WIDE)
    info["likelihood"] |= JOINT
    (warning,) = load_instances(info)[0].setup.warnings
    assert (
        "depend on a, b, c, d" in warning and "`prior` block" in warning and "28 mocks" in warning
    )
    assert not load_instances(info_of(block(), THETA | WIDE, prior=JOINT))[0].setup.warnings


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("target", ["smooth", {"components": ["T.npy", "noise.npy"]}])
def test_a_chain_resumes_and_post_calibrates_again_when_asked(target, in_tmp):
    np.save("T.npy", CASE.analytic)
    np.save("noise.npy", np.eye(24))
    own = CASE.save(in_tmp, form="calibrated", target=target)
    np.savetxt("design.txt", np.hstack([CASE.design, TERMS]))
    own["prediction"]["params"] += NUISANCE
    info = info_of(own, THETA | WIDE, prior=JOINT, sampler=mcmc(max_samples=300), output="run")
    run(info)
    _, sampler = run("run", override={"sampler": {"mcmc": {"max_samples": 400}}})
    rows = np.genfromtxt("run.1.txt", names=True)

    def chi2_under(model, table):
        return [-2 * model.loglike([row[x] for x in [*THETA, *NUISANCE]])[0] for row in table[::40]]

    assert chi2_under(sampler.model, rows) == pytest.approx(rows["chi2"][::40], abs=1e-4)
    tighter = {"slope": "lambda theta1: stats.norm.logpdf(theta1, 1, 0.3)"}
    run({"output": "run", "post": {"suffix": "stale", "add": {"prior": tighter}}})
    (warning,) = [x for x in report("run.post.stale").warnings if "`post` changed" in x]
    assert "(slope)" in warning and "list fit under both `remove` and `add`" in warning
    post = {"suffix": "anew", "remove": {"likelihood": "fit"}}
    post["add"] = {"prior": tighter, "likelihood": info_of(own)["likelihood"]}
    run({"output": "run", "post": post})
    assert not any("`post` changed" in x for x in report("run.post.anew").warnings)
    rows = np.genfromtxt("run.post.anew.1.txt", names=True)
    fresh = model_of(own, THETA | WIDE, prior=JOINT | tighter)
    assert chi2_under(fresh, rows) == pytest.approx(rows["chi2__fit"][::40], abs=1e-4)
    assert chi2_under(sampler.model, rows) != pytest.approx(rows["chi2__fit"][::40], abs=1e-2)


def test_check_and_calibrate_take_components(in_tmp, capsys):
    np.save("T.npy", CASE.analytic)
    np.save("noise.npy", np.eye(24))
    np.save("close.npy", np.cov(toy(p=24, n=5000).mocks.T))

    def check(*files):
        own = CASE.save(in_tmp, form="calibrated", target={"components": list(files)})
        assert main(["check", write_input(in_tmp / "in.yaml", info_of(own))]) == 0
        return " ".join(capsys.readouterr().out.split())

    poor, good = check("noise.npy"), check("close.npy", "noise.npy")
    assert "do not agree" in poor and "advised target: smooth. It predicts" in poor
    assert "the mocks agree" in good and "advised target: your own" in good
    assert "component 1 (close.npy): " in good and "component 2 (noise.npy): " in good
    flags = ["--forms", "calibrated", "--targets", "own", "--mocks", "25", "--workers", "1"]
    assert main(["calibrate", "in.yaml", *flags, "--replications", "100"]) == 0
    assert "Your input has: calibrated, your target" in capsys.readouterr().out


@pytest.mark.usefixtures("no_figures")
@needs_cobaya_3_6
def test_only_the_stored_chains_whose_ln_l_has_changed_are_refused(in_tmp):
    shutil.copytree(ROOT / "tests/stored/release_0_2", in_tmp, dirs_exist_ok=True)
    longer = {"sampler": {"mcmc": {"max_samples": 103}}}
    for name in ("calibrated_smooth", "calibrated_diagonal", "gaussian_smooth"):
        # Cobaya refuses the defaults of its other versions.
        info, given = (yaml_load_file(f"{name}.{kind}.yaml") for kind in ("updated", "input"))
        info["sampler"] = update_info({"sampler": given["sampler"]})["sampler"]
        write_input(in_tmp / f"{name}.updated.yaml", info)
    with pytest.raises(LoggedError, match="predates a correction: .*each parameter"):
        run("calibrated_smooth", override=longer)
    result = report("calibrated_smooth")
    assert any("predates" in each for each in result.warnings) and "theta1" in result.text
    for name in ("calibrated_diagonal", "gaussian_smooth"):
        old = np.genfromtxt(f"{name}.1.txt", names=True)[-1]
        model = run(name, override=longer)[1].model
        assert len(np.loadtxt(f"{name}.1.txt")) == 103
        assert -model.logpost([old[x] for x in THETA]) == pytest.approx(
            old["minuslogpost"], abs=1e-5
        )
