"""A Cobaya chain in GetDist, with its burn-in removed and its convergence judged."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import getdist
import numpy as np
from cobaya.input import get_info_path, split_prefix

from ..common.arrays import Array
from ..common.errors import InputError, warn
from ..output.numbers import number
from ..output.quiet import quiet
from ..plugin.parameters import alpha_name, quad_name
from .building import Point, read_input
from .chain_origin import sampler_type, skipped_by_post, type_from_rows
from .domain import Period

BURN_IN = 0.3
CONVERGED_R_MINUS_1 = 0.05
LEAST_EFFECTIVE_SAMPLES = 200
_PIECES_OF_ONE_CHAIN = 4
_LEAST_ROWS = 40
_CUTS_OF_A_PERIOD = 128


@contextmanager
def quiet_getdist() -> Iterator[None]:
    """Silence GetDist's prints and warnings."""
    before = getdist.chains.print_load_details
    getdist.chains.print_load_details = False
    try:
        with quiet(logging.WARNING):
            yield
    finally:
        getdist.chains.print_load_details = before


@dataclass
class Chain:
    """A chain after burn-in, with its input. `samples` lacks any parameter that never changes.

    `periods` are the input's ranges of the periodic parameters. In `samples` each has another, of
    the same length, that does not part its posterior.
    """

    prefix: str
    label: str
    info: dict[str, Any]
    samples: getdist.MCSamples
    burn_in: float
    periods: dict[str, Period]

    @cached_property
    def blocks(self) -> dict[str, dict[str, Any]]:
        """Our likelihoods, found without importing anything that the chain names."""
        return {
            name: block
            for name, block in self.info["likelihood"].items()
            if block and {"tag", "beta_prior", "digest"} <= set(block)
        }

    @cached_property
    def sampled(self) -> list[str]:
        """The names of the sampled parameters."""
        return [name for name in self.names if "prior" in self.info["params"][name]]

    @cached_property
    def names(self) -> list[str]:
        """The sampled and derived parameters, without Cobaya's chi-squares and our q."""
        quads = {quad_name(block["tag"]) for block in self.blocks.values()}
        return [
            name
            for name in self.samples.getParamNames().list()
            if self.info["params"].get(name) and name not in quads and not name.startswith("chi2__")
        ]

    @cached_property
    def shown(self) -> list[str]:
        """The `names`, less an alpha that its likelihood does not take: that is no posterior."""
        blocks = self.blocks.values()
        alphas = {alpha_name(block["tag"]) for block in blocks if block["shrinkage"] != "sample"}
        return [name for name in self.names if name not in alphas]

    @cached_property
    def best_fit(self) -> Point:
        """The row of highest posterior."""
        return self.point(int(self.samples.loglikes.argmin()))

    def point(self, row: int) -> Point:
        """Give the values of all columns in one row, as the model takes them."""
        names = self.samples.getParamNames().list()
        point = dict(zip(names, self.samples.samples[row], strict=True))
        return point | {name: period.wrap(point[name]) for name, period in self.periods.items()}

    def column(self, name: str) -> Array:
        """Give a parameter's value in each row, as the model takes it."""
        values = self.samples[name]
        return self.periods[name].wrap(values) if name in self.periods else values

    def beside_mean(self, name: str, value: float) -> float:
        """Give a parameter's value as it compares with `samples`: if periodic, near their mean."""
        if name not in self.periods:
            return value
        return self.periods[name].around(self.samples.mean(name)).wrap(value)

    def align_with(self, other: "Chain") -> None:
        """Move periodic parameters by whole periods, to lie beside those of another chain."""
        for name in self.periods.keys() & other.periods.keys():
            mean, ranges = self.samples.mean(name), self.samples.ranges
            shift = other.beside_mean(name, mean) - mean
            moved = Period(ranges.getLower(name) + shift, ranges.getUpper(name) + shift)
            _set_period(self.samples, name, moved)

    @cached_property
    def n_chains(self) -> int:
        """The number of independent chains that the samples join."""
        offsets = self.samples.chain_offsets
        return 1 if offsets is None else len(offsets) - 1

    @property
    def is_markov(self) -> bool:
        """Whether the rows are steps of a Markov chain, and so correlated."""
        return self.samples.sampler == "mcmc"

    @cached_property
    def r_minus_1(self) -> float:
        """The Gelman-Rubin statistic of the sampled parameters."""
        columns = np.column_stack([self.samples[name] for name in self.sampled])
        offsets = self.samples.chain_offsets if self.n_chains > 1 else None
        return r_minus_1(columns, self.samples.weights, offsets)

    def effective_samples(self, name: str) -> float:
        """Give the number of independent samples that a parameter's column is worth."""
        weights = self.samples.weights
        independent = weights.sum() ** 2 / (weights @ weights)
        if not self.is_markov:
            return independent
        return min(independent, self.samples.getEffectiveSamples(self.samples.index[name]))

    def convergence(self) -> tuple[str, list[str]]:
        """Give a summary of the chain's convergence, and any warnings."""
        least = min(map(self.effective_samples, self.sampled))
        summary = f"{self.samples.numrows} rows; least effective sample size {least:.0f}"
        warnings = []
        if self.is_markov:
            between = (
                f"{self.n_chains} chains" if self.n_chains > 1 else "the quarters of one chain"
            )
            summary = (
                f"R-1 = {number(self.r_minus_1)} between {between}; {self.burn_in:.0%} burn-in "
                f"removed, leaving {summary}"
            )
            if not self.r_minus_1 < CONVERGED_R_MINUS_1:
                warnings.append(
                    f"{self.label} has not converged: R-1 = {number(self.r_minus_1)}, above "
                    f"{CONVERGED_R_MINUS_1}. Do not quote it. Lower `Rminus1_stop`, raise any "
                    "`max_samples`, and go on with `cobaya-run INPUT.yaml --resume`."
                )
        if least < LEAST_EFFECTIVE_SAMPLES:
            warnings.append(
                f"{self.label} has only {least:.0f} effective samples, so its limits are noisy."
            )
        return summary, warnings


def r_minus_1(points: Array, weights: Array, offsets: Array | None = None) -> float:
    """Give R-1 in its worst direction, between the chains at `offsets` or the quarters of one."""
    if offsets is None:
        offsets = np.linspace(0, len(points), _PIECES_OF_ONE_CHAIN + 1).astype(int)
    # Beside other parameters, the variance of one as small as As is lost in rounding.
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    with quiet_getdist():
        pieces = getdist.MCSamples(
            samples=np.split(points, offsets[1:-1]),
            weights=np.split(weights, offsets[1:-1]),
            loglikes=np.split(np.zeros(len(points)), offsets[1:-1]),
        )
        values = pieces.getGelmanRubinEigenvalues()
    return np.inf if values is None else float(values.max())


def load_chain(prefix: str, burn_in: float | None = None, label: str | None = None) -> Chain:
    """Open a chain. By default 30% is burn-in, unless `post` removed it or there is none."""
    file = Path(get_info_path(*split_prefix(prefix)))
    if not file.is_file():
        raise InputError(
            f"There is no chain at {prefix}: {file.absolute()} is missing. Give the `output` "
            "prefix of a run, without `.1.txt`."
        )
    info = read_input(file)
    if burn_in is not None and not 0 <= burn_in < 1:
        raise InputError(f"The burn-in is a fraction, at least 0 and below 1; got {burn_in}.")
    root = str(file.absolute()).removesuffix("updated.yaml").removesuffix(".")
    sampler = sampler_type(prefix) or type_from_rows(_load_samples(root, 0.0))
    if sampler != "mcmc":
        if burn_in:
            warn(f"{prefix} is not a Markov chain, so it has no burn-in, and none was removed.")
        burn_in = 0.0
    elif burn_in is None:
        burn_in = 0.0 if skipped_by_post(prefix) else BURN_IN
    samples = _load_samples(root, burn_in)
    _drop_not_finite(samples, prefix)
    samples.setSampler(sampler)
    if samples.numrows < _LEAST_ROWS:
        raise InputError(f"{prefix} has only {samples.numrows} rows after burn-in. Sample longer.")
    if getdist.cobaya_interface.get_sampler_temperature(info) not in (None, 1):
        samples.cool()
    periods = {
        name: Period(samples.ranges.getLower(name), samples.ranges.getUpper(name))
        for name, entry in info["params"].items()
        if isinstance(entry, dict) and entry.get("periodic") and name in samples.index
    }
    for name, period in periods.items():
        _set_period(samples, name, _tightest_period(samples[name], samples.weights, period))
    return Chain(prefix, label or Path(root).name, info, samples, burn_in, periods)


def _tightest_period(values: Array, weights: Array, given: Period) -> Period:
    """Choose the range in which the values scatter least, with their mean in the `given` one."""
    centres = np.linspace(*given, _CUTS_OF_A_PERIOD, endpoint=False)
    best = min(map(given.around, centres), key=lambda x: np.cov(x.wrap(values), aweights=weights))
    return given.around(given.wrap(np.average(best.wrap(values), weights=weights)))


def _set_period(samples: getdist.MCSamples, name: str, period: Period) -> None:
    columns = samples.samples.copy()
    columns[:, samples.index[name]] = period.wrap(samples[name])
    samples.changeSamples(columns)
    samples.setRanges({name: [*period, True]})
    samples.updateBaseStatistics()


def _drop_not_finite(samples: getdist.MCSamples, prefix: str) -> None:
    """Drop columns that are not finite, on which GetDist fails even if asked about others."""
    shares, names = (~np.isfinite(samples.samples)).mean(axis=0), samples.getParamNames().list()
    lost = np.flatnonzero(shares).tolist()
    for i in lost:
        warn(
            f"{names[i]} is left out: it is not finite in {shares[i]:.1%} of the rows of {prefix}."
        )
    if lost:
        samples.paramNames.deleteIndices(lost)
        samples.changeSamples(np.delete(samples.samples, lost, axis=1))
        samples.updateBaseStatistics()


def _load_samples(root: str, burn_in: float) -> getdist.MCSamples:
    try:
        with quiet_getdist(), catch_warnings():
            filterwarnings("ignore", "Unknown sampler type")
            return getdist.loadMCSamples(root, no_cache=True, settings={"ignore_rows": burn_in})
    except Exception as error:  # GetDist has many ways to fail on an empty or damaged chain
        raise InputError(f"GetDist cannot load {root}: {error}. Has it sampled yet?") from None
