"""The edge of the trained region, the emulator's file, and steps that must keep a posterior."""

from dataclasses import replace

import numpy as np
import pytest
from cobaya import get_model
from cobaya.output import get_output

from cobaya_shrinkage import InputError
from cobaya_shrinkage.commands.fit.trainer import Trainer
from cobaya_shrinkage.emulation.emulated_model import EmulatedModel
from cobaya_shrinkage.emulation.exact_calls import ExactCalls
from cobaya_shrinkage.emulation.slow_parts import find_slow_parts
from cobaya_shrinkage.emulation.surrogate import Surrogate
from cobaya_shrinkage.emulation.verification import verify
from cobaya_shrinkage.emulation.workers import Workers, exact_instances
from cobaya_shrinkage.emulation.workspace import Workspace
from cobaya_shrinkage.model.building import read_input
from cobaya_shrinkage.model.peak import Posterior, climb, covariance_at
from cobaya_shrinkage.sampling import chains as sampling
from cobaya_shrinkage.sampling.far_steps import FarStepping
from cobaya_shrinkage.sampling.mixture_proposal import MixtureProposal, effective_samples
from tests.commands.fit.problem import PRIORS, moments, write_problem

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.mark.slow
def test_a_region_that_is_too_small_is_seen_and_widened(rng):
    info = read_input(write_problem({"seconds": 0}))
    exact = exact_instances(info)
    exact[0].predict(dict.fromkeys(PRIORS, 0.1))
    parts, workspace = find_slow_parts(exact), Workspace("run")
    workspace.open("", force=False)
    emulated = EmulatedModel(exact, parts)
    calls = ExactCalls(Workers(1), workspace, info, list(parts), 500)
    means, deviations = np.array([moments()[name] for name in PRIORS]).T
    narrow = means + deviations / 20 * rng.standard_normal((500, 3))
    workspace.progress.covariance = np.diag(deviations / 20) ** 2
    trainer = Trainer(calls, emulated, workspace, rng)
    trainer.improve(narrow, None)
    walled = sampling.pilot(emulated.model, means, workspace.progress.covariance, 0)
    assert walled[:, 1].std() < deviations[1] / 2
    verdict = verify(calls, emulated, workspace.progress.surrogates, walled, 10)
    assert not verdict.passes() and "outside the trained region" in str(verdict)
    assert trainer.train_until(0.04, 0.1).passes()
    assert workspace.progress.draws.std(axis=0) == pytest.approx(deviations, rel=0.25)


def test_the_file_gives_back_the_emulator_and_refuses_others(rng):
    points = rng.random((30, 2)) + 1
    tables = [{"a": np.exp(x) * [1, -1], "b": np.array(x[0] * x[1] - 2)} for x in points]
    surrogate = Surrogate.fitted(points, tables, 2, np.zeros(2, bool), True)[0]
    np.testing.assert_allclose(surrogate(np.array([1.2, 1.7]))["a"], np.exp([1.2, 1.7]) * [1, -1])
    written, read = Workspace("run"), Workspace("run")
    written.open("one input", force=False)
    written.progress = replace(written.progress, best=points[0], surrogates={"x.y": surrogate})
    written.save()
    read.open("one input", force=False)
    assert read.progress.surrogates["x.y"](points[3])["b"] == pytest.approx(tables[3]["b"])
    with np.load(written.file) as stored:
        fields = dict(stored)
    np.savez(written.file, **{**fields, "format_version": 2})
    with pytest.raises(InputError, match="format version 2.*Upgrade"):
        read.open("one input", force=False)
    written.file.write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="damaged.*--force"):
        read.open("one input", force=False)
    read.open("one input", force=True)
    assert read.progress.best is None


def banana():
    params = {"x": {"prior": [-6, 6]}, "y": {"prior": [-5, 25]}}
    return get_model(
        {"likelihood": {"b": "lambda x, y: -x**2 / 2 - 2 * (y - x**2 / 2)**2"}, "params": params}
    )


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("corrected", [True, False])
def test_far_steps_keep_the_posterior_whatever_suggests_them(guided, corrected, rng, monkeypatch):
    """The mixture and the guide are both off centre. Without its correction a step must fail."""
    if not corrected:
        owner, name = (FarStepping, "_walk") if guided else (MixtureProposal, "propose")
        step = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: (step(*given)[0], 0.0))
    settings = {"seed": 2, "max_samples": 3000, "Rminus1_stop": 0, "learn_every": 10**6}
    settings = sampling._with_defaults({**settings, "measure_speeds": False})
    sampler = sampling._sampler(settings, banana(), get_output(), np.zeros(2), np.eye(2))
    guide = (lambda point: -((point - 0.7) ** 2).sum() / 4) if guided else None
    sampler.take_far_steps([0.7 + 1.2 * rng.standard_normal((300, 2))], [0, 1], guide)
    sampler.run()
    x, y = sampling._equal_weights(sampler).T
    errors = [x.mean(), x.std() - 1, (y - x**2 / 2).std() - 0.5]
    assert (np.abs(errors).max() < 0.1) == corrected


def test_effective_samples_of_an_autoregression(rng):
    from scipy.signal import lfilter

    series = lfilter([1], [1, -0.9], rng.standard_normal((100_000, 2)), axis=0)
    assert effective_samples(series) == pytest.approx(100_000 * 0.1 / 1.9, rel=0.15)


def test_peak_and_covariance_of_parameters_of_any_size(rng):
    scales = np.array([1e-10, 1.0, 1e4])
    covariance = (0.99 + 0.01 * np.eye(3)) * np.outer(scales, scales)
    inverse, peak = np.linalg.inv(covariance), 21 * scales

    def log_like(a, b, c):
        offset = np.array([a, b, c]) - peak
        return -offset @ inverse @ offset / 2

    params = {name: {"prior": [0, 100 * scale]} for name, scale in zip("abc", scales, strict=True)}
    posterior = Posterior(get_model({"likelihood": {"gauss": log_like}, "params": params}))
    best = climb(posterior, scales * [5, 60, 40], range(3), posterior.bounds)
    np.testing.assert_allclose(best, peak, rtol=0.005)
    np.testing.assert_allclose(covariance_at(posterior, best), covariance, rtol=0.01)
