"""Every kind of prediction has the interface that is defined here."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from cobaya.theory import Provider
from cobaya.typing import ParamDict
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.errors import InputError
from ...inputs.bins.bins import Grid
from ...inputs.options.data import Observed
from ...inputs.options.target import NO_ANALYTIC_TARGET
from ...inputs.reading.reader import Reader
from ...stats.covariance.fitted_target import Components

# What is asked of the theories: each product with its options, as in Cobaya's `requires`.
Requirements = dict[str, Any]
Tabulation = dict[str, Array]


@dataclass(frozen=True)
class Request:
    """A kind learns from this what it is to predict, apart from its own options."""

    observed: Observed
    reader: Reader
    tag: str
    python_path: str | None
    has_window: bool
    # What the window's columns stand for, if it says so: a grid for each spectrum.
    grids: tuple[Grid, ...] = ()
    # The kind's own parameters are to end in the tag.
    own_nuisance: bool = False


@dataclass(frozen=True)
class NoOptions:
    """A kind that declares no `options` takes none."""


class Kind:
    """A kind computes the prediction before any window or cut.

    A subclass needs only `compute`. It declares its parameters in `__init__`, which gets an
    instance of `options`, and asks for products of the theory in `requirements`. One that
    `is_tabulated` keeps the slow cosmology apart from the fast nuisance parameters. It has
    `tabulate` and `assemble` in place of `compute`, and only it can have `derived` parameters.

    With a `design`, the prediction is `offset + design @ compute(...)`. With `amplitudes`,
    `compute` gives a matrix: the prediction, then a template for each of them.
    """

    # A dataclass of `option` fields: the keys that the kind takes under `prediction`.
    options: ClassVar[type] = NoOptions
    design: Array | None = None
    offset: Array | None = None
    # The length of the prediction, where it is known before the first call.
    size: int | None = None
    # It has `tabulate` and `assemble`, and its table depends on the `slow` among `params`.
    is_tabulated = False
    slow: Sequence[str] = ()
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

    def __init__(self, settings: object, request: Request) -> None:
        # Cobaya's default for each input parameter, or None, and the label of each derived one.
        self.params: dict[str, ParamDict | None] = {}
        self.derived: dict[str, str] = {}
        # The entries of sampled parameters that the kind does not take, but some `params` do.
        self.underlying: dict[str, ParamDict] = {}
        # Of the arrays that the kind read or inferred, for the digest.
        self.fingerprints: dict[str, str] = {}
        # The linear terms to integrate out, with the widths of their priors. Infinite is flat.
        self.amplitudes: dict[str, float] = {}
        # The means of those priors, which the prediction includes. By default they are zero.
        self.amplitude_means: dict[str, float] = {}
        # What the kind assumed or inferred, for `check` to show.
        self.facts: dict[str, str] = {}

    @property
    def kinds(self) -> list["Kind"]:
        """List the kinds that this one is made of: itself, unless it is a joint prediction."""
        return [self]

    def cobaya_params(self) -> dict[str, ParamDict | None]:
        """Return the entries for Cobaya's `params`, of input and derived parameters."""
        derived = {name: {"derived": True, "latex": label} for name, label in self.derived.items()}
        return {**self.underlying, **self.params, **derived}

    def cover(self, largest: Callable[[str], float | None]) -> None:
        """Extend the tables to the `largest` value that the priors allow each parameter, if known.

        This is called before the theories learn the `requirements`.
        """

    def requirements(self) -> Requirements:
        """Return what the kind needs of the theories."""
        return {}

    def restrict(self, rows: Array) -> bool:
        """Compute only these entries from now on, if the kind can, and say whether it will."""
        return False

    def absorb(self, window: Array) -> bool:
        """Apply the window itself from now on, if the kind can, and say whether it will."""
        return False

    def check_theory(self, varied: Collection[str]) -> None:
        """Refuse to go on if these inputs of the theory must not vary."""

    def covariance_components(self) -> Components:
        """Build the terms of `target: analytic` on the kept bins, if the kind knows them."""
        raise InputError(NO_ANALYTIC_TARGET)

    def compute(self, provider: Provider, params: Mapping[str, float]) -> ArrayLike:
        """Compute the prediction at these values of `params`, from the theory's `provider`."""
        return self.assemble(self.tabulate(provider, params), params)

    def tabulate(self, provider: Provider, params: Mapping[str, float]) -> Tabulation:
        """Compute the slow part, from the theory and only the `slow` among `params`.

        The table's arrays have fixed shapes, and are smooth in the cosmology and in `slow`. The
        likelihood keeps recent tables, so the kind need not, and nothing may change one.
        """
        raise NotImplementedError("A kind needs `compute`, or else `tabulate` and `assemble`.")

    def assemble(self, table: Tabulation, params: Mapping[str, float]) -> Array:
        """Compute the prediction from a table and the other parameters. It must be fast."""
        raise NotImplementedError

    def derive_from(self, table: Tabulation, params: Mapping[str, float]) -> dict[str, float]:
        """Return the `derived` parameters, which by default the table holds under that name."""
        if not self.derived:
            return {}
        return dict(zip(self.derived, table["derived"].tolist(), strict=True))


def latex_name(name: str) -> str:
    """Set a name in upright LaTeX."""
    return r"{\mathrm{" + name.replace("_", r"\_") + "}}"
