"""What `target: analytic` costs, at start-up and in a step, beside a target from a file."""

from itertools import cycle

import numpy as np
from cobaya import get_model

from cobaya_shrinkage.inputs.reading.reader import Reader
from cobaya_shrinkage.predictions.parsing import parse_prediction
from cobaya_shrinkage.predictions.prediction import Prediction
from tests.benchmarks.timing import Result, medians, seconds
from tests.helpers import info_of, observed_of
from tests.predictions.cosmologies import cosmology

Z, MOCKS = np.linspace(0, 2.5, 126), 25


def shear_block(tracers, angles):
    """xi+ and xi- of all pairs, with the lowest third of the angles of xi- cut."""
    theta, pairs = np.geomspace(0.7, 210, angles), tracers * (tracers + 1) // 2
    shapes = np.exp(-(((Z - np.linspace(0.3, 1.1, tracers)[:, None]) / 0.2) ** 2) / 2) * Z
    prediction = {"kind": "angular", "statistic": "xi", "pairs": "all", "alignments": "nla"}
    prediction["tracers"] = {i: {"shear": np.column_stack([Z, n])} for i, n in enumerate(shapes)}
    data = [{"file": np.column_stack([theta, np.zeros((angles, pairs))]), "coordinate": 0}] * 2
    select = {"min": [0] * pairs + [0.99 * theta[angles // 3]] * pairs}
    observed = observed_of(data=data, select=select)
    settings = parse_prediction(prediction, "fit", None, False)
    components = Prediction(settings, observed, Reader.of(None)).kind.covariance_components()
    amplitudes = {"signal x signal": 50, "signal x noise": 2e-7, "in angle": 1e-15, "super": 3}
    truth = components.total(
        [next((x for k, x in amplitudes.items() if k in term.name), 0) for term in components.terms]
    )
    noise = np.random.default_rng(0).standard_normal((MOCKS, observed.size))
    noise[:, observed.kept] = noise[:, observed.kept] @ np.linalg.cholesky(truth).T
    whole = np.eye(observed.size)
    whole[np.ix_(observed.kept, observed.kept)] = truth
    block = {"data": data, "select": select, "mocks": noise, "prediction": prediction}
    return {**block, "form": "gaussian", "shrinkage": "cross_validate"}, whole, len(truth)


def against_a_file():
    """Cross-validation refits the target in each fold, as the calibrated form does."""
    for tracers, angles in ((5, 9), (9, 30)):
        block, matrix, p = shear_block(tracers, angles)
        models, start_up = {}, {}
        for name, target in (("warm", matrix), ("file", matrix), ("analytic", "analytic")):
            info = info_of({**block, "target": target}, **cosmology(H0={"prior": [60, 80]}))
            start_up[name] = seconds(lambda n=name, i=info, m=models: m.update({n: get_model(i)}))
        hubble, alignments = cycle(np.linspace(65, 70, 97)), cycle(np.linspace(0, 1, 997))
        bare = models.pop("warm")
        bare.set_timing_on(True)
        for _ in range(4):
            bare.loglike({"H0": next(hubble), "A_IA": 0})
        codes = [x for name, x in bare.theory.items() if name.startswith("camb")]
        call = sum(each.timer.get_time_avg() for each in codes)
        extra = start_up["analytic"] - start_up["file"]
        yield Result(f"p = {p}: start-up beyond that with a file", extra, "s")
        yield Result(f"p = {p}: the same", extra / call, "calls of CAMB")
        steps = {
            name: lambda m=model, a=alignments: m.loglike({"H0": 67.0, "A_IA": next(a)})
            for name, model in models.items()
        }
        times = medians(steps)
        yield Result(f"p = {p}: a step in A_IA", times["analytic"] / times["file"], "x file")
