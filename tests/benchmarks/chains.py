"""Effective samples for each second and each Boltzmann call, from a cold start."""

import logging
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from cobaya import run
from cobaya.yaml import yaml_load_file

from cobaya_shrinkage.commands.demo.command import write_survey
from cobaya_shrinkage.model.chains import quiet_getdist
from tests.benchmarks.timing import Result
from tests.helpers import ROOT, boss_block

SEEDS = range(4)
ROWS = 6000
# Every step in its parameters computes a background.
ROWS_OF_BAO = 2000


def problems(folder):
    """The input, and its cosmological parameters."""
    write_survey(folder, seed=0)
    yield "demo", yaml_load_file(str(folder / "demo.yaml")), ["logA", "ns"]
    bao = yaml_load_file(str(ROOT / "yaml_examples/bao.yaml"))
    bao["likelihood"]["bao"]["path"] = str(ROOT / "yaml_examples/data")
    yield "BAO", bao, ["H0", "omch2"]
    if survey := os.environ.get("COBAYA_SHRINKAGE_DATA"):
        for name, target, k_max in (
            ("BOSS", "diagonal", 0.1),
            ("BOSS, alpha near 1", "spherical", 0.2),
        ):
            info = yaml_load_file(str(ROOT / "yaml_examples/boss_growth.yaml"))
            info["likelihood"]["boss"].update(
                boss_block(Path(survey), k_max, round(760 * k_max)), target=target
            )
            yield name, info, ["scale"]


def chain(info, names, shrinkage, seed):
    """Effective samples, seconds, calls of CAMB, and the mean of alpha."""
    rows = ROWS_OF_BAO if "bao" in info["likelihood"] else ROWS
    changes = {
        "likelihood": {name: {"shrinkage": shrinkage} for name in info["likelihood"]},
        "sampler": {"mcmc": {"seed": seed, "max_samples": rows, "Rminus1_stop": 0}},
        "timing": True,
    }
    start = time.perf_counter()
    _, sampler = run(info, override=changes, output=False, debug=logging.ERROR)
    elapsed = time.perf_counter() - start
    with quiet_getdist():
        samples = sampler.samples(skip_samples=0.2, to_getdist=True)
    effective = np.mean([samples.getEffectiveSamples(samples.index[name]) for name in names])
    return (
        effective,
        elapsed,
        sampler.model.theory["camb"].timer.n,
        sampler.samples()["alpha_shrink"].mean(),
    )


def efficiency():
    with tempfile.TemporaryDirectory() as folder:
        for name, info, names in problems(Path(folder)):
            runs = {"sample": np.array([chain(info, names, "sample", seed) for seed in SEEDS])}
            alpha = round(float(runs["sample"][:, 3].mean()), 4)
            for shrinkage in ("marginalize", alpha):
                runs[shrinkage] = np.array([chain(info, names, shrinkage, seed) for seed in SEEDS])
            for shrinkage, (effective, elapsed, calls, _) in (
                (key, each.T) for key, each in runs.items()
            ):
                rate = f"per s, {1000 * effective.sum() / calls.sum():.1f} per 1000 CAMB calls"
                yield Result(
                    f"{name}, shrinkage {shrinkage}: effective samples",
                    effective.sum() / elapsed.sum(),
                    rate,
                )
            sampled, fixed = (runs[key][:, 2] / runs[key][:, 0] for key in ("sample", alpha))
            ratio = sampled.mean() / fixed.mean()
            error = ratio * np.sqrt(
                sum((x.std(ddof=1) / x.mean()) ** 2 for x in (sampled, fixed)) / len(SEEDS)
            )
            yield Result(
                f"{name}: CAMB calls for each effective sample, alpha sampled",
                ratio,
                f"+- {error:.2f} x alpha fixed",
            )
