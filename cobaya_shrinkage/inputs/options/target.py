"""The `target` option: a name, a matrix, or components whose amplitudes are fitted.

See docs/method-targets.md, "The smooth target" and "Fitted targets".
"""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, warn
from ...common.options import option
from ...stats.covariance.agreement import agreement
from ...stats.covariance.fitted_target import Component, Components
from ...stats.covariance.sample import SampleCovariance, standardise
from ...stats.covariance.shrunk import ShrunkCovariance
from ...stats.covariance.smooth.choice import smooth_target
from ...stats.covariance.smooth.grids import Places
from ...stats.covariance.targets import NAMED_TARGETS, Target, make_target
from ..bins.bins import Bins
from ..checks import matrix_checks
from ..reading.matrices import read_matrix
from ..reading.reader import Reader
from ..tables.digest import fingerprints
from ..tables.sources import SOURCE_KEYS, Sources, parse_sources

ANALYTIC = "analytic"
NO_ANALYTIC_TARGET = (
    "`target: analytic` is the covariance of a `prediction` of `kind: angular`, and knows no other."
    " Give your own matrices as `target: {components: [...]}`, or use `target: smooth`."
)
_DEFAULT_CLIP = 0.01
# Of the eigenvalues of T^-1 S. A term that theory lacks seldom spreads them by half as much.
_GROSS_MISFIT = 1.0
_ASYMMETRY = "Set `symmetrize: true` in `target` to average it with its transpose."


def _floor(value: Any, name: str) -> float | None:
    if isinstance(value, bool):
        return _DEFAULT_CLIP if value else None
    return options.positive(value, name)


@dataclass(frozen=True)
class TargetFile:
    """The keys of `target` where it is one matrix."""

    sources: Sources
    rescale: bool = option(options.flag, False)
    symmetrize: bool = option(options.flag, False)
    clip: float | None = option(_floor, None)


def _matrices(value: Any, name: str) -> tuple[Sources, ...]:
    listed = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    is_matrix = listed and not isinstance(listed[0], Mapping) and np.ndim(listed[0]) == 1
    if not listed or (is_matrix and options.is_number(listed[0][0])):
        raise InputError(f"`{name}` must be a list of matrices, such as [gaussian.npy, ssc.npy].")
    for each in listed:
        if isinstance(each, Mapping) and {"symmetrize", "clip"} & set(each):
            raise InputError(
                f"`symmetrize` and `clip` go beside `components`, not inside `{name}`."
            )
    return tuple(parse_sources(each, "target") for each in listed)


@dataclass(frozen=True)
class ComponentFiles:
    """The keys of `target` where it lists components."""

    components: tuple[Sources, ...] = option(_matrices)
    symmetrize: bool = option(options.flag, False)
    clip: bool = option(options.flag, False)


TargetChoice = str | TargetFile | ComponentFiles


def parse_target(value: Any, reader: Reader) -> TargetChoice:
    """Parse a name, a file or a list of components. A file called `analytic` is that file."""
    if isinstance(value, str) and value in NAMED_TARGETS:
        return value
    if isinstance(value, str) and value == ANALYTIC and not reader.file(value).is_file():
        return value
    if isinstance(value, Mapping) and "components" in value:
        return options.parse_into(ComponentFiles, value, "target")
    is_word = isinstance(value, str) and not any(mark in value for mark in (".", os.sep))
    if value is None or (is_word and not reader.file(value).is_file()):
        also = "{file: ...} or {components: [...]}"
        options.choice(value, "target", (*NAMED_TARGETS, ANALYTIC), also)
    own = {}
    if isinstance(value, Mapping):
        keys = options.option_names(TargetFile)
        value = options.mapping(
            value, "target", (*SOURCE_KEYS, *keys, "components"), required=["file"]
        )
        own = {key: value.pop(key) for key in keys if key in value}
        value = value["file"] if len(value) == 1 else value
    return options.parse_into(TargetFile, own, "target", sources=parse_sources(value, "target"))


def load_target(
    choice: TargetChoice,
    sample: SampleCovariance,
    bins: Bins,
    kept: Array,
    reader: Reader,
    analytic: Callable[[], Components] | None,
) -> tuple[Target, dict[str, str]]:
    """Make T on the kept bins, and return it with the fingerprints of what was read.

    `analytic` builds the components of the prediction's covariance, if there is a prediction.
    """
    if isinstance(choice, ComponentFiles):
        components, prints = _load_components(choice, sample.variances, bins, kept, reader)
        return _fitted(components, sample), prints
    if choice == ANALYTIC:
        if analytic is None:
            raise InputError(NO_ANALYTIC_TARGET)
        return _fitted(analytic(), sample), {}
    if choice == "smooth":
        places = Places(bins.series_of[kept], bins.coordinates[kept])
        target = smooth_target(sample, places)
        logging.getLogger("cobaya_shrinkage").info("The smooth target has %s.", target.describe())
        return target, fingerprints(series=np.nan_to_num(places))
    if isinstance(choice, str):
        return make_target(choice, sample), {}
    stored = read_matrix(choice.sources, bins, kept, reader)
    prints = fingerprints(target=stored.matrix)
    matrix = _checked_matrix(stored.matrix, f"`target` ({stored.origin})", choice, bins.take(kept))
    return make_target(matrix, sample, choice.rescale), prints


def _fitted(components: Components, sample: SampleCovariance) -> Target:
    components.check_enough_mocks(sample)
    target = components.fit(sample)
    test = agreement(ShrunkCovariance(sample, target))
    if not test.agrees and test.misfit > _GROSS_MISFIT:
        warn(
            "The mocks scatter very differently from the fitted `target`: the eigenvalues of "
            f"T^-1 S spread by {test.misfit:.2g} beyond their noise. See that they have the "
            "bins of `data` in the same order and units, or errors are wrong under any form. If "
            "they do, "
            "look for outliers among them, or for a large term that the target lacks."
        )
    return target


def _checked_matrix(matrix: Array, name: str, choice: TargetFile, bins: Bins) -> Array:
    matrix_checks.check_entries(matrix, name, bins.describe)
    matrix_checks.make_symmetric(matrix, name, bins.describe, _ASYMMETRY, choice.symmetrize)
    if choice.clip is not None:
        matrix, change = matrix_checks.clip_eigenvalues(matrix, choice.clip)
        if change:
            warn(f"{name}: `clip` {change}.")
    remedy = "Mend it, or set `clip: true` in `target` to raise such eigenvalues."
    matrix_checks.check_definite(matrix, name, remedy)
    return matrix


def _load_components(
    files: ComponentFiles, variances: Array, bins: Bins, kept: Array, reader: Reader
) -> tuple[Components, dict[str, str]]:
    """Read the components on the kept bins, where the mocks have these `variances`.

    Also return the fingerprints of what was read.
    """
    kept_bins = bins.take(kept)
    terms = []
    prints: dict[str, str] = {}
    for number, sources in enumerate(files.components, 1):
        stored = read_matrix(sources, bins, kept, reader)
        prints |= fingerprints(**{f"component_{number}": stored.matrix})
        subject = f"Component {number} of `target` ({stored.origin})"
        rows, block = _checked_component(stored.matrix, subject, files, kept_bins)
        content = sources[0].content
        name = f"{number} ({content.name})" if isinstance(content, Path) else str(number)
        if rows.size:
            terms.append(Component(f"component {name}", rows, block))
        else:
            warn(f"{subject} is zero on the bins that are kept, so it is left out.")
    components = Components("components", len(kept), tuple(terms))
    _check_sum(components, variances, kept_bins)
    return components, prints


def _checked_component(
    matrix: Array, name: str, files: ComponentFiles, bins: Bins
) -> tuple[Array, Array]:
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
    describe = bins.take(rows).describe
    matrix_checks.make_symmetric(block, name, describe, _ASYMMETRY, files.symmetrize)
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
    elif matrix_checks.is_definite(total):
        return
    raise InputError(
        f"The sum of the `components` of `target` is singular: {finding}. Add one that covers "
        "every bin, such as the Gaussian covariance or a diagonal matrix of the noise."
    )
