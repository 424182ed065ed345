"""`target: {components: [...]}`: the user's own matrices, read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, warn
from ...common.options import option
from ...stats.covariance.fitted_target import Component, Components
from ...stats.covariance.sample import standardise
from ..bins.bins import Bins
from ..checks import matrix_checks
from ..reading.matrices import read_matrix
from ..reading.reader import Reader
from ..tables.digest import fingerprints
from ..tables.sources import Sources, parse_sources

_SINGULAR = 1e-12


def _matrices(value: Any, name: str) -> tuple[Sources, ...]:
    listed = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    is_matrix = listed and not isinstance(listed[0], Mapping) and np.ndim(listed[0]) == 1
    if not listed or (is_matrix and options.is_number(listed[0][0])):
        raise InputError(f"`{name}` must be a list of matrices, such as [gaussian.npy, ssc.npy].")
    return tuple(parse_sources(each, "target") for each in listed)


@dataclass(frozen=True)
class ComponentFiles:
    """The keys of `target` where it lists components."""

    components: tuple[Sources, ...] = option(_matrices)
    symmetrize: bool = option(options.flag, False)
    clip: bool = option(options.flag, False)


def load_components(
    files: ComponentFiles, variances: Array, bins: Bins, kept: Array, reader: Reader
) -> tuple[Components, dict[str, str]]:
    """Read the components on the kept bins, where the mocks have these `variances`.

    Also return the fingerprints of what was read.
    """
    terms, kept_bins = [], bins.take(kept)
    prints: dict[str, str] = {}
    for number, sources in enumerate(files.components, 1):
        stored = read_matrix(sources, bins, kept, reader)
        prints |= fingerprints(**{f"component_{number}": stored.matrix})
        subject = f"Component {number} of `target` ({stored.origin})"
        rows, block = _checked(stored.matrix, subject, files, kept_bins)
        content = sources[0].content
        name = f"{number} ({content.name})" if isinstance(content, Path) else str(number)
        # The cuts may have removed every bin that it bears on.
        if rows.size:
            terms.append(Component(f"component {name}", rows, block))
    components = Components("components", len(kept), tuple(terms))
    _check_sum(components, variances, kept_bins)
    return components, prints


def _checked(matrix: Array, name: str, files: ComponentFiles, bins: Bins) -> tuple[Array, Array]:
    """Give the rows on which a component is not zero, and its positive semi-definite block."""
    matrix_checks.check_finite(matrix, name, bins.describe)
    rows = np.flatnonzero(matrix.any(axis=0) | matrix.any(axis=1))
    block = matrix[np.ix_(rows, rows)]
    if not rows.size:
        return rows, block
    if (block.diagonal() <= 0).any():
        raise InputError(
            f"{name} is indefinite: it has covariances in "
            f"{bins.describe(rows[block.diagonal().argmin()])}, but no positive variance. Add it "
            "to a larger component, and list their sum."
        )
    matrix_checks.make_symmetric(block, name, bins.take(rows).describe, files.symmetrize)
    deviations = np.sqrt(block.diagonal())
    values, vectors = linalg.eigh(standardise(block.copy(), block.diagonal()))
    if values[0] >= 0:
        return rows, block
    floor = -3 * values[0]  # rounding spreads null eigenvalues to both sides
    if values[0] < -matrix_checks.ROUNDING * np.sqrt(len(rows)) / 2:
        finding = f"{name} is indefinite: its correlation matrix has the eigenvalue {values[0]:.3g}"
        if not files.clip:
            raise InputError(
                f"{finding}. Add it to a larger component and list their sum, or set `clip: true` "
                "in `target` to drop its negative part."
            )
        warn(f"{finding}. `clip` dropped its negative part.")
        floor = 0.0
    root = deviations[:, None] * vectors[:, values > floor] * np.sqrt(values[values > floor])
    return rows, root @ root.T


def _check_sum(components: Components, variances: Array, bins: Bins) -> None:
    """Refuse components that leave some combination of the bins without variance."""
    total = components.total(components.rough_amplitudes(variances))
    finding = "some combination of the bins has no variance in any of them"
    if (empty := np.flatnonzero(total.diagonal() <= 0)).size:
        finding = f"none of them has a variance in {bins.describe(empty[0])}"
    elif matrix_checks.least_eigenvalue(standardise(total, total.diagonal().copy())) > _SINGULAR:
        return
    raise InputError(
        f"The sum of the `components` of `target` is singular: {finding}. Add one that covers "
        "every bin, such as the Gaussian covariance or a diagonal matrix of the noise."
    )
