"""`kind: emulator` fits a polynomial through a grid of simulations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from cobaya.theory import Provider
from scipy.spatial import ConvexHull

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, OutsideDomain, listing, warn
from ...common.options import option
from ...inputs.mocks.joining import read_mocks
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ...numerics.polynomial import (
    PolynomialFit,
    best_polynomial,
    fit_polynomial,
    held_out_by_level,
    levels_of,
)
from ..base.kind import Kind, Request, latex_name

# With more parameters the hull of a space-filling design is a small part of its box.
_MOST_FOR_DEFAULT_HULL, _MOST_FOR_HULL = 3, 7
# The error over the box may be this many times the one that left-out points measure.
_MOST_EXTRAPOLATION = 3


@dataclass(frozen=True)
class EmulatorOptions:
    """Row i of `values` was simulated at the `params` in row i of `points`."""

    params: Sequence[str] = option(options.parameter_names)
    points: Sources = option(parse_sources)
    values: Sources = option(parse_sources)
    degree: int | None = option(partial(options.integer, least=1), None)
    domain: str | None = option(partial(options.choice, choices=("hull", "box")), None)
    volume: float | None = option(options.positive, None)


class Emulator(Kind):
    """`fit` is on the kept bins, and `volume` that of the mean simulation at each of `points`."""

    options = EmulatorOptions
    binned_like_data = True
    fit: PolynomialFit

    def __init__(self, settings: EmulatorOptions, request: Request) -> None:
        super().__init__(settings, request)
        points = request.reader.columns(settings.points, names=settings.params)
        values = _read_values(settings.values, request)
        _check_shapes(points, values, settings.params, request)
        self.fingerprints = fingerprints(points=points, values=np.nan_to_num(values))
        self.size, self._degree = values.shape[1], settings.degree
        # A point must be held out with all its realisations, or they would vouch for each other.
        self.points, which, counts = np.unique(
            points, axis=0, return_inverse=True, return_counts=True
        )
        self._values = np.zeros((len(counts), self.size))
        np.add.at(self._values, which.ravel(), values / counts[which.ravel(), None])
        self.volume = None if settings.volume is None else settings.volume / np.mean(1 / counts)
        self._low, self._width = points.min(axis=0), np.ptp(points, axis=0)
        for name, low, high in zip(settings.params, self._low, points.max(axis=0), strict=True):
            if low == high:
                raise InputError(
                    f"{name} is {low:g} at all `prediction.points`. Remove it from `params`, and "
                    "its column with `columns`."
                )
            self.params[name] = {
                "prior": {"min": float(low), "max": float(high)},
                "proposal": float(high - low) / 50,
                "latex": latex_name(name),
            }
        has_few = len(self.params) <= _MOST_FOR_DEFAULT_HULL
        self._domain = settings.domain or ("hull" if has_few else "box")
        self._fit(self.points, 1)
        self._faces = self._find_faces()

    def restrict(self, rows: Array) -> bool:
        self._fit(self._values[:, rows], self._degree)
        self._warn_of_empty_box()
        return True

    def absorb(self, window: Array) -> bool:
        self._fit(self._values @ window.T, self._degree)
        self._warn_of_empty_box()
        return True

    def compute(self, provider: Provider, params: Mapping[str, float]) -> Array:
        point = np.array([params[name] for name in self.params])
        if self.depth(point) < -1e-9:
            raise OutsideDomain
        return self.fit.polynomial(point)

    def depth(self, points: Array) -> Array:
        """Return how far a point, or each row, lies inside the grid, in units of its extent."""
        scaled = (points - self._low) / self._width
        return -(scaled @ self._faces[:, :-1].T + self._faces[:, -1]).max(axis=-1)

    def untested_axes(self) -> Iterator[tuple[str, int, Array | None]]:
        """Yield the parameters whose every level the polynomial passes through.

        No single point tests it between those levels. Each comes as its name, the number of
        levels, and the errors on the inner ones when they are left out.
        """
        polynomial = self.fit.polynomial
        for i, name in enumerate(self.params):
            levels = levels_of(self.points[:, i])
            if levels is not None and polynomial.powers[:, i].max() >= levels.max():
                errors = None
                if levels.max() > 1:
                    errors = held_out_by_level(polynomial, self.points, self._fitted, i, levels)
                yield name, levels.max() + 1, errors

    def _fit(self, values: Array, degree: int | None) -> None:
        points = self.points
        fit = fit_polynomial(points, values, degree) if degree else best_polynomial(points, values)
        if fit is None:
            remedy = "Lower `degree`, or remove it to let cross-validation choose."
            if (degree or 1) == 1:
                remedy = "Add simulations that vary each parameter apart from the others."
            raise InputError(
                f"The {len(points)} different `prediction.points` cannot fix a polynomial of "
                f"degree {degree or 1} in {listing(self.params)} with any one of them left out. "
                f"{remedy}"
            )
        self.fit, self._fitted = fit, values
        self.facts["emulator"] = (
            f"degree {fit.polynomial.degree}, {'as given' if degree else 'by cross-validation'}, "
            f"through {len(points)} points; zero likelihood outside their {self._domain}"
        )

    def _warn_of_empty_box(self) -> None:
        """Warn if much of the domain is far from every simulation, as with a thin design."""
        if self._domain != "box":
            return
        draws = np.random.default_rng(0).random((500, len(self.params)))
        leverage = partial(self.fit.polynomial.leverage, self.points)
        in_box, left_out = 1 + leverage(self._low + self._width * draws), 1 - leverage(self.points)
        factor = (in_box.mean() / (1 / left_out).mean()) ** 0.5
        if factor > _MOST_EXTRAPOLATION:
            remedy = "Set `domain: hull`, or use" if len(self.params) <= _MOST_FOR_HULL else "Use"
            warn(
                f"`prediction.points` fill little of their box in {listing(self.params)}, so the "
                f"emulator extrapolates, with at least {factor:.0f} times the error that `check` "
                f"shows. {remedy} parameters along which the points spread independently."
            )

    def _find_faces(self) -> Array:
        """Return a row for each face of the domain: its outward unit normal, and an offset."""
        count = len(self.params)
        if self._domain == "box" or count == 1:
            unit = np.eye(count)
            return np.block([[-unit, np.zeros((count, 1))], [unit, -np.ones((count, 1))]])
        if count > _MOST_FOR_HULL:
            raise InputError(f"A hull in {count} parameters has too many faces. Use `domain: box`.")
        return ConvexHull((self.points - self._low) / self._width).equations


def _read_values(sources: Sources, request: Request) -> Array:
    """Read the simulations. Without a window they are aligned with the data, as mocks are."""
    if request.has_window:
        return request.reader.columns(sources)
    observed = request.observed
    try:
        simulated = read_mocks(sources, observed, request.reader)
    except InputError as error:
        raise InputError(str(error).replace("`mocks`", "`prediction.values`")) from None
    not_finite = np.argwhere(~np.isfinite(simulated.values[:, observed.kept]))
    if len(not_finite):
        row, column = not_finite[0]
        raise InputError(
            f"`prediction.values` is not finite in {simulated.origin(row)}, at the data's "
            f"{observed.kept_bins.describe(column)}. Mend it, or cut that bin with `select`."
        )
    return simulated.values


def _check_shapes(points: Array, values: Array, names: Sequence[str], request: Request) -> None:
    turn = " It seems to be transposed: give it `transpose: true`."
    if points.shape[1] != len(names):
        raise InputError(
            f"`prediction.points` has shape {points.shape}, but needs a column for each of "
            f"{listing(names)}.{turn if len(points) == len(names) else ' Choose its `columns`.'}"
        )
    if len(values) != len(points):
        raise InputError(
            f"`prediction.values` has shape {values.shape}, but needs a row for each of the "
            f"{len(points)} `points`."
            + (turn if values.shape[1] == len(points) else " List the same simulations in both.")
        )
