"""A table as a smooth function of the sampled parameters, fitted to exact calls."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Array
from ..numerics.gaussian_process import GaussianProcess, fit_process, likeliest_kernel
from ..numerics.polynomial import fit_polynomial
from ..numerics.regions import Region, nearest_turn, thinned
from ..predictions.base.kind import Tabulation

# The likelihood is zero this far outside the trained region, where a surrogate may do anything.
_WALL = 1.5
# Far from all calls a process may run away, and the prediction overflow. So a component is held
# to this many times its largest at any call.
_WILDEST = 10
# A principal component is dropped if it varies this much less than the first.
_NEGLIGIBLE = 3e-5
_MOST_COMPONENTS = 100
# A logarithm must lower the error by this factor, or it may have won by chance.
_WORTHWHILE = 0.95
_MOST_ENTRIES_FOR_CHOICES = 300


@dataclass(frozen=True)
class Encoding:
    """A table is `centre + components @ basis`, flattened.

    Where `signs` is not 0, that is the logarithm of an entry times its sign.
    """

    shapes: Mapping[str, tuple[int, ...]]
    signs: Array
    centre: Array
    basis: Array

    def table(self, components: Array) -> Tabulation:
        """Give the table that has these components."""
        values, logged = self.centre + components @ self.basis, self._logged_entries
        values[logged] = self.signs[logged] * np.exp(np.minimum(values[logged], 300))
        table, start = {}, 0
        for key, shape in self.shapes.items():
            end = start + math.prod(shape)
            table[key], start = values[start:end].reshape(shape), end
        return table

    @cached_property
    def _logged_entries(self) -> Array:
        return np.flatnonzero(self.signs)


@dataclass(frozen=True)
class Tangent:
    """This is linear in the variables around `point`. Its basis has a row for each one's slope."""

    point: Array
    periods: Array
    encoding: Encoding

    @classmethod
    def of(
        cls, point: Array, periods: Array, steps: Array, tables: Sequence[Tabulation]
    ) -> "Tangent":
        """Take the table at `point`, followed by those one step away in each variable."""
        # An array that is all of one sign is taken to keep it.
        signs = {
            key: np.full(np.shape(first), _signs(np.ravel([table[key] for table in tables])))
            for key, first in tables[0].items()
        }
        values = _logged(np.array([flatten(table) for table in tables]), flatten(signs))
        slopes = (values[1:] - values[0]) / steps[:, None]
        return cls(point, periods, Encoding(shapes_of(signs), flatten(signs), values[0], slopes))

    def __call__(self, point: Array) -> Tabulation:
        """Give the table at a point."""
        return self.encoding.table(nearest_turn(point, self.point, self.periods) - self.point)


@dataclass(frozen=True)
class Surrogate:
    """This Gaussian process gives the principal components of one table, within `region`.

    It takes the logarithms of `log_inputs` and the other variables as they are, scaled by `frame`.
    `exact` has the components at each call, and `held_out` their errors when that is left out.
    """

    encoding: Encoding
    log_inputs: Array
    frame: Region
    region: Region
    exact: Array
    process: GaussianProcess
    held_out: Array

    @classmethod
    def fitted(
        cls, points: Array, tables: Sequence[Tabulation], region: Region, is_positive: Array
    ) -> "Surrogate":
        """Fit the tables at `points`. Positive variables may be taken in their logarithm."""
        points = nearest_turn(points, region.centre, region.periods)
        values = np.array([flatten(table) for table in tables])
        log_inputs, signs = _logarithms_to_take(points, values, is_positive)
        inputs, values = _logged(points, log_inputs), _logged(values, signs)
        # A circle is cut opposite the region's centre, wherever the calls lie.
        centre = np.where(np.isfinite(region.periods), region.centre, inputs.mean(axis=0))
        scales = inputs.std(axis=0)
        frame = Region(centre, np.diag(1 / np.where(scales, scales, 1)), region.periods)
        inputs = frame.whiten(inputs)
        # A theory may give NaN for a derived parameter, which then stays in its own entry.
        mean, sizes = values.mean(axis=0), _sizes(values, signs)
        exact, directions = _principal_components(np.nan_to_num((values - mean) / sizes))
        encoding = Encoding(shapes_of(tables[0]), signs, mean, directions * sizes)
        fit = fit_process(likeliest_kernel(inputs, exact), inputs, exact)
        return cls(encoding, log_inputs, frame, region, exact, *fit)

    def __call__(self, point: Array) -> Tabulation:
        """Give the table at a point."""
        return self.encoding.table(self.components(point))

    def components(self, point: Array) -> Array:
        """Give the table's principal components at a point."""
        found = self.process(self.frame.whiten(_logged(point, self.log_inputs)))
        return found.clip(-self._limits, self._limits)

    @cached_property
    def _limits(self) -> Array:
        return np.asarray(_WILDEST * np.abs(self.exact).max(axis=0))

    def erring(self, point: Array, call: int) -> Tabulation:
        """Give the table at a point, with the error that it has at a call which is left out."""
        return self.encoding.table(self.components(point) - self.held_out[call])

    def refitted(self, weights: Array) -> "Surrogate":
        """Choose the kernel again, for the sums of components with each column of `weights`."""
        inputs = self.process.points
        kernel = likeliest_kernel(inputs, self.exact @ weights)
        process, held_out = fit_process(kernel, inputs, self.exact)
        return replace(self, process=process, held_out=held_out)

    def reaching(self, reach: float) -> "Surrogate":
        """Give the same function, trusted out to this many standard deviations."""
        return replace(self, region=replace(self.region, reach=reach))


@dataclass(frozen=True)
class Piecewise:
    """This has a surrogate around each peak of the posterior, and gives None far from them all."""

    surrogates: Sequence[Surrogate]

    def __call__(self, point: Array) -> Tabulation | None:
        """Give the table from the surrogate whose region is densest at the point."""
        chosen, least = None, math.inf
        for each in self.surrogates:
            radius = each.region.radii(point)
            rarity = radius**2 / 2 + each.region.log_volume
            if radius < _WALL * each.region.reach and rarity < least:
                chosen, least = each, rarity
        return chosen(point) if chosen else None

    def depths(self, points: Array) -> Array:
        """Give how far out each point lies in the nearest region, whose edge is at 1."""
        return np.min([x.region.radii(points) / x.region.reach for x in self.surrogates], axis=0)

    def everywhere(self) -> "Piecewise":
        """Give the same function without its edge."""
        return Piecewise([each.reaching(math.inf) for each in self.surrogates])


def shapes_of(table: Tabulation) -> dict[str, tuple[int, ...]]:
    """Give the shape of each of a table's arrays."""
    return {key: np.shape(values) for key, values in table.items()}


def flatten(table: Tabulation) -> Array:
    """Join a table's arrays into one vector."""
    return np.concatenate([np.ravel(values) for values in table.values()])


def _principal_components(values: Array) -> tuple[Array, Array]:
    """Give each row's components, and the direction of each component."""
    left, lengths, directions = np.linalg.svd(values, full_matrices=False)
    count = np.clip((lengths > _NEGLIGIBLE * lengths[0]).sum(), 1, _MOST_COMPONENTS)
    return left[:, :count] * lengths[:count], directions[:count]


def _logarithms_to_take(points: Array, values: Array, is_positive: Array) -> tuple[Array, Array]:
    """Choose the variables and the signed entries in whose logarithms a quadratic does best."""
    count, size = points.shape
    degree = 2 if count > 1.3 * math.comb(size + 2, 2) else 1

    def errors(log_inputs: Array, columns: Array) -> tuple[Array, Array]:
        """Give each entry's least relative error, and its sign if that is in its logarithm."""
        inputs, signs = _logged(points, log_inputs), _signs(columns)
        plain, logged = (fit_polynomial(inputs, _logged(columns, s), degree) for s in (0, signs))
        if plain is None or logged is None:
            return np.full(columns.shape[1], np.inf), signs
        with np.errstate(over="ignore", invalid="ignore"):
            misses = plain.held_out, columns * np.expm1(-logged.held_out)
            # Relative to each call's own value, or the largest would decide alone.
            sizes = np.abs(columns) + 0.1 * _sizes(columns, 0)
            as_is, in_logs = (np.abs(each / sizes).mean(axis=0) for each in misses)
        signs = signs * (in_logs < as_is)
        return np.where(signs, in_logs, as_is), signs

    some = thinned(values.T, _MOST_ENTRIES_FOR_CHOICES).T
    chosen = np.zeros(size, dtype=bool)
    least = np.nansum(errors(chosen, some)[0])
    for i in np.flatnonzero(is_positive):
        trial = chosen | (np.arange(size) == i)
        if (error := np.nansum(errors(trial, some)[0])) < _WORTHWHILE * least:
            chosen, least = trial, error
    return chosen, errors(chosen, values)[1]


def _sizes(values: Array, signs: Array | int) -> Array:
    """Give what turns a change of each entry into a relative one."""
    rms = np.sqrt((values * values).mean(axis=0))
    return np.where((signs != 0) | ~(rms > 0), 1.0, rms)


def _signs(values: Array) -> Array:
    return np.asarray((values > 0).all(axis=0) * 1.0 - (values < 0).all(axis=0))


def _logged(values: Array, signs: Array | int) -> Array:
    """Take ln(sign * value) wherever the sign is not 0."""
    if not np.any(signs):
        return values
    return np.where(signs, np.log(np.where(signs, signs * values, 1.0)), values)
