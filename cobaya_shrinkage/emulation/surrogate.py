"""A table as a polynomial of the sampled parameters, within the region where it was trained."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..numerics.polynomial import Polynomial, fit_polynomial
from ..predictions.base.kind import Tabulation

# The likelihood is zero this far outside the trained region, where a polynomial may do anything.
_WALL = 1.5


@dataclass(frozen=True)
class Region:
    """This ellipsoid has the points within `reach` standard deviations of `centre`."""

    centre: Array
    whitener: Array
    reach: float = math.inf

    @classmethod
    def around(cls, points: Array) -> "Region":
        """Give an unbounded region with the mean and covariance of these points."""
        deviations = points.std(axis=0)
        correlation = np.atleast_2d(np.corrcoef(points.T)) + 1e-9 * np.eye(len(deviations))
        whitener = np.linalg.inv(np.linalg.cholesky(correlation)).T / deviations[:, None]
        return cls(points.mean(axis=0), whitener)

    def whiten(self, points: Array) -> Array:
        """Give the coordinates in which the ellipsoid is a sphere around the origin."""
        return (points - self.centre) @ self.whitener

    def radii(self, points: Array) -> Array:
        """Give each point's distance from the centre, in standard deviations."""
        whitened = self.whiten(points)
        return np.sqrt((whitened * whitened).sum(axis=-1))


@dataclass(frozen=True)
class Surrogate:
    """This polynomial stands in for one slow part's table, within `region`.

    It takes the logarithms of `log_inputs` and the other inputs as they are, whitened by `frame`.
    Where `signs` is not 0, it gives the logarithm of an entry times that sign.
    """

    shapes: Mapping[str, tuple[int, ...]]
    polynomial: Polynomial
    log_inputs: Array
    frame: Region
    signs: Array
    region: Region

    def __call__(self, point: Array) -> Tabulation | None:
        """Give the table at a point, or None far outside the trained region."""
        if self.region.radii(point) > _WALL * self.region.reach:
            return None
        values = self.polynomial(self.frame.whiten(_logarithms(point, self.log_inputs)))
        logged = self._logged_entries
        values[logged] = self.signs[logged] * np.exp(np.minimum(values[logged], 300))
        return unflatten(values, self.shapes)

    def reaching(self, reach: float) -> "Surrogate":
        """Give the same polynomial, trusted out to this many standard deviations."""
        return replace(self, region=replace(self.region, reach=reach))

    @classmethod
    def fitted(
        cls, points: Array, tables: Sequence[Tabulation], degree: int, log_inputs: Array, logs: bool
    ) -> tuple["Surrogate", Array] | None:
        """Fit the tables, and also give each one as the fit to the others predicts it.

        Under `logs`, an entry of one sign is fitted in its logarithm where that does better. The
        result is None if the points are too few.
        """
        values = np.array([flatten(table) for table in tables])
        inputs = _logarithms(points, log_inputs)
        frame = Region.around(inputs)
        whitened = frame.whiten(inputs)
        signs = _signs(values) if logs else np.zeros(values.shape[1])
        plain = fit_polynomial(whitened, values, degree)
        other = fit_polynomial(whitened, _logged(values, signs), degree) if logs else plain
        if plain is None or other is None:
            return None
        held_out = values - plain.held_out
        with np.errstate(over="ignore", invalid="ignore"):
            from_logs = values * np.exp(-other.held_out)
            errors = [np.abs(each - values).mean(axis=0) for each in (from_logs, held_out)]
        signs = signs * (errors[0] < errors[1])
        coefficients = np.where(signs, other.polynomial.coefficients, plain.polynomial.coefficients)
        polynomial = replace(plain.polynomial, coefficients=coefficients)
        anywhere = Region(points[0], np.eye(len(points[0])))
        surrogate = cls(shapes_of(tables[0]), polynomial, log_inputs, frame, signs, anywhere)
        return surrogate, np.where(signs, from_logs, held_out)

    @classmethod
    def tangent(
        cls, point: Array, table: Tabulation, steps: Array, shifted: Sequence[Tabulation]
    ) -> "Surrogate":
        """Give the tangent at `point`, from the tables one step away in each variable."""
        tables, size = [table, *shifted], len(point)
        # An array that is all of one sign is taken to keep it.
        signs = flatten({key: _sign_of_all([each[key] for each in tables]) for key in table})
        values = _logged(np.array([flatten(each) for each in tables]), signs)
        coefficients = np.vstack([values[0], values[1:] - values[0]])
        powers = np.vstack([np.zeros(size, int), np.eye(size, dtype=int)])
        polynomial = Polynomial(point, steps, powers, coefficients)
        frame = Region(np.zeros(size), np.eye(size))
        return cls(shapes_of(table), polynomial, np.zeros(size, bool), frame, signs, frame)

    def arrays(self) -> dict[str, Array]:
        """Give all that `from_arrays` needs, for an archive."""
        parts = {"polynomial": self.polynomial, "frame": self.frame, "region": self.region}
        arrays = {f"{k}.{name}": x for k, part in parts.items() for name, x in vars(part).items()}
        arrays |= {f"shape.{key}": np.array(shape, dtype=int) for key, shape in self.shapes.items()}
        return {**arrays, "log_inputs": self.log_inputs, "signs": self.signs}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Surrogate":
        """Restore a surrogate from its `arrays`."""

        def under(prefix: str) -> dict:
            return {k.removeprefix(prefix): x for k, x in arrays.items() if k.startswith(prefix)}

        return cls(
            {key: tuple(shape.tolist()) for key, shape in under("shape.").items()},
            Polynomial(**under("polynomial.")),
            arrays["log_inputs"],
            Region(**under("frame.")),
            arrays["signs"],
            Region(**under("region.")),
        )

    @cached_property
    def _logged_entries(self) -> Array:
        return np.flatnonzero(self.signs)


def shapes_of(table: Tabulation) -> dict[str, tuple[int, ...]]:
    """Give the shape of each of a table's arrays."""
    return {key: np.shape(values) for key, values in table.items()}


def flatten(table: Tabulation) -> Array:
    """Join a table's arrays into one vector."""
    return np.concatenate([np.ravel(values) for values in table.values()])


def unflatten(values: Array, shapes: Mapping[str, tuple[int, ...]]) -> Tabulation:
    """Split a vector into a table whose arrays have these shapes."""
    table, start = {}, 0
    for key, shape in shapes.items():
        end = start + math.prod(shape)
        table[key], start = values[start:end].reshape(shape), end
    return table


def _logarithms(points: Array, chosen: Array) -> Array:
    return _logged(points, chosen) if chosen.any() else points


def _signs(values: Array) -> Array:
    return np.asarray((values > 0).all(axis=0) * 1.0 - (values < 0).all(axis=0))


def _sign_of_all(arrays: Sequence[Array]) -> Array:
    return np.full(np.shape(arrays[0]), _signs(np.ravel(arrays)))


def _logged(values: Array, signs: Array) -> Array:
    """Take ln(sign * value) wherever the sign is not 0."""
    return np.where(signs, np.log(np.where(signs, signs * values, 1.0)), values)
