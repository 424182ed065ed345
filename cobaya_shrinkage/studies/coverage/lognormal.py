"""Mocks of tomographic band powers, measured from lognormal maps of the convergence."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial.legendre import legval, legvander
from scipy.interpolate import CubicSpline
from scipy.special import roots_legendre

from ...common.arrays import Array
from ...common.extras import import_extra
from ...output.files import save_archive

OMEGA_M, SIGMA8 = 0.28, 0.86
FIXED = {"Omega_b": 0.046, "h": 0.7, "n_s": 0.96}
# The widths of the priors on each bin's shear calibration and on the shift of its n(z).
CALIBRATION, SHIFT = 0.01, 0.01
_STUDY_MOCKS = 2000
_PURPOSE = "Making lognormal mocks"
_Z = np.linspace(0, 2.5, 251)
_PEAKS = np.array([0.4, 0.6, 0.8, 1.1])
_DISTRIBUTIONS = _Z**2 * np.exp(
    -(((_Z - _PEAKS[:, None]) / (0.08 * (1 + _PEAKS[:, None]))) ** 2) / 2
)
_PAIRS = np.transpose(np.triu_indices(len(_PEAKS)))
# A dispersion of 0.26 per component, with 7 galaxies per square arcminute in each bin.
_NOISE = 0.26**2 / 7 * np.radians(1 / 60) ** 2


@dataclass(frozen=True)
class LognormalSurvey:
    """Band powers that run through the bands of one pair of bins, and then of the next.

    The mean of a pair's bands is `window @ C`, for its spectrum C at `ells`. The derivatives are by
    Omega_m, S8 and A_IA, which have flat priors, then by each bin's shear calibration and by each
    bin's shift, in units of their Gaussian priors.
    """

    z: Array
    distributions: Array
    pairs: Array
    centres: Array
    ells: Array
    window: Array
    mean: Array
    derivatives: Array
    mocks: Array
    flat: int = 3


def simulate(count: int, seed: int, nside: int = 192) -> LognormalSurvey:
    """Measure mocks, each on a sky of its own."""
    glass, healpy = (import_extra(name, "study", _PURPOSE) for name in ("glass", "healpy"))
    distributions = _DISTRIBUTIONS / (_DISTRIBUTIONS.sum(axis=1, keepdims=True) * _Z[1])
    ells, lmax = np.arange(2, 5 * nside // 2), 2 * nside - 1
    mask = _mask(nside)
    edges = np.geomspace(nside / 8, lmax + 1, 9).round()
    measured = np.arange(lmax + 1)
    weights = (2 * measured + 1) * ((measured >= edges[:-1, None]) & (measured < edges[1:, None]))
    weights = weights / weights.sum(axis=1, keepdims=True)
    bands = weights / mask.mean()
    # The maps sample the fields at the pixels' centres, so there is no pixel window. Plain sums
    # over pixels, for the mask as for the maps, put the grid's effect into the coupling.
    window = bands @ _coupling(healpy.anafast(mask, lmax=4 * nside, iter=0), lmax, ells)

    fiducial = np.r_[OMEGA_M, SIGMA8 * np.sqrt(OMEGA_M / 0.3), np.zeros(1 + 2 * len(_PEAKS))]
    spectra = _spectra(fiducial, distributions, ells)
    steps = np.r_[0.005, 0.005, 0.1, np.ones(2 * len(_PEAKS))]
    slopes = [
        _spectra(fiducial + step, distributions, ells)
        - _spectra(fiducial - step, distributions, ells)
        for step in np.diag(steps)
    ]

    # The least convergence at each bin's mean redshift, from ray tracing (Hilbert et al. 2011).
    shifts = [glass.lognormal_shift_hilbert2011(z) for z in distributions @ _Z * _Z[1]]
    fields = [glass.grf.Lognormal(shift) for shift in shifts]
    by_pair = dict(zip(map(tuple, _PAIRS), spectra, strict=True))
    ordered = (by_pair[j, i] for i, j in glass.spectra_indices(len(fields)))
    # No lognormal field is without a dipole, so it gets the power of the quadrupole.
    wanted = [np.r_[0, spectrum[0], spectrum] for spectrum in ordered]
    latent = glass.solve_gaussian_spectra(fields, wanted)

    rng, seen = np.random.default_rng(seed), np.flatnonzero(mask)
    scatter = np.sqrt(_NOISE / healpy.nside2pixarea(nside))
    mocks, observed = np.empty((count, len(_PAIRS), len(bands))), np.zeros_like(mask)
    for mock in mocks:
        modes = []
        for convergence in glass.generate(fields, latent, nside, rng=rng):
            observed[seen] = convergence[seen] + rng.normal(0, scatter, len(seen))
            modes.append(healpy.map2alm(observed, lmax=lmax, iter=0))
        mock[:] = [bands @ healpy.alm2cl(modes[i], modes[j]) - _NOISE * (i == j) for i, j in _PAIRS]
    return LognormalSurvey(
        z=_Z,
        distributions=distributions,
        pairs=_PAIRS.repeat(len(bands), axis=0),
        centres=np.tile(weights @ measured, len(_PAIRS)),
        ells=ells,
        window=window,
        mean=(spectra @ window.T).ravel(),
        derivatives=(slopes @ window.T).reshape(len(steps), -1).T / (2 * steps),
        mocks=mocks.reshape(count, len(_PAIRS) * len(bands)),
    )


def stored_or_simulated(path: Path, seed: int) -> LognormalSurvey:
    """Read the study's mocks from this file. If it is missing, make them and store them there."""
    if not path.exists():
        save_archive(path, vars(simulate(_STUDY_MOCKS, seed)))
    return load(path)


def load(path: Path | str) -> LognormalSurvey:
    """Read a survey from its archive."""
    with np.load(path) as file:
        return LognormalSurvey(**{**file, "flat": int(file["flat"])})


def _spectra(parameters: Array, distributions: Array, ells: Array) -> Array:
    """The spectra have one row a pair, and the parameters are those of the derivatives."""
    ccl = import_extra("pyccl", "study", _PURPOSE)
    omega_m, s8, alignment = parameters[:3]
    calibrations, shifts = parameters[3:].reshape(2, -1)
    cosmology = ccl.Cosmology(
        Omega_c=omega_m - FIXED["Omega_b"],
        sigma8=s8 / np.sqrt(omega_m / 0.3),
        transfer_function="eisenstein_hu",
        matter_power_spectrum="halofit",
        **FIXED,
    )
    tracers = [
        ccl.WeakLensingTracer(
            cosmology,
            dndz=(_Z, np.interp(_Z - SHIFT * shift, _Z, distribution)),
            ia_bias=(_Z, np.full_like(_Z, alignment)),
            n_samples=len(_Z),
        )
        for distribution, shift in zip(distributions, shifts, strict=True)
    ]
    # The spectra are smooth, so a spline through a few multipoles will do.
    nodes = np.geomspace(ells[0], ells[-1], 40)
    spectra = [ccl.angular_cl(cosmology, tracers[i], tracers[j], nodes) for i, j in _PAIRS]
    gains = (1 + CALIBRATION * calibrations)[_PAIRS].prod(axis=1, keepdims=True)
    return gains * CubicSpline(np.log(nodes), spectra, axis=1)(np.log(ells))


def _mask(nside: int) -> Array:
    """A disc of 2800 square degrees has 300 holes, which are the same whatever the seed."""
    healpy, rng = import_extra("healpy", "study", _PURPOSE), np.random.default_rng(0)
    mask = np.zeros(healpy.nside2npix(nside))
    disc = healpy.query_disc(nside, (1, 0, 0), np.radians(30))
    mask[disc] = 1
    for pixel, radius in zip(rng.choice(disc, 300), rng.uniform(0.3, 1, 300), strict=True):
        mask[healpy.query_disc(nside, healpy.pix2vec(nside, pixel), np.radians(radius))] = 0
    return mask


def _coupling(mask_spectrum: Array, lmax: int, ells: Array) -> Array:
    """A mask multiplies the correlation function by its own, which mixes the multipoles."""
    cosines, weights = roots_legendre((len(mask_spectrum) + lmax + ells[-1]) // 2 + 1)
    modes = 2 * np.arange(len(mask_spectrum)) + 1
    weights = weights * legval(cosines, modes * mask_spectrum / (4 * np.pi))
    legendre = legvander(cosines, ells[-1])
    return (legendre[:, : lmax + 1].T * weights) @ legendre[:, ells] * (ells + 0.5)
