"""A model's multipoles of P(k) are taken to the data's bins here, of P(k) or of xi(s)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import eval_legendre

from ...common import options
from ...common.arrays import Array
from ...common.corrections import corrected
from ...common.errors import InputError, warn
from ...common.options import option
from ...inputs.bins.bins import CORRELATION, POWER
from ...inputs.tables.digest import fingerprints
from ...inputs.tables.sources import Sources, parse_sources
from ...numerics.hankel import log_grid, multipole_transform, spline_matrix
from ..base.kind import Kind, Request, Requirements
from ..base.priors import parse_new_names
from ..base.reach import weighted_range
from .clustering_bins import (
    NODES_PER_E_FOLD,
    BinOptions,
    ClusteringBins,
    Modelled,
    check_sample,
    stated_statistic,
)
from .dilation import Dilation, parse_fiducial
from .linear_shape import K, LinearShapes

# The grid reaches this factor beyond the bins, for their dilation.
ROOM = 1.5
# In h/Mpc: what is transformed to xi(s).
_XI_RANGE = (3e-4, 3.0)
# In h/Mpc. At every s, xi feels an error in P(k) down to this.
_XI_FEELS = 0.01
# Beyond these, in h/Mpc and Mpc/h, the data are more likely mislabelled than meant.
_LARGEST_K, _SMALLEST_LAST_S = 10.0, 5.0


def parse_multipoles(value: Any, name: str) -> tuple[int, ...]:
    """Parse a list of multipoles among 0, 2 and 4."""
    ells = options.as_list(value)
    if not ells or any(ell not in (0, 2, 4) for ell in ells):
        raise InputError(f"`{name}` must be among 0, 2 and 4; got {value!r}.")
    return tuple(map(int, ells))


def legendre_projector(ells: Sequence[int], mu: Array, weights: Array) -> Array:
    """Build the matrix from P at the nodes of a quadrature over 0 < mu < 1 to its multipoles."""
    return np.array([(2 * ell + 1) * eval_legendre(ell, mu) * weights for ell in ells])


def multipole_labels(ells: Sequence[int], is_xi: bool) -> tuple[str, list[str]]:
    """Return the labels for plots: that of the coordinate, and one for each multipole."""
    if is_xi:
        return r"$s\ [\mathrm{Mpc}/h]$", [rf"$\xi_{ell}$" for ell in ells]
    return r"$k\ [h/\mathrm{Mpc}]$", [rf"$P_{ell}\ [(\mathrm{{Mpc}}/h)^3]$" for ell in ells]


@dataclass(frozen=True, kw_only=True)
class MultipoleOptions(BinOptions):
    """These options say which multipoles the data hold, and in which bins."""

    z: float = option(options.non_negative)
    ells: tuple[int, ...] = option(parse_multipoles)
    statistic: str | None = option(partial(options.choice, choices=("pk", "xi")), None)
    fiducial: float | None = option(parse_fiducial, None)
    s: Sources = option(parse_sources, ())
    rename: dict[str, str] | None = option(parse_new_names, None)


class OnMultipoles(Kind):
    """Such a kind computes the multipoles `ells` at `k`, from `shapes` and `dilation`.

    Its output is `to_bins` times those multipoles, one after the other.
    """

    is_tabulated = True
    of_one_sample = True
    # Where the model holds: up to this k in h/Mpc, and from this s in Mpc/h.
    largest_k: float
    smallest_s = 20.0
    # It is wrong without the cosmology that turned redshifts into distances.
    needs_fiducial = True
    # In h/Mpc. Below this, the model is taken to be constant.
    first_node = 0.0
    k: Array
    to_bins: Array

    def __init__(self, settings: MultipoleOptions, request: Request, shapes: LinearShapes) -> None:
        super().__init__(settings, request)
        self.shapes = shapes
        statistic, origin = _statistic(settings, request)
        self.ells, self._is_xi = settings.ells, statistic == "xi"
        self._key, other = ("s", "k") if self._is_xi else ("k", "s")
        if getattr(settings, other):
            raise InputError(
                f"`prediction.{other}` does not go with `statistic: {statistic}`, whose "
                f"grid is `{self._key}`."
            )
        grid, held = getattr(settings, self._key), CORRELATION if self._is_xi else POWER
        model = Modelled(held, self.ells, "ells", grid, has_both=True)
        self._bins = bins = ClusteringBins(settings, request, model)
        self.size, self.facts = len(bins.points), bins.facts
        self.facts["statistic"] = f"{held} ({origin})"
        self.fingerprints = bins.fingerprints
        if "k" not in self.fingerprints:
            self.fingerprints |= fingerprints(k=request.observed.kept_bins.coordinates)
        check_sample(request, settings.z, settings.fiducial, self.needs_fiducial)
        if not bins.are_converted:
            self.coordinate_label, self.value_labels = multipole_labels(self.ells, self._is_xi)
        self.dilation = Dilation(settings.fiducial, settings.z)

    def requirements(self) -> Requirements:
        return {**self.shapes.requirements(), **self.dilation.requirements()}

    def restrict(self, rows: Array) -> bool:
        smallest, largest = self._bins.points[rows].min(), self._bins.points[rows].max()
        self._check_range(smallest, largest, "The bins reach")
        self._lay_out(rows)
        self._note_lowest_k(largest)
        return True

    def absorb(self, window: Array) -> bool:
        used = window.any(axis=0)
        if self._is_xi:
            used &= self._bins.points > 0
        else:
            self._bins.points = np.where(self._bins.points == 0, K[0], self._bins.points)
            used &= (self._bins.points > 0) & (self._bins.points <= _LARGEST_K)
        # What was left out has no weight, or else this refuses it.
        smallest, largest = weighted_range(window, self._bins.points)
        self._check_range(smallest, largest, "The window has weight at")
        self._lay_out(np.flatnonzero(used))
        self.to_bins = window[:, used] @ self.to_bins
        self._note_lowest_k(largest)
        return True

    def _note_lowest_k(self, largest: float) -> None:
        """Tell `shapes` which k must come from the theory itself, given the `largest` k or s."""
        if self._is_xi:
            lowest = min(1.5 / largest, _XI_FEELS)
        else:
            lowest = weighted_range(self.to_bins, np.tile(self.k, len(self.ells)))[0]
        self.shapes.lowest_k = min(lowest, self.shapes.lowest_k)

    def _lay_out(self, rows: Array) -> None:
        """Choose the nodes `k`, and build `to_bins` for these entries."""
        spectrum, (low, high) = self._bins.spectrum[rows], self._bins.extents(rows)
        # A bin that starts at 0 has next to no weight there.
        measured = np.maximum(low, high / 100).min() / ROOM, high.max() * ROOM
        first, last = _XI_RANGE if self._is_xi else measured
        self.k = log_grid(max(first, self.first_node), last, NODES_PER_E_FOLD)
        matrix = np.zeros((len(rows), len(self.ells), len(self.k)))
        for number in np.unique(spectrum):
            own, at = spectrum == number, self._spline_matrix
            if self._is_xi:
                at = partial(multipole_transform, self.k, ell=self.ells[number])
            matrix[own, number] = self._bins.averages(at, rows[own])
        self.to_bins = matrix.reshape(len(rows), -1)

    def _spline_matrix(self, k: Array) -> Array:
        return spline_matrix(self.k, k.clip(self.first_node))

    def _check_range(self, smallest: float, largest: float, subject: str) -> None:
        """Refuse coordinates that make no sense, and warn of those where the model fails."""
        key = self._key
        if smallest <= 0:
            raise InputError(
                f"The prediction is asked for at {key} = {smallest:g}. Keep only {key} above 0."
            )
        is_mislabelled = largest < _SMALLEST_LAST_S if self._is_xi else largest > _LARGEST_K
        if is_mislabelled:
            unit, other = ("Mpc/h", "pk") if self._is_xi else ("h/Mpc", "xi")
            raise InputError(
                f"The coordinates run up to {largest:g}, which cannot be {key} in {unit}. Set "
                f"`statistic: {other}` in `prediction`, or cut the bins with `select`."
            )
        if self._is_xi and smallest < self.smallest_s:
            _warn_of_reach(f"{subject} s = {smallest:g} Mpc/h", f"below {self.smallest_s:g}")
        if not self._is_xi and largest > self.largest_k:
            _warn_of_reach(f"{subject} k = {largest:g} h/Mpc", f"above {self.largest_k:g}")
        if smallest < K[0]:
            _warn_of_reach(f"{subject} {key} = {smallest:g}", f"below {K[0]:g}")


def _statistic(settings: MultipoleOptions, request: Request) -> tuple[str, str]:
    """Return pk or xi, and where that came from."""
    stated = {POWER: "pk", CORRELATION: "xi"}.get(stated_statistic(request))
    if settings.statistic is None:
        if stated == "xi":
            corrected("stated_statistic", "xi(s) is now predicted for a file that says it holds it")
        return (stated, "from the file") if stated else ("pk", "by default")
    if stated not in (None, settings.statistic):
        warn(
            f"`prediction.statistic` is {settings.statistic}, but the file names its columns as "
            f"{stated}. Unless those names are wrong, remove `statistic`."
        )
    return settings.statistic, "from the input"


def _warn_of_reach(extent: str, limit: str) -> None:
    warn(
        f"{extent}, but the prediction does not hold {limit}, and a good fit there "
        "does not show that it is unbiased. Cut those bins with `select`."
    )
