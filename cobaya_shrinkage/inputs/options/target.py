"""The `target` option."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, warn
from ...common.options import option
from ...stats.covariance.fitted_target import Components
from ...stats.covariance.sample import SampleCovariance
from ...stats.covariance.smooth.choice import smooth_target
from ...stats.covariance.smooth.grids import Places
from ...stats.covariance.targets import NAMED_TARGETS, Target, make_target
from ..bins.bins import Bins
from ..checks import matrix_checks
from ..reading.matrices import read_matrix
from ..reading.reader import Reader
from ..tables.digest import fingerprints
from ..tables.sources import SOURCE_KEYS, Sources, parse_sources
from .components import ComponentFiles, load_components

ANALYTIC = "analytic"
NO_ANALYTIC_TARGET = (
    "`target: analytic` is the covariance of a `prediction` of `kind: angular`, and knows no other."
    " Give your own matrices as `target: {components: [...]}`, or use `target: smooth`."
)
_DEFAULT_CLIP = 0.01


def _floor(value: Any, name: str) -> float | None:
    if isinstance(value, bool):
        return _DEFAULT_CLIP if value else None
    return options.positive(value, name)


@dataclass(frozen=True)
class TargetFile:
    sources: Sources
    rescale: bool = option(options.flag, False)
    symmetrize: bool = option(options.flag, False)
    clip: float | None = option(_floor, None)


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
        components, prints = load_components(choice, sample.variances, bins, kept, reader)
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
    matrix = _checked(stored.matrix, f"`target` ({stored.origin})", choice, bins.take(kept))
    return make_target(matrix, sample, choice.rescale), prints


def _fitted(components: Components, sample: SampleCovariance) -> Target:
    components.check_enough_mocks(sample)
    return components.fit(sample)


def _checked(matrix: Array, name: str, choice: TargetFile, bins: Bins) -> Array:
    matrix_checks.check_entries(matrix, name, bins.describe)
    matrix_checks.make_symmetric(matrix, name, bins.describe, choice.symmetrize)
    if choice.clip is not None:
        matrix, change = matrix_checks.clip_eigenvalues(matrix, choice.clip)
        if change:
            warn(f"{name}: `clip` {change}.")
    remedy = "Mend it, or set `clip: true` in `target` to raise such eigenvalues."
    matrix_checks.check_definite(matrix, name, remedy)
    return matrix
