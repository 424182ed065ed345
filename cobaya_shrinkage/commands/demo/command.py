"""`cobaya-shrinkage demo`: a synthetic galaxy survey, from mocks to report."""

import json
import logging
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from cobaya.run import run
from scipy.special import eval_legendre, roots_sh_legendre

from ...common import options
from ...common.arrays import Array
from ...common.extras import import_extra
from ...model.building import load_instances, read_input
from ...output.files import check_free
from ...trials.problems import autoregressive
from ..report.command import report

TRUTH = {"logA": 3.044, "ns": 0.965, "b1": 2.0, "sigma_fog": 4.0, "p_shot": 0.0}
N_MOCKS = 80
_K = np.arange(0.015, 0.25, 0.01)
_VOLUME = 2e10  # (Mpc/h)^3
_SHOT_NOISE = 3000.0  # (Mpc/h)^3
_NEIGHBOUR_CORRELATION = 0.3


def run_demo(folder: Path, force: bool = False, seed: int = 0) -> str:
    """Write the survey to `folder`, sample its posterior, and return the text of the report."""
    import_extra("camb", "camb", "The demo")
    options.integer(seed, "--seed")
    check_free(folder, force)
    folder = folder.absolute()
    truth = write_survey(folder, seed)
    print(f"Wrote {N_MOCKS} mocks, observed.txt and demo.yaml to {folder}. Sampling...", flush=True)
    # Blocks from measured speeds would differ between runs, and with them the chain.
    blocking = [[1, ["logA", "ns"]], [1, ["b1", "sigma_fog", "p_shot"]], [2, ["alpha_shrink"]]]
    seeded = {"sampler": {"mcmc": {"seed": seed, "blocking": blocking}}}
    run(folder / "demo.yaml", force=True, debug=logging.ERROR, override=seeded)
    result = report(folder / "chains" / "demo", output=folder / "report", truth=truth, force=True)
    return f"\n{result.text}\n\nThe triangle plot is {result.folder / 'triangle.png'}"


def write_survey(folder: Path, seed: int) -> dict[str, float]:
    """Write the mocks, the data and the input file, and return the true parameters."""
    (folder / "mocks").mkdir(parents=True, exist_ok=True)
    text = resources.files(__package__).joinpath("demo.yaml").read_text(encoding="utf-8")
    places = {"path": folder, "output": folder / "chains" / "demo"}
    quoted = {key: json.dumps(str(place), ensure_ascii=False) for key, place in places.items()}
    (folder / "demo.yaml").write_text(Template(text).substitute(quoted), encoding="utf-8")
    multipoles, derived = _true_multipoles(read_input(folder / "demo.yaml"))
    root = np.linalg.cholesky(_covariance(multipoles))
    noise = np.random.default_rng(seed).standard_normal((N_MOCKS + 1, len(root))) @ root.T
    names = ["observed.txt", *(f"mocks/mock_{i + 1}.txt" for i in range(N_MOCKS))]
    for name, vector in zip(names, multipoles.ravel() + noise, strict=True):
        table = np.column_stack([_K, *vector.reshape(2, -1)])
        np.savetxt(folder / name, table, fmt="%.8g", header="k P0 P2")
    return {**TRUTH, **derived}


def _true_multipoles(info: dict[str, Any]) -> tuple[Array, dict[str, float]]:
    """From the demo's own model, given placeholders for the files that do not exist yet."""
    block, size = info["likelihood"]["survey"], 2 * len(_K)
    block.update(data=np.zeros(size), mocks=None, covariance=np.eye(size), n_sims=1000)
    block.update(select=None, shrinkage="none", prediction={**block["prediction"], "k": _K})
    (instance,) = load_instances(info)
    multipoles = instance.predict(TRUTH).reshape(2, -1)
    return multipoles, {"fsigma8_shrink": instance.likelihood.current_derived["fsigma8_shrink"]}


def _covariance(multipoles: Array) -> Array:
    """Of a Gaussian field, with neighbouring bins correlated as a survey's window would."""
    mu, weights = roots_sh_legendre(8)
    legendre = np.array([eval_legendre(ell, mu) for ell in (0, 2)])
    power = multipoles.T @ legendre + _SHOT_NOISE
    modes = _VOLUME * _K**2 * (_K[1] - _K[0]) / (2 * np.pi**2)
    estimators = np.array([[1], [5]]) * legendre
    per_bin = np.einsum("am,bm,km,m->kab", estimators, estimators, 2 * power**2, weights)
    roots = np.linalg.cholesky(per_bin / modes[:, None, None])
    mixing = autoregressive(len(_K), _NEIGHBOUR_CORRELATION)
    return np.einsum("kac,jbc,kj->akbj", roots, roots, mixing).reshape(multipoles.size, -1)
