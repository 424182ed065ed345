"""Writes the synthetic data of the examples: `python make_data.py [FOLDER]`.

Needs CAMB, pyccl and velocileptors.
"""

import sys
from pathlib import Path

import camb
import numpy as np
import pyccl
from planck_like import LOWEST, WIDTH, band_powers
from scipy.linalg import toeplitz
from scipy.special import eval_legendre, spherical_jn
from scipy.stats import qmc
from velocileptors.EPT.ept_fullresum_varyDz_nu_fftw import REPT
from velocileptors.Utils.pnw_dst import pnw_dst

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


def clustering(folder, rng):
    """P0 and P2 at one loop, and xi0 and xi2 after reconstruction, of the same 4 (Gpc/h)^3."""
    results = camb.get_results(
        camb.set_params(**COSMOLOGY, redshifts=[0.6], kmax=10, WantCls=False)
    )
    linear = results.get_matter_power_interpolator(False, "delta_nonu", "delta_nonu").P
    growth = results.get_fsigma8()[0] / results.get_sigma8()[0]
    wide, step = np.geomspace(1e-4, 12, 1000), 0.001
    k, (mu, weights) = np.arange(step / 2 + 0.002, 1, step), np.polynomial.legendre.leggauss(12)
    smooth = pnw_dst(wide, linear(0.6, wide))[1]
    smooth = np.where(smooth > 0, smooth, linear(0.6, wide))
    loops = REPT(wide, linear(0.6, wide), pnw=smooth, kmin=0.01, kmax=0.3)
    nodes, *before = loops.compute_redshift_space_power_multipoles([2, -0.5] + [0] * 9, growth)
    before = np.array([np.interp(k, nodes, each) for each in before[:2]])
    smooth, mu = np.interp(k, wide, smooth), mu[:, None]
    damped = smooth + (linear(0.6, k) - smooth) * np.exp(-(k**2) * (9 + 27 * mu**2) / 2)
    power = (2 - growth * mu**2 * np.expm1(-((15 * k) ** 2) / 2)) ** 2 * damped
    after = (
        np.array([(ell + 0.5) * weights * eval_legendre(ell, mu[:, 0]) for ell in (0, 2)]) @ power
    )
    errors = np.outer([1, 5**0.5], (after[0] + 3000) * 2 * np.pi / (k * (step * 4e9) ** 0.5))
    shared, own = rng.standard_normal((2, 121, 2, len(k))) * errors
    centres, s = np.arange(0.025, 0.2, 0.01), np.arange(52.0, 150, 8)
    modes = k**2 * (abs(k - centres[:, None]) < 0.005)
    pk = (before + shared) @ (modes.T / modes.sum(axis=1))
    shells = s[:, None] + np.linspace(-3.5, 3.5, 8)
    bessel = np.array([spherical_jn(ell, shells[..., None] * k) for ell in (0, 2)])
    kernel = (bessel * shells[..., None] ** 2).sum(axis=2) / (shells**2).sum(axis=1)[:, None]
    kernel *= np.array([1, -1])[:, None, None] * k**2 * np.exp(-((k / 0.6) ** 4)) * step
    xi = np.einsum("lsk,mlk->mls", kernel, after + 0.8 * shared + 0.6 * own) / (2 * np.pi**2)
    for name, x, vectors, header in (("pk", centres, pk, "k P0 P2"), ("xi", s, xi, "s xi0 xi2")):
        save(folder, f"{name}.txt", np.column_stack([x, *vectors[0]]), header)
        save(folder, f"{name}_mocks.txt", vectors[1:].reshape(120, -1), "one mock in each row")


def peaks(folder, rng):
    """A toy for counts of lensing peaks, with 40 simulations of 100 times the survey's area."""
    height = np.linspace(0.5, 5, 12)

    def counts(matter, sigma8):
        width = 1.6 * (sigma8 / 0.8 * (matter / 0.3) ** 0.5) ** 0.6
        return 3000 * (matter / 0.3) ** 0.3 / width * np.exp(-((height / width) ** 1.3))

    errors = counts(0.3, 0.8) ** 0.5
    grid = qmc.scale(qmc.Halton(2, scramble=False).random(40), [0.15, 0.55], [0.5, 1.1])
    simulated = [counts(*point) for point in grid] + correlated(rng, 40, errors / 10, 0.3)
    vectors = counts(0.3, 0.8) + correlated(rng, 61, errors, 0.3)
    save(folder, "peaks_grid.txt", grid, "Omega_m sigma8")
    save(folder, "peaks_simulated.txt", simulated, "the counts at each point of the grid")
    save(folder, "peaks.txt", np.column_stack([height, vectors[0]]), "height counts")
    save(folder, "peaks_mocks.txt", vectors[1:], "one mock in each row")


def shear(folder, rng):
    """Shear spectra of four redshift bins on 1500 square degrees, and 25 mocks of them."""
    z, edges = np.linspace(0, 2.4, 61), np.geomspace(100, 2000, 9)
    peaks, ells = np.array([[0.35], [0.55], [0.8], [1.1]]), np.sqrt(edges[1:] * edges[:-1])
    distributions = z**2 * np.exp(-(((z - peaks) / (0.1 * (1 + peaks))) ** 2) / 2)
    cosmology = pyccl.Cosmology(Omega_c=0.26, Omega_b=0.049, h=0.677, n_s=0.965, sigma8=0.76)
    fine = np.linspace(0, 2.4, 481)
    tracers = [
        pyccl.WeakLensingTracer(cosmology, dndz=(fine, np.interp(fine, z, n)))
        for n in distributions
    ]
    signal = np.array([[pyccl.angular_cl(cosmology, a, b, ells) for a in tracers] for b in tracers])
    total = signal + np.eye(4)[..., None] * 0.27**2 / 2.5 * np.radians(1 / 60) ** 2
    (a, b), modes = np.triu_indices(4), np.diff(edges**2) * 1500 / 41253
    products = total[a][:, a] * total[b][:, b] + total[a][:, b] * total[b][:, a]
    roots = np.linalg.cholesky((products / modes).T)
    noise = np.einsum("lij,mlj->mil", roots, rng.standard_normal((26, 8, 10)))
    # The mean density of the patch scales all the spectra together.
    vectors = signal[a, b] * (1 + 0.02 * rng.standard_normal((26, 1, 1))) + noise
    save(folder, "shear_nz.txt", np.column_stack([z, *distributions]), "z n1 n2 n3 n4")
    header = " ".join(["ell", *(f"C{i + 1}{j + 1}" for i, j in zip(a, b, strict=True))])
    save(folder, "shear.txt", np.column_stack([ells, *vectors[0]]), header)
    save(folder, "shear_mocks.txt", vectors[1:].reshape(25, -1), "one mock in each row")


def planck_like(folder, rng):
    """TT, TE and EE to l = 2500, with Planck's beam and noise on 60% of the sky."""
    settings = camb.set_params(**COSMOLOGY, lmax=2500, lens_potential_accuracy=1)
    spectra = camb.get_results(settings).get_cmb_power_spectra(CMB_unit="muK")["total"].T[[0, 3, 1]]
    ell, arcmin = np.arange(spectra.shape[1]), np.pi / 10800
    white = ell * (ell + 1) / (2 * np.pi) * np.exp((ell * 7 * arcmin) ** 2 / (8 * np.log(2)))
    noise = np.outer((np.array([33, 0, 70]) * arcmin) ** 2, white)
    tt, te, ee = band_powers(spectra + noise).T
    modes = 0.6 * WIDTH * (2 * (LOWEST + WIDTH * np.arange(len(tt))) + WIDTH)
    products = [[tt * tt, tt * te, te * te], [tt * te, (tt * ee + te * te) / 2, te * ee]]
    covariances = (2 / modes * np.array([*products, [te * te, te * ee, ee * ee]])).T
    draws = np.linalg.cholesky(covariances) @ rng.standard_normal((len(tt), 3, 1))
    rows = np.hstack([band_powers(spectra) + draws[..., 0], covariances.reshape(-1, 9)])
    save(folder, "planck_like.txt", rows, "D_l of TT, TE and EE in muK^2, then their covariance")


if __name__ == "__main__":
    destination = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "data"
    destination.mkdir(exist_ok=True)
    writers = paper_examples, bao, cmb, clustering, peaks, shear, planck_like
    for seed, write in enumerate(writers, start=2):
        write(destination, np.random.RandomState(seed))
