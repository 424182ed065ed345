"""`prediction` as a list: one for each part of the data, fitted with their cross covariance."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common import options
from ..common.arrays import Array
from ..common.errors import InputError, listing
from ..inputs.options.data import Observed
from ..stats.covariance.fitted_target import Components
from .base.kind import Request
from .base.tabulated import Tabulated, Tabulation
from .cosmology.angular_covariance import analytic_components
from .kinds.angular import Angular
from .prediction import Prediction, PredictionSettings


@dataclass(frozen=True)
class Part:
    """`rows` are its places among the kept bins, and `columns` those of its output."""

    prediction: Prediction
    rows: Array
    columns: list[int]


class Joint(Tabulated):
    """A part that needs the theory but has no table of its own is tabulated whole."""

    binned_like_data = True

    def __init__(self, settings: Sequence[PredictionSettings], request: Request) -> None:
        super().__init__(settings, request)
        built = []
        for number, (observed, rows) in enumerate(split(request.observed, len(settings))):
            with in_part(number + 1):
                built.append((Prediction(settings[number], observed, request.reader), rows))
        self.parts: list[Part] = []
        self._size = len(request.observed.kept)
        slow: list[str] = []
        counts = Counter(name for each, _ in built for name in each.kind.derived)
        for number, (prediction, rows) in enumerate(built, 1):
            kind, first = prediction.kind, 1 + len(self.amplitudes)
            self.params |= {
                name: info for name, info in kind.params.items() if self.params.get(name) is None
            }
            for name, label in kind.derived.items():
                alone = counts[name] == 1
                self.derived[name if alone else f"{name}_{number}"] = (
                    label if alone else f"{{{label}}}_{{({number})}}"
                )
            self.amplitudes |= {f"{name} ({number})": x for name, x in kind.amplitudes.items()}
            self.fingerprints |= {f"{k}_{number}": x for k, x in prediction.fingerprints.items()}
            self.facts |= {f"{name} ({number})": fact for name, fact in kind.facts.items()}
            if isinstance(kind, Tabulated):
                slow += kind.slow
            elif kind.requirements():
                slow += kind.params
            self.parts.append(Part(prediction, rows, [0, *range(first, 1 + len(self.amplitudes))]))
        self.slow = list(dict.fromkeys(slow))
        self._whole = [
            not isinstance(kind, Tabulated) and bool(kind.requirements()) for kind in self.kinds
        ]

    @property
    def kinds(self) -> list[Any]:
        return [part.prediction.kind for part in self.parts]

    def requirements(self) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for kind in self.kinds:
            merged = _merged(merged, kind.requirements(), "requirements")
        return merged

    def check_theory(self, varied: Collection[str]) -> None:
        for kind in self.kinds:
            kind.check_theory(varied)

    def covariance_components(self) -> Components:
        """Join the parts' spectra, so that those of the same tracers are correlated."""
        if not all(isinstance(kind, Angular) for kind in self.kinds):
            return super().covariance_components()
        spectra = [
            replace(each, rows=part.rows[each.rows])
            for part, kind in zip(self.parts, self.kinds, strict=True)
            for each in kind.binned_spectra()
        ]
        return analytic_components(spectra, self._size)

    def restrict(self, rows: Array) -> bool:
        """Each part has done so."""
        return True

    def tabulate(self, provider: Any, params: Mapping[str, float]) -> Tabulation:
        table: Tabulation = {}
        for number, (part, kind) in enumerate(zip(self.parts, self.kinds, strict=True)):
            own = kind.tabulate(provider, params) if isinstance(kind, Tabulated) else {}
            if self._whole[number]:
                output = part.prediction.output(provider, params)
                own = {"output": output, "derived": np.array([*kind.derive(provider).values()])}
            table |= {f"{number}.{name}": array for name, array in own.items()}
        return table

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        joined = np.zeros((self._size, 1 + len(self.amplitudes)))
        for number, part in enumerate(self.parts):
            prediction, own = part.prediction, _own(table, number)
            output = own["output"] if self._whole[number] else prediction.output(None, params, own)
            values = prediction.from_output(output).reshape(len(part.rows), -1)
            joined[part.rows[:, None], part.columns] = values
        return joined if self.amplitudes else joined[:, 0]

    def derive_from(self, table: Tabulation, params: Mapping[str, float]) -> dict[str, float]:
        values: list[float] = []
        for number, kind in enumerate(self.kinds):
            if isinstance(kind, Tabulated):
                values += kind.derive_from(_own(table, number), params).values()
            elif self._whole[number]:
                values += table[f"{number}.derived"].tolist()
        return dict(zip(self.derived, values, strict=True))


@contextmanager
def in_part(number: int) -> Iterator[None]:
    """Name the part of the prediction in any `InputError` that is raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In part {number} of `prediction`: {error}") from None


def split(observed: Observed, count: int) -> list[tuple[Observed, Array]]:
    """By source, or else by column or series, each with its places among the kept bins."""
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
        kept, one = np.searchsorted(positions, observed.kept[rows]), slice(source, source + 1)
        values, flattenings = observed.values[positions], observed.flattenings[one]
        parts.append((Observed(values, own, kept, flattenings, observed.sources[one]), rows))
    return parts


def _own(table: Tabulation, number: int) -> Tabulation:
    prefix = f"{number}."
    return {key.removeprefix(prefix): each for key, each in table.items() if key.startswith(prefix)}


def _merged(one: Any, other: Any, key: str) -> Any:
    """A request that serves both: more redshifts and variables, and the larger of two limits."""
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
