"""Chains, minimisers and post-processing, against quadrature and the closed form."""

import re

import numpy as np
import pytest
from cobaya import post, run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load
from getdist import loadMCSamples
from scipy import optimize, special, stats

from cobaya_shrinkage import fit_linear
from cobaya_shrinkage.model.chains import load_chain
from tests import reference
from tests.helpers import CLASS_NAME, THETA, info_of, log_like_of, mcmc, model_of, toy
from tests.plugin.test_likelihood import Slow

CASE = toy(20, 40)
NAMES = ["theta0", "theta1", "alpha_shrink"]
LONG = mcmc(max_samples=8000, Rminus1_stop=0)


def chain_of(block, params=THETA):
    return run(info_of(block, params, sampler=LONG))[1].samples(skip_samples=0.1, to_getdist=True)


def deviations(samples, names, means, errors):
    """The largest difference of a mean or a standard deviation, in Monte Carlo errors."""
    found = []
    for name, mean, error in zip(names, means, errors, strict=True):
        noise = error / np.sqrt(samples.getEffectiveSamples(samples.index[name]))
        found += [(samples.mean(name) - mean) / noise, (samples.std(name) - error) / noise]
    return np.abs(found).max()


def closed_form_deviations(samples, posterior):
    return deviations(samples, NAMES[:2], posterior.mean, np.sqrt(np.diag(posterior.covariance)))


def test_chain_matches_quadrature_of_the_joint_posterior():
    def curve(provider, theta0, theta1):
        return np.exp(np.multiply.outer(theta0, np.ones(20)) + np.multiply.outer(theta1, CASE.z))

    data = curve(None, 1.2, 0.8) + CASE.data - CASE.z
    params = {name: {**THETA[name], "prior": [0, 2], "ref": 1} for name in THETA}
    prediction = {"kind": "function", "function": curve, "params": list(THETA)}
    samples = chain_of(CASE.block(data=data, prediction=prediction), params)
    thetas, alphas = (np.arange(100) + 0.5) / 50, (np.arange(100) + 0.5) / 100
    grid = np.meshgrid(thetas, thetas, alphas, indexing="ij")
    residuals = data - curve(None, grid[0][..., 0], grid[1][..., 0])

    def quadrature(weight_of_s):
        laws = [
            stats.multivariate_t(
                shape=reference.shrunk(CASE.sample, "spherical", weight_of_s(a)) * 39 / 20, df=20
            )
            for a in alphas
        ]
        weights = np.stack([law.pdf(residuals) for law in laws], axis=-1) * stats.beta.pdf(
            alphas, 2, 2
        )
        means = [np.average(axis, weights=weights) for axis in grid]
        return means, [
            np.sqrt(np.average((x - m) ** 2, weights=weights))
            for x, m in zip(grid, means, strict=True)
        ]

    assert deviations(samples, NAMES, *quadrature(lambda a: a)) < 4
    assert deviations(samples, NAMES, *quadrature(lambda a: 1 - a)) > 10


@pytest.mark.slow
@pytest.mark.parametrize("shrinkage", ["sample", "marginalize"])
def test_sampled_and_marginalised_chains_match_fit_linear(shrinkage):
    samples = chain_of(CASE.block(shrinkage=shrinkage))
    posterior = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks)
    assert closed_form_deviations(samples, posterior) < 4
    assert samples.mean("alpha_shrink") == pytest.approx(posterior.alpha_mean, abs=0.015)
    control = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, shrinkage=0.0)
    assert closed_form_deviations(samples, control) > 10


@pytest.mark.parametrize("sigma", [None, 0.3])
@pytest.mark.slow
def test_integrating_an_amplitude_matches_sampling_it(sigma):
    template = (CASE.z + 1) ** 2
    prior = {"dist": "norm", "loc": 0, "scale": sigma} if sigma else [-8, 8]
    block = CASE.block()
    block["prediction"].update(
        design=np.column_stack([CASE.design, template]), params=[*THETA, "c"]
    )
    sampled = chain_of(block, {**THETA, "c": {"prior": prior, "ref": 0, "proposal": 0.2}})
    nuisance = {"templates": template, "sigma": sigma}
    integrated = chain_of(CASE.block(linear_nuisance=nuisance))
    exact = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, linear_nuisance=nuisance)
    for samples in (sampled, integrated):
        assert closed_form_deviations(samples, exact) < 4
        assert (
            closed_form_deviations(samples, fit_linear(CASE.data, CASE.design, mocks=CASE.mocks))
            > 10
        )


@pytest.mark.parametrize("theory", [None, {"slow": Slow}])
@pytest.mark.parametrize("shrinkage", ["sample", "marginalize"])
def test_evaluate_and_minimize(theory, shrinkage):
    block, point = CASE.block(shrinkage=shrinkage), {"theta0": 0.2, "theta1": 0.7}
    if shrinkage == "sample":
        point["alpha_shrink"] = 0.5
    _, evaluated = run(info_of(block, theory=theory, sampler={"evaluate": {"override": point}}))
    assert evaluated.logposterior.loglike == pytest.approx(
        log_like_of(block, point.get("alpha_shrink"))
    )
    _, minimised = run(info_of(block, theory=theory, sampler={"minimize": {"seed": 1}}))
    best = optimize.minimize(
        lambda x: -evaluated.model.logpost(x), list(point.values()), method="Nelder-Mead"
    )
    assert minimised.products()["minimum"]["minuslogpost"] == pytest.approx(best.fun, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("span", [0, 2])
@pytest.mark.parametrize("options", [{"method": "scipy"}, {"override_bobyqa": {"rhoend": 1e-5}}])
def test_minimisers_are_not_derailed_at_the_ends_of_alpha(span, options, caplog):
    units = np.logspace(0, span, 20)
    block = CASE.block(data=CASE.data * units, mocks=CASE.mocks * units)
    block["prediction"]["design"] = CASE.design * units[:, None]
    model = model_of(block)
    best = optimize.minimize(lambda x: -model.logpost([*x[:2], special.expit(x[2])]), [0, 1, 1])
    for seed in range(4):
        _, minimised = run(info_of(block, sampler={"minimize": {"seed": seed, **options}}))
        assert minimised.products()["minimum"]["minuslogpost"] == pytest.approx(best.fun, abs=0.01)
    assert "may stop short" not in caplog.text
    run(info_of(block, sampler={"minimize": {"seed": 0}}))
    assert "may stop short" in caplog.text


def test_a_coarse_final_step_is_warned_of_and_the_remedies_reach_the_minimum(caplog):
    units = np.logspace(0, 2, 20)
    block = CASE.block(data=CASE.data * units, mocks=CASE.mocks * units)
    block["prediction"]["design"] = CASE.design * units[:, None]
    run(info_of(block, sampler={"minimize": {"override_bobyqa": {"rhoend": 0.001}}}), test=True)
    (warning,) = {each.message for each in caplog.records if "may stop short" in each.message}
    of_block, of_minimiser = map(yaml_load, re.findall("`(\\w+: .*?)`", warning))
    caplog.clear()
    for changed, options in ((block | of_block, {}), (block, of_minimiser)):
        _, minimised = run(info_of(changed, sampler={"minimize": {"seed": 2, **options}}))
        start = minimised.products()["minimum"][list(minimised.model.prior.params)]
        best = optimize.minimize(
            lambda x, model=minimised.model: -model.logpost(x), start, method="Nelder-Mead"
        )
        assert minimised.products()["minimum"]["minuslogpost"] == pytest.approx(best.fun, abs=0.01)
    assert "may stop short" not in caplog.text


@pytest.mark.parametrize("theory", [None, {"slow": Slow}])
@pytest.mark.slow
def test_post(theory, tmp_path, caplog):
    prefix, block = str(tmp_path / "chain"), CASE.save(tmp_path)
    run(info_of(block, theory=theory, sampler=mcmc(max_samples=3000), output=prefix))

    def reweighted(suffix, **changes):
        post({"output": prefix, "post": {"suffix": suffix, **changes}})
        return loadMCSamples(f"{prefix}.post.{suffix}", no_cache=True)

    def replaced(**changes):
        return {
            "remove": {"likelihood": ["fit"]},
            "add": {"likelihood": {"fit": {"class": CLASS_NAME, **block, **changes}}},
        }

    prior = {"dist": "beta", "a": 6, "b": 2, "min": 0, "max": 1}
    samples = reweighted("prior", add={"params": {"alpha_shrink": {"prior": prior}}})
    expected = fit_linear(CASE.data, CASE.design, mocks=CASE.mocks, beta_prior=(6, 2)).alpha_mean
    assert samples.mean("alpha_shrink") == pytest.approx(expected, abs=0.02)
    assert loadMCSamples(prefix, no_cache=True).mean("alpha_shrink") < expected - 0.04

    reweighted("skipped", skip=0.3, add={"params": {"alpha_shrink": {"prior": [0, 1]}}})
    assert [load_chain(f"{prefix}.post.{name}").burn_in for name in ("prior", "skipped")] == [
        0.3,
        0,
    ]

    changes = replaced(target="diagonal")
    reweighted("stale", **changes)
    assert "quad_shrink will not be recomputed" in caplog.text
    changes["remove"]["params"], changes["add"]["params"] = ["quad_shrink"], {"quad_shrink": None}
    samples = reweighted("target", **changes)
    *theta, alpha = (samples[name][-1] for name in NAMES)
    residual, sigma = (
        CASE.data - CASE.design @ theta,
        reference.shrunk(CASE.sample, "diagonal", alpha),
    )
    assert samples["quad_shrink"][-1] == pytest.approx(
        residual @ np.linalg.solve(sigma, residual), rel=1e-6
    )

    with pytest.raises(LoggedError, match="prior in force.*add: params: alpha_shrink"):
        reweighted("ignored", **replaced(beta_prior=[6, 2]))
