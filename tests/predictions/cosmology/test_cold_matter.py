"""With massive neutrinos, against differences of CAMB's own sigma_8 of cold matter and baryons."""

from functools import cache

import camb
import numpy as np
import pytest
from cobaya import get_model
from cobaya.theory import Theory

from tests.helpers import CLASS_NAME, info_of, prediction_at

Z, K, MASS = 0.6, np.array([0.01, 0.1]), 0.3
NUISANCE = {"b1": 2, "sigma_fog": 0, "p_shot": 0}
PARAMS = {
    "camb": {"H0": 68, "ombh2": 0.0224, "omch2": 0.12, "mnu": MASS},
    "classy": {"H0": 68, "omega_b": 0.0224, "omega_cdm": 0.12, "m_ncdm": MASS},
}
EXTRA = {"camb": {}, "classy": {"N_ncdm": 1, "N_ur": 2.0308}}
PRIMORDIAL = {"As": 2.1e-9, "ns": 0.965}
GALAXIES = {"kind": "galaxy_pk", "z": Z, "ells": [0, 2], "k": K}


def block(prediction, size):
    sizes = {"data": np.ones(size), "covariance": np.eye(size), "n_sims": 99}
    return {**sizes, "shrinkage": "none", "prediction": prediction}


def kaiser(f, power):
    return np.outer([4 + 4 * f / 3 + f**2 / 5, 8 * f / 3 + 4 * f**2 / 7], power).ravel()


@cache
def direct():
    redshifts = [Z + 0.05, Z, Z - 0.05]
    given = camb.set_params(**PARAMS["camb"], **PRIMORDIAL, redshifts=redshifts, kmax=2)
    given.WantCls = False
    results, cold = camb.get_results(given), {"var1": "delta_nonu", "var2": "delta_nonu"}
    before, sigma8, after = results.get_sigmaR(8, **cold)
    fsigma8 = (1 + Z) * (after - before) / 0.1
    power = results.get_matter_power_interpolator(nonlinear=False, **cold).P(Z, K)
    return fsigma8, kaiser(fsigma8 / sigma8, power)


@pytest.mark.parametrize("code", PARAMS)
def test_galaxies_and_bao_trace_cold_matter(code, request):
    if code == "classy":
        request.getfixturevalue("needs_class")
    params = {**PARAMS[code], **PRIMORDIAL, **NUISANCE}
    info = info_of(block(GALAXIES, 4), params, theory={code: {"extra_args": EXTRA[code]}})
    growth = block({"kind": "bao", "z": [Z], "observables": "f_sigma8"}, 1)
    info["likelihood"]["growth"] = {"class": CLASS_NAME, **growth, "tag": "growth"}
    model, (fsigma8, multipoles) = get_model(info), direct()
    np.testing.assert_allclose(
        prediction_at(model, {}), multipoles, rtol=5e-4 if code == "camb" else 5e-3
    )
    derived = model.likelihood["fit"].current_derived["fsigma8_shrink"]
    found = [derived, model.likelihood["growth"].current_prediction()[0]]
    np.testing.assert_allclose(found, fsigma8, rtol=2e-3)
    if code == "classy":
        assert model.provider.get_fsigma8(Z)[0] < 0.99 * fsigma8


class OneSpectrum(Theory):
    """As an emulator might be: it knows of no neutrinos."""

    params = {"amplitude": 3.0}  # noqa: RUF012

    def get_Pk_grid(self, nonlinear):
        k = np.geomspace(1e-4, 2, 50)
        return k, np.array([Z]), 3 / k[None]

    def get_Hubble(self, z):
        return np.full(np.size(z), 100.0)

    def get_sigma8_z(self, z):
        return [0.6]

    def get_fsigma8(self, z):
        return [0.45]


def test_another_theory_is_taken_at_its_word():
    model = get_model(info_of(block(GALAXIES, 4), NUISANCE, theory={"own": OneSpectrum}))
    np.testing.assert_allclose(prediction_at(model, {}), kaiser(0.75, 3 / K))
