"""The two tracers of each series are found here, and which field each of them measures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...common.corrections import corrected
from ...common.errors import InputError, warn
from ...inputs.bins.bins import Series
from ...inputs.bins.two_point import CONVERGENCE, GALAXIES, SCALAR, SHEAR, TwoPoint

FROM_FILE, FROM_INPUT, BY_DEFAULT = "from the file", "from the input", "by default"
_FROM_NAMES = "inferred from the names"
_NAMES = {SHEAR: r"source|src|shear", CONVERGENCE: r"kappa|convergence"}
# Two fields are the more alike, the more of these they share.
_TRAITS = {
    GALAXIES: {"spin 0", "counts"},
    CONVERGENCE: {"spin 0", "lensing"},
    SHEAR: {"spin 2", "lensing"},
    SCALAR: {"spin 0"},
    "": set(),
}


@dataclass(frozen=True)
class Pair:
    """Two tracers are correlated. `component` is plus or minus for the xi of two shears."""

    first: str
    second: str
    component: str = ""
    # The field of each of the two, once it is known.
    fields: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.first} x {self.second} {self.component}".strip()


class Role(NamedTuple):
    """A tracer measures this `field`, and `basis` says how that is known.

    A sample of sources serves for both shear and convergence, unless the user `fixed` which.
    """

    field: str
    basis: str
    fixed: bool = False


def identify(
    listed: Sequence[Pair] | None, series: Sequence[Series], given: Mapping[str, Role], is_xi: bool
) -> tuple[list[Pair], dict[str, Role]]:
    """Complete the pair of each series, and say what each tracer is. The input overrules the file.

    A tracer of which nothing is known gets no role, and its pairs no fields.
    """
    pairs = list(listed or (Pair(each.tracers[0], each.tracers[1]) for each in series))
    stored = {name for each in series for name in each.tracers}
    series = [_unless_overruled(*each, stored) for each in zip(pairs, series, strict=True)]
    roles = dict(given)
    # Cross spectra come last, since the others tell which of their two tracers is which.
    for i in sorted(range(len(pairs)), key=lambda i: len(set(series[i].two_point.fields)) or 3):
        pairs[i] = _with_fields(pairs[i], series[i], roles)
    if any(CONVERGENCE in pair.fields for pair in pairs):
        reason = "convergence now has the lensing kernel and spin 0, and was galaxies or shear"
        corrected("convergence", reason)
    return _with_components(pairs, series, is_xi, listed is not None), roles


def _unless_overruled(pair: Pair, series: Series, stored: set[str]) -> Series:
    """Forget what the file says of a series, if the user pairs other tracers of that file."""
    names = {pair.first, pair.second}
    if not series.tracers or not names <= stored or names == set(series.tracers):
        return series
    warn(
        f"`prediction.pairs` has {pair} for {series.name} of {series.origin}, and overrules the "
        "file. Remove `pairs` unless the file is wrong."
    )
    return replace(series, two_point=TwoPoint())


def _with_fields(pair: Pair, series: Series, roles: dict[str, Role]) -> Pair:
    """Find the fields of a pair, and add its new tracers to `roles`."""
    names, stated = (pair.first, pair.second), series.two_point
    if names != series.tracers:
        stated = replace(stated, is_ordered=False, quantities=("", ""))
    if not stated.fields:
        return replace(pair, fields=tuple(roles[name].field for name in names if name in roles))
    fields = []
    in_order, basis = _in_order(names, stated, series, roles)
    for name, field, quantity in zip(names, in_order, stated.quantities, strict=True):
        new = _of_spin_zero(name, quantity, series, roles) if field == SCALAR else None
        role = roles.setdefault(name, new or Role(field, basis))
        differing = [x for x in (field, quantity) if _contradicts(role, x)]
        if differing and role.basis != FROM_INPUT and _contradicts(role, field):
            raise InputError(
                f"{name} is {field} in {series.name} of {series.origin}, but {role.field} "
                "elsewhere. Give `prediction` `tracers` and `pairs`, with a name for each use."
            )
        if differing:
            warn(
                f"{series.origin} has {differing[0]} where {name} is taken for {role.field} "
                f"({role.basis}). If that is wrong, {_remedy(name, differing[0])}"
            )
        if role.fixed or GALAXIES in (role.field, field):
            fields.append(role.field)
        else:
            fields.append(SHEAR if field == SHEAR else CONVERGENCE)
    return replace(pair, fields=tuple(fields))


def _contradicts(role: Role, field: str) -> bool:
    if field in ("", role.field):
        return False
    if field == SCALAR:
        return role.fixed and role.field == SHEAR
    return role.fixed or GALAXIES in (role.field, field)


def _in_order(
    names: Sequence[str], stated: TwoPoint, series: Series, roles: Mapping[str, Role]
) -> tuple[tuple[str, ...], str]:
    """Put the fields in the order of the tracers, by the best evidence, and name that evidence."""
    fields = stated.fields
    if fields[0] == fields[1]:
        return fields, FROM_FILE
    known = [roles[name].field if name in roles else "" for name in names]
    partners = [roles[name].basis for name in names if name in roles]
    evidence = [
        (known, partners[0] if partners and partners[0] != FROM_INPUT else FROM_FILE),
        (stated.quantities, FROM_FILE),
        (fields if stated.is_ordered else ("", ""), FROM_FILE),
        ([_field_named(name) for name in names], _FROM_NAMES),
    ]
    for rank, (hints, basis) in enumerate(evidence):
        if lead := _likeness(hints, fields) - _likeness(hints, fields[::-1]):
            found = fields if lead > 0 else fields[::-1]
            if rank and (found[0] == SHEAR) != (fields == (SHEAR, SCALAR)):
                reason = "the file now says which tracer is the source, where the order did"
                corrected("tracer_order", reason)
            if stated.is_ordered and lead < 0:
                warn(
                    f"{series.origin} labels {series.name} as {' x '.join(fields)}, but its "
                    f"tracers are otherwise known as the reverse, which counts. If that is wrong, "
                    f"{_remedy(names[0], GALAXIES if fields[0] == SCALAR else fields[0])}"
                )
            return found, basis
    # Between convergence and shear, the order changes nothing.
    if len(partners) < 2 and set(fields) != {CONVERGENCE, SHEAR}:
        warn(
            f"{series.origin} does not say which tracer of {series.name} is which, so {names[0]} "
            f"is taken for {fields[0]}. If that is wrong, {_remedy(names[0], fields[1])}"
        )
    return fields, BY_DEFAULT


def _likeness(hints: Sequence[str], fields: Sequence[str]) -> int:
    return sum(len(_TRAITS[a] & _TRAITS[b]) for a, b in zip(hints, fields, strict=True))


def _field_named(name: str) -> str:
    return next((field for field, words in _NAMES.items() if re.search(words, name, re.I)), "")


def _of_spin_zero(name: str, quantity: str, series: Series, roles: Mapping[str, Role]) -> Role:
    """Decide between galaxies and convergence, where the data type gives only the spin."""
    known = roles.get(name, Role(quantity, FROM_FILE))
    if known.field in (GALAXIES, CONVERGENCE) or known.basis == FROM_INPUT:
        return known
    if known.field != SHEAR and _field_named(name) != CONVERGENCE:
        return Role(GALAXIES, BY_DEFAULT)
    warn(
        f"{name} has spin 0 in {series.name} of {series.origin}, and seems to be a sample of "
        f"sources, so it is taken for their convergence. If it is not, {_remedy(name, GALAXIES)}"
    )
    return Role(CONVERGENCE, FROM_FILE if known.field == SHEAR else _FROM_NAMES)


def _remedy(name: str, field: str) -> str:
    field = CONVERGENCE if field == SCALAR else field
    return f"write `tracers: {{{name}: {{quantity: {field}}}}}` in `prediction`."


def _with_components(
    pairs: Sequence[Pair], series: Sequence[Series], is_xi: bool, are_listed: bool
) -> list[Pair]:
    """Make two shears xi+ at first and xi- when they come again, unless the input or file says."""
    seen: list[frozenset[str]] = []
    named = []
    for pair, each in zip(pairs, series, strict=True):
        tracers, stated = frozenset([pair.first, pair.second]), each.two_point.component
        has_components = is_xi and pair.fields.count(SHEAR) == len(pair.fields)
        if pair.component and not has_components:
            raise InputError(
                f"`prediction.pairs` has {pair}, but only two shear tracers under `statistic: xi` "
                "have a plus and a minus. Remove the word."
            )
        if stated and pair.component not in ("", stated):
            warn(
                f"`prediction.pairs` has {pair}, and overrules {each.origin}, where {each.name} is "
                f"xi {stated}. Remove the word unless the file is wrong."
            )
        if has_components and not pair.component:
            if seen.count(tracers) > 1 and not stated:
                raise InputError(
                    f"`prediction.pairs` has {pair} more than twice. Say which is which, as in "
                    f"[{pair.first}, {pair.second}, minus]."
                )
            by_order = "minus" if tracers in seen else "plus"
            if stated not in ("", by_order) and are_listed:
                reason = "the file now says which is xi+ and which xi-, where their order did"
                corrected("xi_components", reason)
            pair = replace(pair, component=stated or by_order)
        seen.append(tracers)
        named.append(pair)
    return named
