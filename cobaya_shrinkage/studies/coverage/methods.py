"""The methods that are compared. NERCOME and tapering exist only here."""

import numpy as np

from ...common.arrays import Array
from ...stats.covariance.sample import SampleCovariance
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.covariance.smooth.grids import Places
from ...stats.likelihood.method import Method
from ...trials.analysis import TrialMocks, as_if_exact

SMOOTH, DIAGONAL, PAPER, PERCIVAL = "smooth", "diagonal", "paper's method", "Percival 2022"
LEDOIT_WOLF, NERCOME, TAPERING = "Ledoit-Wolf", "NERCOME", "tapering"
ANALYTIC, EXPORTED = "analytic", "analytic, exported"
BESIDE_SMOOTH = (DIAGONAL, PAPER, PERCIVAL)
OURS = (SMOOTH, *BESIDE_SMOOTH, ANALYTIC, EXPORTED)
ALL = (SMOOTH, *BESIDE_SMOOTH, LEDOIT_WOLF, NERCOME, TAPERING)
CALIBRATED = Method("calibrated", "cross_validate")
_NERCOME_SPLITS = 30
_TAPER_LENGTHS = (2, 4, 8, 16, 32, 64)
_TAPER_FOLDS = 4


def prepare(
    name: str, mocks: TrialMocks, n_params: int, rng: np.random.Generator
) -> tuple[ShrunkCovariance, Method]:
    """Return the covariance and the method that go by this name, for one set of mocks."""
    if name == NERCOME:
        return as_if_exact(nercome(mocks.sample, rng))
    if name == TAPERING:
        return as_if_exact(tapered(mocks.sample, mocks.places))
    methods = {
        SMOOTH: CALIBRATED,
        DIAGONAL: CALIBRATED,
        PAPER: Method(),
        PERCIVAL: Method("percival", "none", n_params=n_params),
        LEDOIT_WOLF: Method("gaussian", "ledoit_wolf"),
    }
    return mocks.shrunk("smooth" if name == SMOOTH else "diagonal"), methods[name]


def nercome(sample: SampleCovariance, rng: np.random.Generator) -> Array:
    """Take eigenvectors from two thirds of the mocks and variances from the rest, many times.

    The bins are standardised first, since the estimate would otherwise depend on their units.
    """
    deviations, total = np.sqrt(sample.variances), np.zeros((sample.p, sample.p))
    standard = sample.mocks_or_stand_ins() / deviations
    for _ in range(_NERCOME_SPLITS):
        first, second = np.split(rng.permutation(standard), [2 * sample.n // 3])
        axes = np.linalg.eigh(np.cov(first.T))[1]
        total += (axes * (second @ axes).var(axis=0, ddof=1)) @ axes.T
    return total / _NERCOME_SPLITS * np.outer(deviations, deviations)


def tapered(sample: SampleCovariance, places: Places) -> Array:
    """Invert (S o W)^-1 o W, for the Wendland taper W that fits held-out mocks best."""
    positions = np.unique(places.coordinates, return_inverse=True)[1]
    distances = np.abs(positions - positions[:, None])
    tapers = [(1 - x).clip(0) ** 4 * (1 + 4 * x) for x in (distances / h for h in _TAPER_LENGTHS)]
    losses = np.zeros(len(tapers))
    for training, held_out in sample.splits(_TAPER_FOLDS):
        correlation, standard = training.correlation(), held_out / np.sqrt(training.variances)
        for i, taper in enumerate(tapers):
            precision = np.linalg.inv(correlation * taper) * taper
            losses[i] += np.vdot(standard @ precision, standard)
            losses[i] -= len(standard) * np.linalg.slogdet(precision)[1]
    taper, deviations = tapers[losses.argmin()], np.sqrt(sample.variances)
    precision = np.linalg.inv(sample.correlation() * taper) * taper
    return np.linalg.inv(precision) * np.outer(deviations, deviations)
