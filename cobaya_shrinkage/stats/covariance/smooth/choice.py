"""The recipe of the smooth target, chosen by the likelihood of held-out mocks.

See "Choose the recipe" in docs/method-targets.md.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ..sample import SampleCovariance, Split
from .broad_modes import Polynomials
from .grids import ABSENT, Places, bins_in_order, grids
from .neighbours import Regression, Windows
from .target import GridRecipe, Recipe, SmoothTarget, root_and_unseen
from .variances import VarianceSmoother

LEAST_MOCKS = 6
_FOLDS = 4
_REACHES = (0, 1, 2, 3, 5)
_POOLINGS = (math.inf, 8, 3, 1)
# Bounds the start-up time, by the size of the blocks.
_MOST_NUMBERS_FOR_A_BIN = 400


class _Standardised(NamedTuple):
    """A fold in units of `variances`: the roots of its training and held-out mocks."""

    root: Array
    unseen: Array
    held_out: Array
    variances: Array
    freedom: float


def smooth_target(sample: SampleCovariance, places: Places | None = None) -> SmoothTarget:
    """Choose a recipe and fit it. Without `places`, the bins are one series in their order."""
    if sample.groups < LEAST_MOCKS:
        raise InputError(
            f"`target: smooth` is chosen by holding mocks out, and needs at least {LEAST_MOCKS} "
            f"independent ones; there are {sample.groups}. Add mocks."
        )
    tables = grids(places or Places.in_order(sample.p), sample.variances)
    stand_ins = None
    if sample.mocks is None:
        stand_ins = sample.stand_ins_in_order(bins_in_order(tables))
        sample = SampleCovariance.from_mocks(stand_ins)
    recipe = Recipe(_choose(tables, sample), Polynomials.along(tables, sample.freedom))
    return replace(recipe.fit(sample), stand_ins=stand_ins)


def _choose(tables: list[Array], sample: SampleCovariance) -> tuple[GridRecipe, ...]:
    smoothers = list(map(VarianceSmoother, tables))
    raw, smoothed = [], []
    for split in sample.splits(_FOLDS):
        raw.append(_standardised(split, []))
        smoothed.append(_standardised(split, smoothers))
    return tuple(
        min(_candidates(table, {None: raw, smoother: smoothed}), key=itemgetter(0))[1]
        for table, smoother in zip(tables, smoothers, strict=True)
    )


def _candidates(
    table: Array, folds_of: dict[VarianceSmoother | None, list[_Standardised]]
) -> Iterator[tuple[float, GridRecipe]]:
    """Yield recipes for one grid, each after its loss. The first is a diagonal target."""
    freedom = float(np.mean([fold.freedom for fold in folds_of[None]]))
    layouts = [Windows.end_to_end, Windows.side_by_side][: min(2, table.shape[1])]
    regressions = [
        [
            [Regression(windows, pooling) for pooling in _POOLINGS]
            for windows in (layout(table, reach) for reach in _REACHES if reach < len(table))
            if windows.width * (windows.reach + 1) ** 2 <= _MOST_NUMBERS_FOR_A_BIN
        ]
        for layout in layouts
    ]
    for smoother, folds in folds_of.items():
        offset = sum(np.log(fold.variances[table[table != ABSENT]]).sum() for fold in folds) / 2
        for by_reach in regressions:
            best, misses = math.inf, 0
            for by_pooling in by_reach:
                windows = by_pooling[0].windows
                training = np.stack([windows.blocks(f.root, f.unseen) for f in folds], axis=1)
                held_out = np.stack([windows.blocks(f.held_out) for f in folds], axis=1)
                losses = [each.held_out_loss(training, held_out, freedom) for each in by_pooling]
                least = _rounded(offset + np.array(losses))
                yield least.min(), GridRecipe(table, smoother, by_pooling[least.argmin()])
                misses = misses + 1 if least.min() >= best else 0
                best = min(best, least.min())
                if misses == 2:
                    break


def _standardised(split: Split, smoothers: list[VarianceSmoother]) -> _Standardised:
    training, held_out = split
    root, unseen = root_and_unseen(training)
    variances, freedom = training.variances, training.freedom
    for smoother in smoothers:
        variances = smoother(variances, root, freedom)
    deviations = np.sqrt(variances)[:, None]
    held_out = held_out.T / (deviations * math.sqrt(len(held_out)))
    return _Standardised(root / deviations, unseen / variances, held_out, variances, freedom)


def _rounded(losses: Array) -> Array:
    """Equal recipes must not be told apart by rounding errors, which differ between machines."""
    return losses.round(6)
