"""A step in the bias of `galaxy_eft`, with its linear terms, beside one of `galaxy_pk`."""

import tempfile
from itertools import count
from pathlib import Path

import numpy as np

from cobaya_shrinkage.model.building import load_instances
from cobaya_shrinkage.model.differences import differentiate
from tests.benchmarks.timing import Result, medians
from tests.helpers import info_of
from tests.predictions.cosmologies import blank, cosmology

K = np.arange(0.0125, 0.2, 0.005)
METHODS = {
    "alpha sampled": {"shrinkage": "sample"},
    "hartlap": {"form": "hartlap"},
    "percival": {"form": "percival", "n_params": 11},
    "calibrated": {"form": "calibrated", "target": "smooth", "shrinkage": "cross_validate"},
    "marginalize": {"shrinkage": "marginalize"},
}


def stepper(kind, method, folder):
    """On data that the model fits, with the bins of BOSS and errors of 5% of the monopole."""
    prediction = {"kind": kind, "z": 0.61, "ells": [0, 2, 4], "fiducial": {"Omega_m": 0.31}}
    (plain,) = load_instances(info_of({**blank(K, 3), "prediction": prediction}, **cosmology()))
    point = dict(zip(plain.varied, [2.0, 0.5, 0.3], strict=True))
    derivatives, rng = differentiate(plain, point), np.random.default_rng(0)
    derivatives.save(folder / kind)
    truth = derivatives.prediction
    vectors = truth + 0.05 * np.tile(truth[: len(K)], 3) * rng.standard_normal((301, len(truth)))
    block = {"data": {"file": np.column_stack([K, *vectors[0].reshape(3, -1)]), "coordinate": 0}}
    block |= {"mocks": vectors[1:], "target": "diagonal", "derivatives": str(folder / kind)}
    (fit,) = load_instances(info_of({**block, **method, "prediction": prediction}, **cosmology()))
    start, steps = np.array([*point.values(), 0.5][: fit.model.prior.d()]), count()
    return lambda: fit.model.logposterior(start + 1e-7 * next(steps))


def bias_step():
    with tempfile.TemporaryDirectory() as folder:
        for name, method in METHODS.items():
            kinds = ("galaxy_eft", "galaxy_pk")
            times = medians({kind: stepper(kind, method, Path(folder)) for kind in kinds})
            yield Result(f"{name}: galaxy_pk", times["galaxy_pk"] * 1e6, "us")
            ratio = times["galaxy_eft"] / times["galaxy_pk"]
            yield Result(f"{name}: galaxy_eft", ratio, "x galaxy_pk")
