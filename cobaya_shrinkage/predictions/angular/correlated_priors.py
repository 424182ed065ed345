"""The shifts or calibrations of several tracers get one Gaussian prior here, from a matrix.

Each is a linear function of sampled unit normals. The whole prior then stands in Cobaya's `params`,
where every sampler and command finds it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from cobaya.typing import ParamDict

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.options import option
from ...inputs.checks.matrix_checks import check_definite, make_symmetric
from ...inputs.reading.matrices import read_square
from ...inputs.reading.reader import Reader
from ...inputs.tables.sources import Sources, parse_sources
from ..base.kind import latex_name
from ..base.priors import Gaussian
from .pairs import FROM_FILE, FROM_INPUT
from .tracers import parse_uncertainty


@dataclass(frozen=True)
class Correlated:
    """These options give a covariance matrix, and one mean or one for each of its rows."""

    covariance: Sources = option(partial(parse_sources, extra_keys=["symmetrize"]))
    mean: tuple[float, ...] = option(options.each(options.number), (0.0,))


def parse_shared_prior(value: Any, name: str) -> Gaussian | Correlated:
    """Parse the prior of all tracers: one Gaussian for each, or a mapping with a `covariance`."""
    if isinstance(value, Mapping) and not set(value) <= {"mean", "sigma"}:
        options.mapping(value, name, ["mean", "sigma", "covariance"])
        return options.parse_into(Correlated, value, name)
    return parse_uncertainty(value, name)


@dataclass(frozen=True)
class CorrelatedPrior:
    """This multivariate normal has a row for each of `tracers`. `basis` says who named them."""

    tracers: list[str]
    mean: Array
    covariance: Array
    basis: str

    def describe(self, names: Mapping[str, str]) -> str:
        """Say which row is which tracer's, given the `names` of the parameters that follow it."""
        rows = [
            f"row {i + 1} is {tracer}, with {names[tracer]} = {self.mean[i]:g} +- "
            f"{self.covariance[i, i] ** 0.5:.3g}"
            if tracer in names
            else f"row {i + 1} is {tracer}, whose own prior replaces it"
            for i, tracer in enumerate(self.tracers)
        ]
        return f"{'; '.join(rows)} ({self.basis})"

    def entries(self, names: Mapping[str, str]) -> tuple[dict[str, str], dict[str, ParamDict]]:
        """Return the function for each tracer's parameter in `names`, and the unit normals.

        The rows of other tracers are integrated out.
        """
        rows = [i for i, tracer in enumerate(self.tracers) if tracer in names]
        params = [names[self.tracers[i]] for i in rows]
        if len(set(params)) < len(params):
            raise InputError(
                "`prediction.rename` gives one name to two parameters that have a row each in a "
                "`covariance`. Give them different names."
            )
        units, functions = [f"u_{name}" for name in params], {}
        lower = np.linalg.cholesky(self.covariance[np.ix_(rows, rows)])
        for i, name in enumerate(params):
            # Cobaya compares this text on resuming, so the machine's last digits must not enter.
            terms = "".join(f" {lower[i, j]:+.12g} * {units[j]}" for j in range(i + 1))
            functions[name] = f"lambda {', '.join(units[: i + 1])}: {self.mean[rows[i]]}{terms}"
        return functions, {
            unit: Gaussian(1.0).entry(f"u_{latex_name(name)}")
            for unit, name in zip(units, params, strict=True)
        }


def load_correlated(
    given: Correlated, tracers: Sequence[str], sources: Sequence[str], reader: Reader
) -> CorrelatedPrior:
    """Read and check the matrix, whose rows are all `tracers` or only the `sources` among them."""
    role = given.covariance[0].role
    if len(given.covariance) > 1:
        raise InputError(f"`{role}` must be one matrix.")
    matrix, labels = read_square(given.covariance[0], reader)
    size, basis = len(matrix), FROM_INPUT
    rows = list(tracers if size == len(tracers) else sources)
    if set(labels) & set(tracers):
        rows, basis = list(labels), FROM_FILE
        if len(set(rows) & set(tracers)) < size:
            raise InputError(
                f"`{role}` names its rows {listing(rows, 30)}, but the tracers are "
                f"{listing(tracers, 30)}. Correct the names, or give it `align: false`."
            )
    if size != len(rows):
        only = f", or only for {listing(sources, 30)}" if 0 < len(sources) < len(tracers) else ""
        raise InputError(
            f"`{role}` is {size} x {size}. It needs a row and a column for each of "
            f"{listing(tracers, 30)}{only}, in that order."
        )
    if len(given.mean) not in (1, size):
        raise InputError(
            f"`{role}` has {size} rows, but its `mean` has {len(given.mean)} entries. Give one "
            "number, or one for each row."
        )
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        raise InputError(f"`{role}` must be finite, with variances above 0 on its diagonal.")
    remedy = "Give the whole matrix, or `symmetrize: true` to average it with its transpose."
    make_symmetric(matrix, f"`{role}`", rows.__getitem__, remedy, given.covariance[0].symmetrize)
    check_definite(matrix, f"`{role}`", "Check its entries, and save them with more digits.")
    return CorrelatedPrior(rows, np.broadcast_to(given.mean, size), matrix, basis)
