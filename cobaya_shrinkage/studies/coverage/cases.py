"""The problems of the study, and the number of mocks that each gets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from ...common.arrays import Array
from ...inputs.mocks.joining import read_mocks
from ...inputs.options.data import load_observed
from ...inputs.options.settings import parse_settings
from ...inputs.reading.reader import Reader
from ...inputs.tables.sources import Source
from ...stats.covariance.smooth.grids import Places
from ...stats.templates import Templates
from ...trials.problems import Problem, autoregressive, straight_line
from .linear import LinearCase
from .nonlinear import GridCase

Case = LinearCase | GridCase
_Z = np.linspace(-1, 1, 60)
# The widths of the priors on nuisance terms, over the error that the data give each one alone.
_PRIORS = {"flat priors": np.inf, "moderate priors": 1.0, "tight priors": 0.1}


@dataclass(frozen=True)
class Survey:
    """The BOSS mocks, with axes (mock, series, bin), and the CFHTLenS problem."""

    k: Array
    power: Array
    bispectrum: Array
    s: Array
    correlation: Array
    shear: Problem

    @classmethod
    def read(cls, folder: Path) -> "Survey":
        """Read them from the folder of the survey data."""

        def values(file: str) -> Array:
            return Reader(folder).read(Source("--survey", Path(file))).values.astype(float)

        settings = parse_settings(
            {
                "path": folder / "Spectra-Without-Windows/pk/data",
                "data": {
                    "file": "boss/pk_boss_ngc_z3_fkp.txt",
                    "coordinate": 0,
                    "columns": [1, 2, 3],
                },
                "mocks": {"file": "patchy/pk_patchy*_ngc_z3_fkp.txt", "columns": [1, 2, 3]},
            }
        )
        observed = load_observed(settings)
        power = read_mocks(settings.mocks, observed, settings.reader).values
        bispectrum = values("Spectra-Without-Windows/bk/data/patchy_ngc_z3_stacked.npy")
        stack = values("sdss_xi/boss_dr12_z061_ngc_prerecon.npy")
        return cls(
            observed.bins.coordinates.reshape(3, -1)[0],
            power.reshape(len(power), 3, -1),
            bispectrum.reshape(len(bispectrum), 3, -1),
            stack[0, :, 0],
            stack[:, None, :, 1],
            _shear(
                values("cfhtlens/cfhtlens_xipm_6bin_blu.dat"),
                values("cfhtlens/covariance_matrix_blu.dat"),
            ),
        )

    def multipoles(self, count: int = 2, k_max: float = 0.2) -> Problem:
        """Return a problem of the power spectrum: the amplitudes of P0 and P2, and a dilation."""
        kept = self.k <= k_max
        return _from_mocks(self.power[:, :count, kept], self.k[kept])

    def monopole(self, s_min: float = 30, s_max: float = np.inf) -> Problem:
        """Return a problem of the correlation function: an amplitude and a dilation."""
        kept = (self.s > s_min) & (self.s < s_max)
        return _from_mocks(self.correlation[..., kept], self.s[kept])


def synthetic_cases() -> Iterator[Case]:
    """Yield the cases that need no files."""
    for rho in (0.6, 0.9):
        yield from _few_and_many(f"AR({rho})", _line(rho))
    yield from _with_priors("AR(0.5), 2 + 28", _line(0.5), legvander(_Z, 29)[:, 2:], 50)
    yield LinearCase("heavy tails", replace(_line(0.6), freedom=5), 30)
    means = np.geomspace(60, 0.03, len(_Z))
    counts = Problem(means[:, None] * straight_line(_Z), np.diag(means), means=means)
    yield LinearCase("Poisson counts", counts, 30)
    yield LinearCase("25 boxes, 3 lines of sight", _line(0.5), 75, group_size=3)
    positions = np.linspace(-0.8, 0.8, 65)
    bumps = np.exp(-(((_Z - positions[:, None]) / 0.15) ** 2) / 2)
    for n in (30, 120):
        yield GridCase("weak bump", _line(0.7), n, np.linspace(0.1, 3, 30), positions, bumps)


def survey_cases(survey: Survey) -> Iterator[Case]:
    """Yield the cases that are made from the survey's mocks or covariance."""
    power, count = survey.multipoles(), survey.bispectrum.shape[-1]
    bispectrum = _from_mocks(survey.bispectrum, np.arange(count, dtype=float))
    yield from _few_and_many("BOSS P0 + P2", power)
    yield from _few_and_many("BOSS xi0", survey.monopole())
    yield from _few_and_many(
        "BOSS bispectrum", replace(bispectrum, design=bispectrum.design[:, :2])
    )
    wide = survey.multipoles(3, 0.4)
    yield LinearCase("BOSS P0 + P2 + P4, k < 0.4", wide, len(wide.design) // 4)
    half, k = len(power.design) // 2, survey.k[survey.k <= 0.2]
    few, many = (
        block_diag(*[legvander(np.linspace(-1, 1, len(k)), degree) / k[:, None]] * 2)
        for degree in (5, 13)
    )
    yield from _with_priors("BOSS P0 + P2, 3 + 12", power, few, half)
    amplitudes = replace(power, design=power.design[:, :2])
    yield from _with_priors("BOSS P0 + P2, 2 + 28", amplitudes, many, 50)
    yield _half_signal(survey)
    yield LinearCase("CFHTLenS", survey.shear, len(survey.shear.design) // 2)
    assert power.pool is not None
    order = np.random.default_rng(0).permutation(len(power.design))
    shuffled = Problem.from_pool(power.design[order], power.pool[:, order])
    yield LinearCase("shuffled bins", shuffled, half)
    yield next(_with_priors("shuffled bins, 3 + 12", shuffled, few[order], half))


def _line(rho: float) -> Problem:
    return Problem(straight_line(_Z), autoregressive(len(_Z), rho))


def _few_and_many(name: str, problem: Problem) -> Iterator[Case]:
    p = len(problem.design)
    return (LinearCase(name, problem, n) for n in (p // 2, 2 * p))


def _with_priors(name: str, problem: Problem, columns: Array, n: int) -> Iterator[Case]:
    whitened = np.linalg.solve(np.linalg.cholesky(problem.covariance), columns)
    for label, width in _PRIORS.items():
        nuisance = Templates.with_priors(columns, width / np.linalg.norm(whitened, axis=0))
        yield LinearCase(f"{name}, {label}", replace(problem, nuisance=nuisance), n)


def _from_mocks(mocks: Array, coordinates: Array) -> Problem:
    means = mocks.mean(axis=0)
    dilation = (coordinates * np.gradient(means, coordinates, axis=1)).ravel()
    design = np.column_stack([block_diag(*means).T[:, :2], dilation])
    series = np.arange(len(means)).repeat(len(coordinates))
    places = Places(series, np.tile(coordinates, len(means)))
    return Problem.from_pool(design, mocks.reshape(len(mocks), -1), places)


def _half_signal(survey: Survey) -> GridCase:
    """The mocks' mean as a template, at about half its amplitude, beside a free broadband."""
    problem, dilations = survey.monopole(50, 160), np.linspace(0.8, 1.2, 65)
    assert problem.places is not None
    s = problem.places.coordinates
    shapes = CubicSpline(survey.s, survey.correlation.mean(axis=0)[0])(dilations[:, None] * s)
    problem = replace(problem, nuisance=Templates(s[:, None] ** -np.arange(3.0), 3))
    amplitudes = np.linspace(0.25, 0.75, 21)
    return GridCase("BAO at half signal", problem, len(s), amplitudes, dilations, shapes)


def _shear(table: Array, covariance: Array) -> Problem:
    """Gaussian draws, since its simulations are not public. An amplitude and a tilt are fitted."""
    angles, pairs = table[:, 0], table.shape[1] - 1
    heights = np.abs(table[: len(angles) // 2, 1:]).mean(axis=0)
    angles = np.tile(angles, pairs)
    signal = heights.repeat(len(table)) * angles**-0.8
    places = Places(np.arange(2 * pairs).repeat(len(table) // 2), angles)
    return Problem(signal[:, None] * straight_line(np.log(angles / 5)), covariance, places=places)
