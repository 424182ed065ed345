"""Small problems, and short ways to put them through the package and through Cobaya."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from cobaya import get_model
from cobaya.prior import Prior
from cobaya.yaml import yaml_dump
from scipy.linalg import toeplitz

from cobaya_shrinkage.common.errors import collected_warnings
from cobaya_shrinkage.inputs.measurement import load_measurement
from cobaya_shrinkage.inputs.options.data import load_observed
from cobaya_shrinkage.inputs.options.settings import parse_settings
from cobaya_shrinkage.stats.covariance.sample import SampleCovariance
from cobaya_shrinkage.stats.covariance.shrunk import ShrunkCovariance
from cobaya_shrinkage.stats.covariance.targets import make_target
from cobaya_shrinkage.stats.likelihood.method import Method

ROOT = Path(__file__).parent.parent
CLASS_NAME = "cobaya_shrinkage.ShrinkageLikelihood"
COBAYA_RUN = [sys.executable, "-c", "from cobaya.run import run_script; run_script()"]
# It brought periodic parameters, and Cobaya resumes no chain that a later version wrote.
needs_cobaya_3_6 = pytest.mark.skipif(
    not hasattr(Prior, "reduce_periodic"), reason="needs Cobaya 3.6"
)
THETA = {
    name: {"prior": {"min": -8, "max": 8}, "ref": [centre, 0.1], "proposal": 0.3}
    for name, centre in (("theta0", 0), ("theta1", 1))
}
POINT = {"theta0": 0.2, "theta1": 0.7}


@dataclass
class Toy:
    """A straight line in correlated noise of unequal variances."""

    z: np.ndarray
    design: np.ndarray
    data: np.ndarray
    mocks: np.ndarray
    analytic: np.ndarray

    @property
    def sample(self):
        return np.cov(self.mocks.T)

    @property
    def residual(self):
        return self.data - self.design @ list(POINT.values())

    def block(self, **changes):
        prediction = {"kind": "linear", "design": self.design, "params": list(THETA)}
        return {"data": self.data, "mocks": self.mocks, "prediction": prediction, **changes}

    def save(self, folder, **changes):
        """Writes the files, and returns a block that reads them."""
        np.savetxt(folder / "data.txt", np.column_stack([self.z, self.data]), header="z y")
        np.savetxt(folder / "mocks.txt", self.mocks)
        np.savetxt(folder / "design.txt", self.design)
        return {
            "path": str(folder),
            "data": {"file": "data.txt", "coordinate": 0, "columns": [1]},
            "mocks": "mocks.txt",
            "prediction": {"kind": "linear", "design": "design.txt", "params": list(THETA)},
            **changes,
        }


def toy(p=12, n=30, seed=0):
    rng, z = np.random.default_rng(seed), np.linspace(-1, 1, p)
    errors = np.linspace(0.7, 1.4, p)
    noise = rng.standard_normal((n + 1, p)) @ np.linalg.cholesky(toeplitz(0.6 ** np.arange(p))).T
    noise *= errors
    analytic = toeplitz(0.4 ** np.arange(p)) * np.outer(errors, errors)
    return Toy(z, np.column_stack([np.ones(p), z]), z + noise[0], noise[1:] + 3, analytic)


def shrunk_of(mocks, target="diagonal", rescale=False):
    sample = SampleCovariance.from_mocks(mocks)
    return ShrunkCovariance(sample, make_target(target, sample, rescale))


def load(**given):
    """The measurement, and the warnings."""
    with collected_warnings() as warnings:
        settings = parse_settings(given)
        return load_measurement(settings, load_observed(settings), Method()), warnings


def observed_of(**given):
    return load_observed(parse_settings(given))


def info_of(block, params=THETA, **more):
    return {"likelihood": {"fit": {"class": CLASS_NAME, **block}}, "params": dict(params), **more}


def model_of(block, params=THETA, **more):
    return get_model(info_of(block, params, **more))


def log_like_of(block, alpha=None):
    point = POINT if alpha is None else {**POINT, "alpha_shrink": alpha}
    return model_of(block).loglike(point, return_derived=False)


def prediction_at(model, point):
    model.loglikes(point)
    return model.likelihood["fit"].current_prediction()


def mcmc(**changes):
    return {"mcmc": {"seed": 1, "measure_speeds": False, "learn_every": "200d", **changes}}


def write_input(file, info):
    file.write_text(yaml_dump(info))
    return str(file)


def shell(*command, cwd=None, **environment):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **environment}
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    return done.returncode, done.stdout + done.stderr


def boss_block(survey, k_max=0.1, limit=None):
    return {
        "path": str(survey / "Spectra-Without-Windows/pk/data"),
        "data": {"file": "boss/pk_boss_ngc_z3_fkp.txt", "coordinate": 0, "columns": [1, 2]},
        "mocks": {"file": "patchy/pk_patchy*_ngc_z3_fkp.txt", "columns": [1, 2], "limit": limit},
        "select": {"max": k_max},
    }
