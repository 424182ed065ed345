"""The tomographic lensing cases, each with the components of its analytic target."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from ...common.arrays import Array
from ...inputs.formats.numpy_files import read_archive
from ...inputs.options.data import load_observed
from ...inputs.options.settings import parse_settings
from ...predictions.angular.angular_covariance import BinnedSpectrum, analytic_components
from ...predictions.angular.distributions import Tracer
from ...predictions.base.averaging import inferred_edges
from ...predictions.parsing import parse_prediction
from ...predictions.prediction import Prediction
from ...stats.covariance.fitted_target import Components
from ...stats.covariance.smooth.grids import Places
from ...stats.templates import Templates
from ...trials.problems import Problem
from .linear import LinearCase
from .lognormal import LognormalSurvey

_COUNTS = (20, 25, 50)


def tomographic_cases(folder: Path) -> Iterator[LinearCase]:
    """Yield the cases whose mocks are Gaussian draws from a survey's covariance."""
    files = {
        name: read_archive(folder / "tomographic" / f"{name}.npz")
        for name in ("kids_xi", "kids_2x2pt", "lsst_like")
    }
    problems = {
        "KiDS-1000 xi": _problem(files["kids_xi"], _kids_components(folder / "kids1000/xipm.fits")),
        "KiDS-1000 2x2pt": _problem(files["kids_2x2pt"], None),
        "LSST-like 3x2pt": _problem(files["lsst_like"], _lsst_components(files["lsst_like"])),
    }
    for name, problem in problems.items():
        yield from (LinearCase(name, problem, n) for n in _COUNTS)


def lognormal_cases(survey: LognormalSurvey) -> Iterator[LinearCase]:
    """Yield the cases whose mocks and data are measured from lognormal maps."""
    tracers = [Tracer.of(True, survey.z, n, "a bin") for n in survey.distributions]
    pairs, series = np.unique(survey.pairs, axis=0, return_inverse=True)
    cells = survey.ells - 0.5, survey.ells + 0.5
    spectra = [
        BinnedSpectrum(
            _named(tracers, pair), None, *cells, survey.window, np.flatnonzero(series == i)
        )
        for i, pair in enumerate(pairs)
    ]
    # All the derivatives together say how far the pool's own noise would flatter the ideal.
    pool = Problem.from_pool(survey.derivatives, survey.mocks, Places(series, survey.centres))
    problem = replace(
        pool,
        design=survey.derivatives[:, : survey.flat],
        nuisance=Templates(survey.derivatives[:, survey.flat :], 0),
        components=analytic_components(spectra, len(series)),
    )
    yield from (LinearCase("lognormal maps", problem, n) for n in _COUNTS)


def _problem(stored: dict[str, Array], components: Components | None) -> Problem:
    design, nuisance = np.hsplit(stored["derivatives"], [int(stored["flat"])])
    return Problem(
        design,
        stored["covariance"],
        nuisance=Templates(nuisance, 0),
        places=Places(stored["series"], stored["coordinate"]),
        components=components,
    )


def _kids_components(file: Path) -> Components:
    """Build them from the published file as a user's input does, with the survey's cut of xi-."""
    bins = load_observed(parse_settings({"data": file})).bins
    is_plus = np.array(["plus" in bins.series[number].data_type for number in bins.series_of])
    kept = np.flatnonzero(is_plus | (bins.coordinates > 4))
    settings = parse_settings({"data": file, "select": {"indices": kept.tolist()}})
    prediction = parse_prediction({"kind": "angular"}, "study", None, False)
    return Prediction(
        prediction, load_observed(settings), settings.reader
    ).kind.covariance_components()


def _lsst_components(stored: dict[str, Array]) -> Components:
    """The case has no n(z), so take those of LSST's first year (arXiv:1809.01669) as a guess."""
    z = np.linspace(0, 3.5, 351)
    sources, lenses = z**2 * np.exp(-((z / 0.13) ** 0.78)), z**2 * np.exp(-((z / 0.26) ** 0.94))
    fifths = np.interp(np.linspace(0, 1, 6), sources.cumsum() / sources.sum(), z)
    tracers = [
        Tracer.of(is_shear, z, parent * inside, "a bin")
        for is_shear, parent, edges, error in (
            (True, sources, fifths, 0.05),
            (False, lenses, np.linspace(0.2, 1.2, 6), 0.03),
        )
        for inside in np.diff(ndtr((edges[:, None] - z) / (error * (1 + z))), axis=0)
    ]
    low, high = inferred_edges(stored["coordinate"], stored["series"])
    spectra = []
    for number in np.unique(stored["series"]):
        rows = np.flatnonzero(stored["series"] == number)
        pair = _named(tracers, stored["tracers"][rows[0]])
        to_band_power = np.diag(stored["coordinate"][rows] ** 2 / (2 * np.pi))
        spectra.append(BinnedSpectrum(pair, None, low[rows], high[rows], to_band_power, rows))
    return analytic_components(spectra, len(low))


def _named(tracers: Sequence[Tracer], numbers: Array) -> tuple[tuple[str, Tracer], ...]:
    return tuple((str(number), tracers[number]) for number in numbers)
