"""Inputs whose model is an expression in X, with white noise, and their posteriors on a grid."""

from pathlib import Path

import numpy as np
from scipy.special import softmax

from cobaya_shrinkage.cli import main
from cobaya_shrinkage.model.chains import load_chain
from tests.helpers import info_of, write_input

X = np.linspace(0.02, 0.3, 30)
SLOW = 0.004
MODULE = """
import os, time
import numpy as np

X = np.linspace(0.02, 0.3, 30)

def mean(provider, {names}):
    time.sleep({seconds})
    with open("calls.log", "a") as log:
        print({names}, file=log)
    return {expression}
"""


def fit(*flags):
    return main(["fit", "in.yaml", "--workers", "1", *flags])


def write_model(expression, truth, params, seconds=0, sigma=1.0, mcmc=None, **blocks):
    # Each test has a module of its own, as Python keeps those that it has imported.
    module = "model_" + "".join(filter(str.isalnum, Path.cwd().name))
    code = MODULE.format(names=", ".join(truth), seconds=seconds, expression=expression)
    Path(f"{module}.py").write_text(code)
    np.save("data", eval(expression, {"np": np, "X": X, **truth}))
    np.save("covariance", sigma**2 * np.eye(len(X)))
    prediction = {"kind": "function", "function": f"{module}.mean", "params": list(truth)}
    block = {"data": "data.npy", "covariance": "covariance.npy", "n_sims": np.inf}
    info = info_of({**block, "prediction": prediction}, params, output="run", **blocks)
    info["sampler"] = {"mcmc": {"seed": 1, "Rminus1_stop": 0.03, **(mcmc or {})}}
    return write_input(Path("in.yaml"), info)


def logged_points():
    return np.loadtxt("calls.log", ndmin=2)


def weights_on_grid(expression, sigma=1.0, **axes):
    """Each parameter's values at all nodes, and the posterior there under flat priors."""
    nodes = dict(zip(axes, (x.ravel() for x in np.meshgrid(*axes.values())), strict=True))
    model = eval(expression, {"np": np, "X": X, **{name: x[:, None] for name, x in nodes.items()}})
    return nodes, softmax(-((model - np.load("data.npy")) ** 2).sum(axis=1) / (2 * sigma**2))


def chain_mean(function):
    samples = load_chain("run").samples
    return np.average(function(samples), weights=samples.weights)
