"""What every kind of prediction provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ...common.arrays import Array
from ...common.errors import InputError
from ...inputs.bins.bins import Grid
from ...inputs.options.data import Observed
from ...inputs.options.target import NO_ANALYTIC_TARGET
from ...inputs.reading.reader import Reader
from ...stats.covariance.fitted_target import Components


@dataclass(frozen=True)
class Request:
    """What a kind is asked to predict, apart from its own options."""

    observed: Observed
    reader: Reader
    tag: str
    python_path: str | None
    has_window: bool
    # What the window's columns stand for, if it says so: a grid for each spectrum.
    grids: tuple[Grid, ...] = ()


@dataclass(frozen=True)
class NoOptions:
    pass


class Kind(ABC):
    """The prediction before any window or cut is `offset + design @ compute(...)`.

    With `amplitudes`, `compute` gives a matrix: the prediction, then a template for each of them.
    """

    # A dataclass of `option` fields: the keys that the kind takes under `prediction`.
    options: ClassVar[type] = NoOptions
    design: Array | None = None
    offset: Array | None = None
    # The length of the prediction, where it is known before the first call.
    size: int | None = None
    # For plots: LaTeX for the coordinate, and for each spectrum.
    coordinate_label: str | None = None
    value_labels: Sequence[str] = ()
    # Its parameters describe one sample, so sharing them with another deserves a warning.
    of_one_sample = False
    # It is meant to be fitted with `linear_nuisance`.
    needs_broadband = False
    # It knows nothing of the bins, so its output is paired with the data by position.
    by_position = False
    # Its output needs none of the bandpower windows that the data's file may hold.
    binned_like_data = False
    # It runs the user's code, which may be slow even if it asks nothing of a theory.
    is_own_code = False

    def __init__(self, settings: Any, request: Request) -> None:
        # Cobaya's default for each input parameter, or None, and the label of each derived one.
        self.params: dict[str, Any] = {}
        self.derived: dict[str, str] = {}
        # Of the arrays that the kind read or inferred, for the digest.
        self.fingerprints: dict[str, str] = {}
        # The linear terms to integrate out, with the widths of their priors. Infinite is flat.
        self.amplitudes: dict[str, float] = {}
        # What the kind assumed or inferred, for `check` to show.
        self.facts: dict[str, str] = {}

    @property
    def kinds(self) -> list["Kind"]:
        """Those that it is made of."""
        return [self]

    def cobaya_params(self) -> dict[str, Any]:
        derived = {name: {"derived": True, "latex": label} for name, label in self.derived.items()}
        return {**self.params, **derived}

    def requirements(self) -> dict[str, Any]:
        return {}

    def restrict(self, rows: Array) -> bool:
        """Compute only these entries from now on, if the kind can. Says whether it will."""
        return False

    def absorb(self, window: Array) -> bool:
        """Apply the window itself from now on, if the kind can. Says whether it will."""
        return False

    def check_theory(self, varied: Collection[str]) -> None:  # noqa: B027 (most accept any)
        """Refuse to go on if these inputs of the theory must not vary."""

    def covariance_components(self) -> Components:
        """Build the terms of `target: analytic` on the kept bins, if the kind knows them."""
        raise InputError(NO_ANALYTIC_TARGET)

    @abstractmethod
    def compute(self, provider: Any, params: Mapping[str, float]) -> Any: ...

    def derive(self, provider: Any) -> dict[str, float]:
        return {}


def latex_name(name: str) -> str:
    return r"{\mathrm{" + name.replace("_", r"\_") + "}}"
