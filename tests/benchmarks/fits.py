"""`cobaya-shrinkage fit` on three analyses, cold and on one core, beside other samplers."""

import logging
import os
import re
import resource
import shutil
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import nautilus
import numpy as np
from cobaya import get_model
from cobaya.sampler import get_sampler
from cobaya.yaml import yaml_load_file
from scipy.special import softmax

from cobaya_shrinkage.commands.fit.command import fit_input
from cobaya_shrinkage.commands.fit.steps import Fit, FitOptions
from cobaya_shrinkage.model.chains import load_chain, quiet_getdist
from cobaya_shrinkage.output import progress
from cobaya_shrinkage.plugin.internals.usage import watched_usage
from tests.benchmarks.timing import Result
from tests.helpers import ROOT, write_input

# The calls of the Boltzmann code for which Cobaya's own sampler is run.
PLAIN_CALLS = 3000
TRANSFERS = "camb.transfers"


@contextmanager
def among_examples():
    home, survey = Path.cwd(), Path(os.environ["COBAYA_SHRINKAGE_DATA"]).absolute()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "yaml_examples", folder, dirs_exist_ok=True)
        shutil.rmtree(Path(folder, "chains"), ignore_errors=True)
        for name in ("kids1000", "Spectra-Without-Windows"):
            if not Path(folder, name).exists():
                Path(folder, name).symlink_to(survey / name)
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(home)


def fitted(info):
    """Run the whole command. Give its text, its seconds, and the Fit with its emulated model."""
    info["sampler"]["mcmc"]["seed"] = 1
    file, began = Path(write_input(Path("in.yaml"), info)), time.perf_counter()
    with patch.object(Fit, "_report", autospec=True, side_effect=Fit._report) as reported:
        text = fit_input(file, FitOptions(False, False, 0, None, workers=1, mpi=False))
    return text, time.perf_counter() - began, reported.call_args[0][0]


def seconds_of_components(fit, points):
    """The median time of each component of the exact model."""
    found = []
    for point in points:
        with watched_usage(fit.emulated.model) as usage:
            fit.emulated.exact_call(point)
        found.append({component: own.seconds for component, own in usage.items()})
    return {component: np.median([each[component] for each in found]) for component in found[0]}


def plain_mcmc(fit, chain, seconds):
    """Give the calls and seconds that Cobaya's MCMC needs for 1000 effective samples.

    It runs on the emulator, with the exact model's speeds, and each calculation is charged at its
    exact cost. It starts in the posterior and with its covariance, which favours it.
    """
    model, counts = fit.emulated.model, Counter()

    def counted(component, calculate):
        component.calculate = lambda *x, **y: counts.update([component]) or calculate(*x, **y)
        component.set_measured_speed(1 / seconds[component])

    def stop(sampler):
        if counts[model.theory[TRANSFERS]] > PLAIN_CALLS:
            sampler.max_samples = sampler.n()

    for component in seconds:
        counted(component, component.calculate)
    names = model.prior.params
    model.prior.set_reference({name: chain.samples[name][-1] for name in names})
    settings = {"covmat": chain.samples.cov(names), "covmat_params": names, "seed": 1}
    settings |= {"measure_speeds": False, "learn_proposal": False, "Rminus1_stop": 0}
    settings |= {"callback_function": stop, "callback_every": 100, "max_tries": np.inf}
    sampler = get_sampler({"mcmc": settings}, model)
    sampler.run()
    with quiet_getdist():
        samples = sampler.samples(to_getdist=True)
        slow = (samples.index[names[i]] for i in fit.emulated.slow)
        scale = 1000 / min(map(samples.getEffectiveSamples, slow))
    total = sum(counts[component] * seconds[component] for component in seconds)
    return scale * counts[model.theory[TRANSFERS]], scale * total


def analysis(name, change=None):
    with among_examples():
        info = yaml_load_file(f"{name}.yaml")
        if change:
            change(info["likelihood"])
        text, total, fit = fitted(info)
        in_calls = progress._log.seconds["exact calls"]
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        chain, calls = load_chain(info["output"]), fit.calls.made
        seconds = seconds_of_components(fit, [call.point for call in fit.calls.known[-9::3]])
        call = sum(x for each, x in seconds.items() if each.get_name().startswith("camb"))
        fast = sum(x for each, x in seconds.items() if not re.search("camb|table", str(each)))
        yield Result("one call of CAMB", call, "s")
        yield Result("a step of all nuisance parameters, in one call", call / fast, "")
        yield Result(f"fit, {total / 60:.1f} min", total / call, "calls of CAMB")
        yield Result(f"fit, with {calls} exact calls", total / in_calls, "x their time")
        yield Result("fit, peak memory", memory, "GB")
        yield Result("fit, effective samples", min(map(chain.effective_samples, chain.sampled)), "")
        yield Result("scatter in ln L", float(re.search(r"ln L is (\S+) at 32", text)[1]), "")
        yield Result("worst error in ln L", float(re.search(r"at most (\S+) at its", text)[1]), "")
        for quoted in {"S8"} & set(chain.names):
            yield Result(quoted, chain.samples.mean(quoted), f"+- {chain.samples.std(quoted):.3f}")
        if change:
            return
        plain_calls, plain_seconds = plain_mcmc(fit, chain, seconds)
        yield Result("cobaya-run, calls", plain_calls / calls, "x fit")
        yield Result("cobaya-run, time", plain_seconds / total, "x fit")


def kids():
    return analysis("kids1000")


def kids_variant():
    # The uncertainties of the shear calibration are 0.01 to 0.02.
    more = {"alignments": "nla_z", "calibration": 0.015}
    return analysis("kids1000", lambda blocks: blocks["kids"]["prediction"].update(more))


def patches():
    return analysis("boss_patches")


def beside_cmb():
    return analysis("bao_and_cmb")


def moments(values, weights):
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.average((values - mean) ** 2, axis=0, weights=weights) ** 0.5


def against_nautilus():
    """The BAO example is small enough for nautilus on the exact model, and for quadrature."""
    with among_examples():
        info = yaml_load_file("bao.yaml")
        info["likelihood"]["bao"]["shrinkage"] = "marginalize"
        fit = fitted(info)[2]
        model, samples = (
            get_model({**info, "debug": logging.ERROR}),
            load_chain("chains/bao").samples,
        )
        names = model.prior.params
        ours = moments(np.column_stack([samples[name] for name in names]), samples.weights)
        low, high = model.prior.bounds().T
        sampler = nautilus.Sampler(
            lambda u: low + u * (high - low), model.logpost, len(names), n_live=500, seed=0
        )
        sampler.run(n_eff=1500, discard_exploration=True)
        points, log_weights, _ = sampler.posterior()
        axes = np.meshgrid(*[np.linspace(-5, 5, 25)] * len(names))
        grid = (
            ours[0]
            + np.reshape(axes, (len(names), -1)).T @ np.linalg.cholesky(samples.cov(names)).T
        )
        right = moments(grid, softmax([model.logpost(point) for point in grid]))
        theirs = moments(points, softmax(log_weights))
        for name, calls, found in (
            ("fit", fit.calls.made, ours),
            ("nautilus", sampler.n_like, theirs),
        ):
            yield Result(
                f"{name}, {calls} calls: worst mean",
                max(abs(found[0] - right[0]) / right[1]),
                "sigma",
            )
            yield Result(f"{name}: worst width", 100 * max(abs(found[1] / right[1] - 1)), "%")
