"""The covariance of angular spectra is built here term by term, for `target: analytic`.

Each has the shape that theory gives it, for the whole sky and unit noise. The area, the noise and
the galaxy biases are left to the fit to the mocks. The formulae are in docs/method-targets.md,
"The analytic components".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.special import j0, j1

from ...common.arrays import Array
from ...common.errors import InputError
from ...numerics.hankel import log_grid
from ...stats.covariance.fitted_target import Component, Components
from .distributions import Tracer
from .fiducial_shells import GALAXY_BIAS, Shells, fiducial_shells

# Intervals of l in each e-fold. Bessel functions oscillate, whereas spectra are smooth.
_DENSITY_FOR_ANGLES, _DENSITY_FOR_BANDS = 150, 10
# l theta at the end of the integral, for the smallest angle.
LAST_ARGUMENT = 60.0
# d ln P / d delta: roughly how the matter power responds to a mode larger than the survey.
_RESPONSE = 2.7
_PROBES = ("clustering", "galaxy-galaxy lensing", "shear")


@dataclass(frozen=True)
class BinnedSpectrum:
    """The spectrum of two named tracers enters the data in this way.

    It is averaged over cells from `low` to `high`, and `weights` take those to these `rows` of the
    data. The cells are in l, or in radians for a correlation function of this Bessel `order`.
    """

    tracers: tuple[tuple[str, Tracer], ...]
    order: int | None
    low: Array
    high: Array
    weights: Array
    rows: Array


@dataclass(frozen=True)
class _Entries:
    """Each row of each spectrum is an entry. A window can add up several in one row of the data.

    `first` and `second` number the tracers, and `kernels` weigh C_l in each interval of l.
    """

    first: Array
    second: Array
    rows: Array
    kernels: Array

    def component(self, name: str, chosen: Array, block: Array) -> Component:
        """Take a covariance of the `chosen` entries to the rows of the data."""
        rows, places = np.unique(self.rows[chosen], return_inverse=True)
        adding = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        return Component(name, rows, np.ascontiguousarray(adding @ (adding @ block).T))


def analytic_components(spectra: Sequence[BinnedSpectrum], size: int) -> Components:
    """Build every component for a data vector of `size` bins."""
    tracers = _tracers_by_name(spectra)
    names, edges = list(tracers), _multipole_edges(spectra)
    lengths = [len(each.rows) for each in spectra]
    numbers = np.repeat([[names.index(x) for x, _ in s.tracers] for s in spectra], lengths, 0)
    entries = _Entries(
        numbers[:, 0],
        numbers[:, 1],
        np.concatenate([each.rows for each in spectra]),
        np.vstack([_kernels(each, edges) for each in spectra]),
    )
    shells = fiducial_shells(list(tracers.values()), np.sqrt(edges[1:] * edges[:-1]))
    shears = np.array([tracer.is_shear for tracer in tracers.values()])[numbers].sum(axis=1)
    terms = [
        *_signal_terms(entries, shells.spectra(), np.diff(edges**2), names),
        *_noise_terms(entries, spectra, shears),
        *_non_gaussian_terms(entries, shells, shears),
    ]
    biases = {}
    for number, name in enumerate(names):
        if not tracers[name].is_shear:
            powers = biases[f"bias of {name} over {GALAXY_BIAS}"] = np.zeros(size)
            powers[entries.rows] = (numbers == number).sum(axis=1)
    return Components("analytic", size, tuple(x for x in terms if x.block.any()), biases)


def _tracers_by_name(spectra: Sequence[BinnedSpectrum]) -> dict[str, Tracer]:
    """Collect the tracers. One name must mean one sample, since its noise is shared."""
    tracers: dict[str, Tracer] = {}
    for name, tracer in (each for spectrum in spectra for each in spectrum.tracers):
        first = tracers.setdefault(name, tracer)
        if first.is_shear != tracer.is_shear or not np.array_equal(first.n, tracer.n):
            raise InputError(
                f"Two parts of `prediction` have different tracers called {name}, so `target: "
                "analytic` cannot tell which share their noise. Give them different names."
            )
    return tracers


def _multipole_edges(spectra: Sequence[BinnedSpectrum]) -> Array:
    """Give the edges of fine intervals of l + 1/2, among which are those of every band."""
    edges = [np.append(each.low, each.high) + 0.5 for each in spectra if each.order is None]
    if edges:
        edges.append(log_grid(min(map(min, edges)), max(map(max, edges)), _DENSITY_FOR_BANDS))
    if angles := [each.high.min() for each in spectra if each.order is not None]:
        edges.append(log_grid(2.0, LAST_ARGUMENT / min(angles), _DENSITY_FOR_ANGLES))
    return np.unique(np.concatenate(edges))


def _kernels(spectrum: BinnedSpectrum, edges: Array) -> Array:
    """Give the weight of C_l in each interval of l, for each of the spectrum's rows."""
    ells, modes = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges**2)
    if spectrum.order is None:
        low, high = spectrum.low + 0.5, spectrum.high + 0.5
        cell = np.searchsorted(high, ells).clip(max=len(high) - 1)
        inside = (low[cell] < ells) & (ells < high[cell])
        return spectrum.weights[:, cell] * inside * modes / (high**2 - low**2)[cell]
    inner, outer = np.outer(spectrum.low, ells).clip(1e-8), np.outer(spectrum.high, ells)
    integrals = _bessel_integral(spectrum.order, outer) - _bessel_integral(spectrum.order, inner)
    return spectrum.weights @ (2 * integrals / (outer**2 - inner**2)) * modes / (4 * math.pi)


def _bessel_integral(order: int, x: Array) -> Array:
    """Evaluate an indefinite integral of x J_order(x), for the order 0, 2 or 4."""
    if order == 0:
        return x * j1(x)
    if order == 2:
        return -x * j1(x) - 2 * j0(x)
    return (x - 24 / x) * j1(x) + 8 * j0(x)


def _signal_terms(
    entries: _Entries, power: Array, modes: Array, names: Sequence[str]
) -> Iterator[Component]:
    """Yield the Gaussian terms that hold the signal. `power` has axes (tracer, tracer, l)."""
    first, second, kernels = entries.first, entries.second, entries.kernels / np.sqrt(modes)
    block = np.zeros((len(first), len(first)))
    for a, b in np.unique([first, second], axis=1).T:
        own = (first == a) & (second == b)
        products = power[a, first] * power[b, second] + power[a, second] * power[b, first]
        block[own] = kernels[own] @ (products * kernels).T
    yield entries.component("signal x signal", np.arange(len(first)), block)
    for noisy, name in enumerate(names):
        counts = (first == noisy).astype(int) + (second == noisy)
        chosen = np.flatnonzero(counts)
        others, weighted = (first + second - noisy)[chosen], (counts[:, None] * kernels)[chosen]
        block = np.zeros((len(chosen), len(chosen)))
        for other in np.unique(others):
            block[others == other] = weighted[others == other] @ (power[other, others] * weighted).T
        if len(chosen):
            yield entries.component(f"signal x noise of {name}", chosen, block)


def _noise_terms(
    entries: _Entries, spectra: Sequence[BinnedSpectrum], shears: Array
) -> Iterator[Component]:
    """Yield the pure noise of each pair, and for each probe an excess at either end of its scales.

    The excesses stand for what a mask or a finite field does to the number of pairs or modes.
    """
    stops = np.cumsum([len(each.rows) for each in spectra])
    groups: dict[str, list[tuple[Array, Array]]] = {}
    for each, stop in zip(spectra, stops, strict=True):
        chosen = np.arange(stop - len(each.rows), stop)
        a, b = sorted(name for name, _ in each.tracers)
        if each.order is None:
            unit, areas = "l", (each.high + 0.5) ** 2 - (each.low + 0.5) ** 2
        else:
            # The correlation functions of shear take in the noise of B modes too.
            unit, areas = "angle", 4 * math.pi**2 * (each.high**2 - each.low**2)
            areas = areas / (2 if shears[stop - 1] == 2 else 1)
        position, probe = _position(each, spectra), _PROBES[shears[stop - 1]]
        shapes = {
            f"noise of {a} x {b}{'' if each.order is None else ' in angle'}": 1.0,
            f"noise of {probe} at low {unit}": (1 - position) ** 4,
            f"noise of {probe} at high {unit}": position**4,
        }
        for name, shape in shapes.items():
            block = (each.weights * (shape * (2 if a == b else 1) / areas)) @ each.weights.T
            groups.setdefault(name, []).append((chosen, block))
    for name, parts in groups.items():
        indices, blocks = zip(*parts, strict=True)
        yield entries.component(name, np.concatenate(indices), linalg.block_diag(*blocks))


def _position(spectrum: BinnedSpectrum, spectra: Sequence[BinnedSpectrum]) -> Array:
    """Map the logarithm of each cell's scale to 0..1, over all spectra of the same statistic."""
    alike = [each for each in spectra if (each.order is None) == (spectrum.order is None)]
    logs = np.log(np.concatenate([each.low + each.high for each in alike]))
    return (np.log(spectrum.low + spectrum.high) - logs.min()) / (np.ptp(logs) or 1.0)


def _non_gaussian_terms(entries: _Entries, shells: Shells, shears: Array) -> Iterator[Component]:
    """Yield the terms that move many bins together: each is a sum over shells, or of rank one."""
    weights = shells.kernels[entries.first] * shells.kernels[entries.second] / shells.distances**2
    whole, halos = (weights * (entries.kernels @ x) for x in (shells.power, shells.halo_power))
    # Galaxy densities that are taken relative to the survey's own mean respond less.
    local = _RESPONSE - GALAXY_BIAS * (2 - shears)
    roots = {
        "super-sample": _RESPONSE * whole * np.sqrt(shells.background),
        "one-halo": halos * np.sqrt(shells.widths) / shells.distances,
    }
    if (shears < 2).any():
        roots["super-sample, local mean"] = local[:, None] * whole * np.sqrt(shells.background)
    for name, root in roots.items():
        yield entries.component(name, np.arange(len(root)), root @ root.T)
    for count in np.unique(shears):
        chosen = np.flatnonzero(shears == count)
        for name, part in (("amplitude", whole), ("small-scale amplitude", halos)):
            vector = part[chosen] @ shells.widths
            yield entries.component(f"{name} of {_PROBES[count]}", chosen, np.outer(vector, vector))
