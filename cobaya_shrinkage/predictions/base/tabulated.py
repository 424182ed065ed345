"""Kinds that keep what is slow, the cosmology, apart from what is fast, the nuisance."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from ...common.arrays import Array
from .kind import Kind

Tabulation = dict[str, Array]


class Tabulated(Kind):
    """The table's arrays have fixed shapes, and are smooth in the cosmology and in `slow`.

    The likelihood keeps recent tables, so `tabulate` need not, and nothing may change one.
    """

    # Those of `params` that the table depends on.
    slow: Sequence[str] = ()

    @abstractmethod
    def tabulate(self, provider: Any, params: Mapping[str, float]) -> Tabulation:
        """Reads only the `slow` among `params`."""

    @abstractmethod
    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Any: ...

    def derive_from(self, table: Tabulation, params: Mapping[str, float]) -> dict[str, float]:
        """By default the table holds them, as `derived`, in the order of their names."""
        return (
            dict(zip(self.derived, table["derived"].tolist(), strict=True)) if self.derived else {}
        )

    def compute(self, provider: Any, params: Mapping[str, float]) -> Any:
        return self.assemble(self.tabulate(provider, params), params)
