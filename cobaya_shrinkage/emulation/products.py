"""What a theory leaves in its state, as a table of arrays, and the way back."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import Theory
from scipy.interpolate import CubicSpline

from ..common.arrays import Array
from ..plugin.internals.states import State
from ..predictions.base.kind import Tabulation

# In one entry of a state. Every exact call stores them all.
_MOST_NUMBERS = 200_000
_CMB_SPECTRA = ("Cl", "unlensed_Cl", "lensed_scal_Cl")


@dataclass(frozen=True)
class Products:
    """These entries of a state, with their values at one point, are the pattern for all others.

    Their floating-point numbers are emulated, and the rest is taken to be constant.
    """

    pattern: dict[Any, Any]

    @classmethod
    def of(cls, component: Theory, state: State, keys: Collection[Hashable]) -> "Products":
        """Take those of a state's entries under `keys` that can be emulated."""
        pattern = {key: x for key, x in state.items() if key in keys and can_be_emulated(x)}
        if isinstance(component, BoltzmannBase):
            # How far it goes beyond the multipoles that were asked for depends on the cosmology.
            asked = [component.requested().get(key) or {} for key in _CMB_SPECTRA]
            length = 1 + max((ell for each in asked for ell in each.values()), default=0)
            for key in set(_CMB_SPECTRA) & set(pattern):
                pattern[key] = {name: values[:length] for name, values in pattern[key].items()}
        return cls(dict(sorted(pattern.items(), key=lambda item: str(item[0]))))

    def table_of(self, state: State) -> Tabulation:
        """Collect the numbers of these entries from the state at another point."""
        entries = {key: state[key] for key in self.pattern}
        for key, entry in entries.items():
            if isinstance(key, tuple) and key[0] == "Pk_grid":
                entries[key] = _on_wavenumbers(self.pattern[key][0], *entry)
            elif key in _CMB_SPECTRA:
                entries[key] = {
                    name: entry[name][: len(x)] for name, x in self.pattern[key].items()
                }
        return {path: np.array(x, dtype=float) for path, x in _leaves(entries) if _is_real(x)}

    def state_of(self, table: Tabulation) -> State:
        """Rebuild these entries from a table."""
        return _rebuilt(self.pattern, table, "")  # type: ignore[return-value]


def can_be_emulated(entry: object) -> bool:
    """Say whether an entry holds only numbers and constants, unlike a Boltzmann code's object."""
    leaves = [leaf for _, leaf in _leaves(entry)]
    constants = (str, int, np.integer, type(None))
    is_plain = all(
        _is_real(x) or isinstance(x, constants) or (isinstance(x, np.ndarray) and x.dtype == int)
        for x in leaves
    )
    return is_plain and sum(np.asarray(x).size for x in leaves) <= _MOST_NUMBERS


def _on_wavenumbers(wanted: Array, k: Array, z: Array, power: Array) -> tuple[Array, Array, Array]:
    """A Boltzmann code chooses its wavenumbers anew for each cosmology."""
    if (power > 0).all():
        return wanted, z, np.exp(CubicSpline(np.log(k), np.log(power), axis=1)(np.log(wanted)))
    return wanted, z, CubicSpline(np.log(k), power, axis=1)(np.log(wanted))


def _is_real(leaf: object) -> bool:
    return isinstance(leaf, float | np.floating | np.ndarray) and np.asarray(leaf).dtype.kind == "f"


def _branches(entry: object) -> list[tuple[Hashable, object]] | None:
    if isinstance(entry, Mapping):
        return list(entry.items())
    return list(enumerate(entry)) if type(entry) in (list, tuple) else None  # type: ignore[arg-type]


def _leaves(entry: object, path: str = "") -> Iterator[tuple[str, object]]:
    if (branches := _branches(entry)) is None:
        yield path, entry
    for key, branch in branches or ():
        yield from _leaves(branch, f"{path}/{key}")


def _rebuilt(entry: object, table: Tabulation, path: str) -> object:
    if (branches := _branches(entry)) is None:
        return table[path][()] if path in table else entry
    rebuilt = {key: _rebuilt(branch, table, f"{path}/{key}") for key, branch in branches}
    return rebuilt if isinstance(entry, Mapping) else type(entry)(rebuilt.values())  # type: ignore[call-arg]
