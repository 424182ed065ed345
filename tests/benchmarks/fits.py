"""`cobaya-shrinkage fit` beside `cobaya-run`: calls, time, and the posterior. Each has one core."""

import logging
import os
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import camb
import numpy as np
from cobaya import get_model, run
from cobaya.yaml import yaml_load_file
from scipy.special import softmax

from cobaya_shrinkage.commands.fit.command import FitOptions, fit_input
from cobaya_shrinkage.model.chains import load_chain, quiet_getdist
from tests.benchmarks.timing import Result
from tests.helpers import ROOT, write_input

FOLDERS = {"boss": "Spectra-Without-Windows/pk/data", "cfhtlens": "cfhtlens"}
WARM_CALLS = 1000
MOST_CALLS = 8000
REWEIGHTED_ROWS = 200


@dataclass
class Cost:
    """`calls` solve for the transfer functions, which CAMB reuses for a new amplitude."""

    calls: int = 0
    seconds: float = 0.0


@contextmanager
def counted():
    cost, solve, start = Cost(), camb.get_transfer_functions, time.process_time()

    def counting(*args, **kwargs):
        cost.calls += 1
        return solve(*args, **kwargs)

    with patch.object(camb, "get_transfer_functions", counting):
        yield cost
    cost.seconds = time.process_time() - start


def example(name):
    info = yaml_load_file(str(ROOT / f"yaml_examples/{name}.yaml"))
    for key, block in info["likelihood"].items():
        block["path"] = str(Path(os.environ["COBAYA_SHRINKAGE_DATA"]).absolute() / FOLDERS[key])
    info["sampler"] = {"mcmc": {"seed": 1, "Rminus1_stop": 0.03}}
    return info


def boss_linear():
    return example("boss_cosmology")


def boss_eft():
    info, free = example("boss_eft"), boss_linear()["params"]
    del info["params"]["scale"]
    info["params"] |= {name: free[name] for name in ("H0", "omch2", "logA", "As")}
    info["likelihood"]["boss"]["n_params"] = 10
    return info


def shear():
    info = example("cfhtlens")
    info["params"]["omch2"] = {"prior": [0.02, 0.3], "ref": [0.11, 0.005], "proposal": 0.005}
    info["params"]["logA"]["prior"] = [1, 5]
    info["likelihood"]["cfhtlens"]["n_params"] = 2
    return info


def fitted(info, prefix, exact=False):
    """The whole command, with its report."""
    file = write_input(prefix.with_suffix(".yaml"), {**info, "output": str(prefix)})
    with counted() as cost:
        fit_input(Path(file), FitOptions(exact, False, 0, 2000, workers=1, mpi=False))
    return cost, load_chain(str(prefix))


def plain(info, prefix, most_calls, **mcmc):
    with counted() as cost:

        def stop(sampler):
            if cost.calls >= most_calls:
                sampler.max_samples = sampler.n()

        mcmc |= {"callback_function": stop, "callback_every": "2d"}
        changes = {"sampler": {"mcmc": mcmc}}
        sampler = run(info, override=changes, output=str(prefix), debug=logging.ERROR)[1]
    return cost, sampler


def effective(samples, names):
    with quiet_getdist():
        return min(samples.getEffectiveSamples(samples.index[name]) for name in names)


def cosmological(chain):
    return [name for name in chain.sampled if name in ("H0", "omch2", "logA")]


def against_cobaya(name, fit, chain, cost, samples):
    """Cobaya's cost is scaled to 1000 effective samples of the worst cosmological parameter."""
    names = cosmological(chain)
    scale = 1000 / effective(samples, names)
    yield Result(f"{name}: fit", fit.calls, f"calls, {fit.seconds:.0f} s")
    yield Result(f"{name}: fit", effective(chain.samples, names), "effective samples")
    yield Result(f"{name}: cobaya-run", 1000 / scale, f"effective samples in {cost.calls} calls")
    yield Result(f"{name}: cobaya-run, calls", scale * cost.calls / fit.calls, "x fit")
    yield Result(f"{name}: cobaya-run, time", scale * cost.seconds / fit.seconds, "x fit")


def differences(name, found, exact):
    """Both are (means, deviations)."""
    yield Result(f"{name}: worst mean", np.abs((found[0] - exact[0]) / exact[1]).max(), "sigma")
    yield Result(f"{name}: worst width", 100 * np.abs(found[1] / exact[1] - 1).max(), "%")


def moments(values, weights):
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.average((values - mean) ** 2, axis=0, weights=weights) ** 0.5


def compared(chain):
    """The sampled parameters, and the derived ones that are quoted."""
    derived = [name for name in ("sigma8", "fsigma8_shrink") if name in chain.samples.index]
    return [*chain.sampled, *derived]


def moments_of(chain):
    values = np.column_stack([chain.samples[name] for name in compared(chain)])
    return moments(values, chain.samples.weights)


def reweighted(name, info, chain):
    """The same rows, with the emulator's weights and with the exact model's."""
    model, names, samples = get_model(info), compared(chain), chain.samples
    steps = (np.arange(REWEIGHTED_ROWS) + 0.5) / REWEIGHTED_ROWS
    rows = np.searchsorted(samples.weights.cumsum(), steps * samples.weights.sum())
    found, exact, errors = np.column_stack([samples[name][rows] for name in names]), [], []
    for row in rows:
        point = {name: samples[name][row] for name in chain.sampled}
        result = model.logposterior(point, as_dict=True)
        exact.append([{**point, **result["derived"]}[name] for name in names])
        errors.append(result["logpost"] + samples.loglikes[row])
    yield Result(f"{name}: scatter in ln L", np.std(errors), "")
    exact_moments = moments(np.array(exact), softmax(errors))
    yield from differences(f"{name}, reweighted", moments(found, None), exact_moments)


def with_warm_cobaya(name, info):
    """Cobaya starts in the posterior, with its covariance: that favours it."""
    with tempfile.TemporaryDirectory() as folder:
        fit, chain = fitted(info, Path(folder, "fit"))
        yield from reweighted(name, info, chain)
        for key in chain.sampled:
            info["params"].setdefault(key, {})["ref"] = float(chain.samples[key][-1])
        covmat = {"covmat": str(Path(folder, "fit.covmat")), "learn_proposal": False}
        cost, sampler = plain(info, Path(folder, "plain"), WARM_CALLS, Rminus1_stop=0, **covmat)
        yield from against_cobaya(name, fit, chain, cost, sampler.samples(to_getdist=True))


def one_loop():
    return with_warm_cobaya("BOSS, one loop", boss_eft())


def cosmic_shear():
    return with_warm_cobaya("CFHTLenS", shear())


def cold_starts():
    name, info = "boss_cosmology", boss_linear()
    with tempfile.TemporaryDirectory() as folder:
        fit, chain = fitted(info, Path(folder, "fit"))
        yield from reweighted(name, info, chain)
        cost, sampler = plain(info, Path(folder, "plain"), MOST_CALLS)
        yield Result(
            f"{name}: cobaya-run", cost.calls, f"calls to R-1 = {sampler.Rminus1_last:.3f}"
        )
        samples = sampler.samples(skip_samples=0.3, to_getdist=True)
        later = Cost(round(0.7 * cost.calls), 0.7 * cost.seconds)
        yield from against_cobaya(name, fit, chain, later, samples)
        exact, _ = fitted(info, Path(folder, "exact"), exact=True)
        yield Result(
            f"{name}: --exact, {exact.calls} calls", exact.calls / cost.calls, "x cobaya-run"
        )


def exact_posterior():
    name, info = "boss_cosmology", boss_linear()
    with tempfile.TemporaryDirectory() as folder:
        chain = fitted(info, Path(folder, "fit"))[1]
        info["sampler"]["mcmc"] |= {"Rminus1_stop": 0, "max_samples": 12_000}
        cost, exact = fitted(info, Path(folder, "exact"), exact=True)
        size = effective(exact.samples, exact.sampled)
        yield Result(f"{name}: exact chain", size, f"effective samples in {cost.calls} calls")
        yield from differences(name, moments_of(chain), moments_of(exact))
