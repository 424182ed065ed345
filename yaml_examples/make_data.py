"""Writes the synthetic data of the examples: `python make_data.py [FOLDER]`. Needs CAMB."""

import sys
from pathlib import Path

import camb
import numpy as np
from scipy.linalg import toeplitz

COSMOLOGY = {"H0": 67.7, "ombh2": 0.0224, "omch2": 0.119, "As": 2.1e-9, "ns": 0.965, "tau": 0.055}


def correlated(rng, count, errors, rho):
    root = np.linalg.cholesky(toeplitz(rho ** np.arange(len(errors))))
    return rng.standard_normal((count, len(errors))) @ root.T * errors


def save(folder, name, array, header=""):
    np.savetxt(folder / name, array, fmt="%.7g", header=header)


def paper_examples(folder, rng):
    """A straight line and an exponential on 20 points, with AR(1) noise and 40 mocks."""
    z = np.linspace(-1, 1, 20)
    noise = correlated(rng, 42, np.ones(20), 0.7)
    save(folder, "design.txt", np.column_stack([np.ones(20), z]))
    save(folder, "linear.txt", z + noise[0], "theta0 = 0, theta1 = 1")
    save(folder, "exponential.txt", np.exp(0.2 + 0.8 * z) + noise[1], "theta0 = 0.2, theta1 = 0.8")
    save(folder, "mocks.txt", noise[2:], "one mock in each row")
    save(folder, "S.txt", np.cov(noise[2:].T), "from 40 mocks")
    save(folder, "analytic.txt", toeplitz(0.6 ** np.arange(20)), "a model, with too low a rho")
    second = correlated(rng, 61, np.full(20, 0.7), 0.3)
    save(folder, "second.txt", z + second[0], "theta0 = 0, theta1 = 1")
    save(folder, "second_mocks.txt", second[1:], "one mock in each row")


def bao(folder, rng):
    """D_M / r_d and D_H / r_d at six redshifts, to 1.5%, in the layout of Cobaya's BAO files."""
    results = camb.get_background(camb.set_params(**COSMOLOGY))
    z = np.array([0.3, 0.5, 0.7, 0.9, 1.3, 2.3])
    distances = [results.comoving_radial_distance(z), 1 / results.h_of_z(z)]
    truth = np.column_stack(distances).ravel() / results.get_derived_params()["rdrag"]
    vectors = truth + correlated(rng, 31, 0.015 * truth, -0.4)
    rows = zip(z.repeat(2), vectors[0], ["DM_over_rs", "DH_over_rs"] * len(z), strict=True)
    lines = ["# z value quantity", *(f"{z} {value:.6g} {name}" for z, value, name in rows)]
    (folder / "bao.txt").write_text("\n".join(lines) + "\n")
    save(folder, "bao_S.txt", np.cov(vectors[1:].T), "from 30 mocks")


def cmb(folder, rng):
    """TT and EE as D_l in bands of 50 multipoles, with the variance of a tenth of the sky."""
    results = camb.get_results(camb.set_params(**COSMOLOGY, lmax=1000))
    spectra = results.get_cmb_power_spectra(CMB_unit="muK")["total"]
    truth = spectra[50:800, :2].reshape(15, 50, 2).mean(axis=1).T
    centres = np.arange(74.5, 800, 50)
    errors = truth * np.sqrt(2 / ((2 * centres + 1) * 50 * 0.1))
    vectors = truth.ravel() + correlated(rng, 61, errors.ravel(), -0.15)
    save(folder, "cmb.txt", np.column_stack([centres, *vectors[0].reshape(2, -1)]), "ell TT EE")
    save(folder, "cmb_mocks.txt", vectors[1:], "one mock in each row: TT, then EE")


if __name__ == "__main__":
    destination = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "data"
    destination.mkdir(exist_ok=True)
    for seed, write in enumerate((paper_examples, bao, cmb), start=2):
        write(destination, np.random.RandomState(seed))
