"""A list of predictions has one for each part of the data, which keep their cross covariance."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from cobaya.theory import Provider

from ..common import options
from ..common.arrays import Array
from ..common.errors import InputError, listing
from ..inputs.options.data import Observed
from ..stats.covariance.fitted_target import Components
from .angular.angular_bins import OnAngularBins
from .angular.angular_covariance import analytic_components
from .base.kind import Kind, Request, Requirements, Tabulation
from .prediction import Prediction, PredictionSettings


@dataclass(frozen=True)
class Part:
    """One prediction of the list fills these `rows` and `columns` of the joint output.

    If it needs the theory but has no table of its own, its output is tabulated whole.
    """

    prediction: Prediction
    rows: Array
    columns: list[int]
    is_tabulated_whole: bool


class Joint(Kind):
    """Its output is those of its `parts`, each in the rows of its own bins."""

    is_tabulated = True
    binned_like_data = True

    def __init__(self, settings: Sequence[PredictionSettings], request: Request) -> None:
        super().__init__(settings, request)
        self._size = len(request.observed.kept)
        self.parts: list[Part] = []
        shares = _split(request.observed, len(settings))
        for number, (own, (observed, rows)) in enumerate(zip(settings, shares, strict=True), 1):
            with in_part(number):
                self._add(Prediction(own, observed, request.reader), rows, number)
        counts = Counter(name for kind in self.kinds for name in kind.derived)
        for number, kind in enumerate(self.kinds, 1):
            for name, label in kind.derived.items():
                if counts[name] == 1:
                    self.derived[name] = label
                else:
                    self.derived[f"{name}_{number}"] = f"{{{label}}}_{{({number})}}"

    def _add(self, prediction: Prediction, rows: Array, number: int) -> None:
        """Take on a part's parameters, which all parts share, and number what is its own."""
        kind, first = prediction.kind, 1 + len(self.amplitudes)
        for name, entry in kind.params.items():
            if self.params.get(name) is None:
                self.params[name] = entry
            elif (self.underlying or kind.underlying) and entry not in (None, self.params[name]):
                raise InputError(
                    f"{name} has another prior in an earlier part. With a correlated prior, the "
                    "parts must agree: give them the same options, or use `rename`."
                )
        self.underlying |= kind.underlying
        self.amplitudes |= {f"{name} ({number})": x for name, x in kind.amplitudes.items()}
        self.amplitude_means |= {f"{k} ({number})": x for k, x in kind.amplitude_means.items()}
        self.fingerprints |= {f"{k}_{number}": x for k, x in prediction.fingerprints.items()}
        self.facts |= {f"{name} ({number})": fact for name, fact in kind.facts.items()}
        whole = not kind.is_tabulated and bool(kind.requirements())
        self.slow = list(dict.fromkeys([*self.slow, *(kind.params if whole else kind.slow)]))
        columns = [0, *range(first, 1 + len(self.amplitudes))]
        self.parts.append(Part(prediction, rows, columns, whole))

    @property
    def kinds(self) -> list[Kind]:
        return [part.prediction.kind for part in self.parts]

    def cover(self, largest: Callable[[str], float | None]) -> None:
        for kind in self.kinds:
            kind.cover(largest)

    def requirements(self) -> Requirements:
        merged: Requirements = {}
        for kind in self.kinds:
            merged = _merged(merged, kind.requirements(), "requirements")
        return merged

    def check_theory(self, varied: Collection[str]) -> None:
        for kind in self.kinds:
            kind.check_theory(varied)

    def covariance_components(self) -> Components:
        """Join the parts' spectra, so that those of the same tracers are correlated."""
        spectra = []
        for part in self.parts:
            kind = part.prediction.kind
            if not isinstance(kind, OnAngularBins):
                return super().covariance_components()
            spectra += [replace(each, rows=part.rows[each.rows]) for each in kind.binned_spectra()]
        return analytic_components(spectra, self._size)

    def restrict(self, rows: Array) -> bool:
        """Say that the cuts are applied, since each part applies its own."""
        return True

    def tabulate(self, provider: Provider, params: Mapping[str, float]) -> Tabulation:
        table: Tabulation = {}
        for number, part in enumerate(self.parts):
            kind = part.prediction.kind
            own = kind.tabulate(provider, params) if kind.is_tabulated else {}
            if part.is_tabulated_whole:
                own = {"output": part.prediction.output(provider, params)}
            table |= {f"{number}.{name}": array for name, array in own.items()}
        return table

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        joined = np.zeros((self._size, 1 + len(self.amplitudes)))
        for number, part in enumerate(self.parts):
            output = part.prediction.output(None, params, _own(table, number) or None)
            values = part.prediction.from_output(output).reshape(len(part.rows), -1)
            joined[part.rows[:, None], part.columns] = values
        return joined if self.amplitudes else joined[:, 0]

    def derive_from(self, table: Tabulation, params: Mapping[str, float]) -> dict[str, float]:
        values: list[float] = []
        for number, kind in enumerate(self.kinds):
            if kind.derived:
                values += kind.derive_from(_own(table, number), params).values()
        return dict(zip(self.derived, values, strict=True))


@contextmanager
def in_part(number: int) -> Iterator[None]:
    """Name the part of the prediction in any `InputError` that is raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In part {number} of `prediction`: {error}") from None


def _split(observed: Observed, count: int) -> list[tuple[Observed, Array]]:
    """Split the data by source, or else by column or series, with the rows of each part."""
    bins = observed.bins
    owners = (bins.part_of, bins.column_of, bins.series_of)
    owner = next((each for each in owners if each.max() + 1 == count), None)
    if owner is None:
        raise InputError(
            f"`prediction` lists {count} parts, but `data` has {len(observed.sources)} sources and "
            f"{len(bins.series)} series ({listing(each.name for each in bins.series)}). List a "
            "source of `data` for each part; one file may serve twice, with other `columns`."
        )
    parts = []
    for number in range(count):
        positions, rows = (np.flatnonzero(x == number) for x in (owner, owner[observed.kept]))
        if not rows.size:
            raise InputError(
                f"`select` cuts every bin of part {number + 1} of `prediction`. Give each part its "
                "own cuts, or remove this one from `data`, `mocks` and `prediction`."
            )
        own = bins.take(positions).renumbered()
        source = own.series[0].part
        own = replace(own, series=tuple(replace(each, part=0) for each in own.series))
        kept = np.searchsorted(positions, observed.kept[rows])
        one = slice(source, source + 1)
        values, flattenings = observed.values[positions], observed.flattenings[one]
        parts.append((Observed(values, own, kept, flattenings, observed.sources[one]), rows))
    return parts


def _own(table: Tabulation, number: int) -> Tabulation:
    prefix = f"{number}."
    return {key.removeprefix(prefix): each for key, each in table.items() if key.startswith(prefix)}


def _merged(one: Any, other: Any, key: str) -> Any:
    """Merge two requests into one with more redshifts and variables, and the larger limits."""
    if one is None or other is None:
        return other if one is None else one
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        if key in ("Pk_grid", "Pk_interpolator"):
            defaults = {"nonlinear": True, "vars_pairs": [("delta_tot", "delta_tot")]}
            stated = {name: defaults[name] for name in defaults if name in one or name in other}
            one, other = {**stated, **one}, {**stated, **other}
        return {name: _merged(one.get(name), other.get(name), name) for name in {**one, **other}}
    if key in ("z", "R", "nonlinear"):
        return sorted({*options.as_list(one), *options.as_list(other)})
    if key == "vars_pairs":
        pairs = [[each] if isinstance(each[0], str) else each for each in (one, other)]
        return list(dict.fromkeys(tuple(pair) for each in pairs for pair in each))
    if options.is_number(one) and options.is_number(other) and (key == "k_max" or len(key) == 2):
        return max(one, other)
    if np.array_equal(one, other):
        return one
    raise InputError(
        f"The parts of `prediction` ask the theory for different `{key}`: {one!r} and {other!r}. "
        "Make them ask for the same."
    )
