"""The `linear_nuisance` option: templates and powers of the coordinate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common import options
from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.options import option
from ...stats.templates import Templates
from ..bins.bins import Bins
from ..bins.series import series_named
from ..reading.reader import Reader
from ..tables.digest import fingerprints
from ..tables.sources import Sources, parse_sources


def _width(value: Any, name: str) -> float:
    return np.inf if value in (None, np.inf) else options.positive(value, name)


@dataclass(frozen=True)
class Nuisance:
    """The keys of `linear_nuisance`."""

    templates: Sources = option(parse_sources, ())
    powers: tuple[float, ...] = option(options.each(options.number), ())
    sigma: tuple[float, ...] = option(options.each(_width), (np.inf,))
    series: tuple[str, ...] = option(options.each(options.text), ())


def parse_nuisance(value: Any) -> Nuisance | None:
    """Parse `linear_nuisance`, or return None if there is none."""
    if value is None or (isinstance(value, str) and value == "none"):
        return None
    nuisance = options.parse_into(Nuisance, value, "linear_nuisance")
    if not (nuisance.templates or nuisance.powers):
        raise InputError("`linear_nuisance` needs `templates`, `powers` such as [0, 1], or both.")
    if nuisance.series and not nuisance.powers:
        raise InputError("`linear_nuisance.series` says where the `powers` apply. Give them too.")
    return nuisance


def load_nuisance(
    nuisance: Nuisance | None, bins: Bins, kept: Array, reader: Reader
) -> tuple[Templates | None, dict[str, str]]:
    """Return the templates on the kept bins, and the fingerprints of what was read."""
    if nuisance is None:
        return None, {}
    blocks, prints = [], {}
    if nuisance.templates:
        blocks.append(reader.columns(nuisance.templates, bins)[kept])
        prints = fingerprints(templates=blocks[0])
    if nuisance.powers:
        rows = _rows_of_powers(nuisance, bins, kept)
        if not rows.any():
            raise InputError("`select` cuts every bin of `linear_nuisance.series`. Name others.")
        terms = _powers(nuisance.powers, bins.take(kept[rows]))
        blocks.append(np.zeros((len(kept), terms.shape[1])))
        blocks[-1][rows] = terms
        if (np.diff(bins.column_of) < 0).any():
            # The digest's own numbering of columns does not hold for interleaved spectra.
            prints |= fingerprints(powers=blocks[-1])
    columns = np.hstack(blocks)
    return Templates.with_priors(columns, _sigma(nuisance.sigma, columns.shape[1])), prints


def named_widths(nuisance: Nuisance, bins: Bins, kept: Array, count: int) -> dict[str, float]:
    """Name each of the `count` terms in the order of `sigma`, and give the width of its prior."""
    own = bins.take(kept[_rows_of_powers(nuisance, bins, kept)])
    powers = []
    for column in np.unique(own.column_of):
        series = [own.series[i].name for i in np.unique(own.series_of[own.column_of == column])]
        powers += [f"power {power:g} of {listing(series, 3)}" for power in nuisance.powers]
    names = [f"template {i}" for i in range(count - len(powers))] + powers
    if len(set(names)) < count:
        names = [f"{name} (term {i})" for i, name in enumerate(names)]
    return dict(zip(names, _sigma(nuisance.sigma, count).tolist(), strict=True))


def _rows_of_powers(nuisance: Nuisance, bins: Bins, kept: Array) -> Array:
    named = [series_named(bins, name, "linear_nuisance.series") for name in nuisance.series]
    return np.isin(bins.series_of[kept], np.concatenate(named) if named else bins.series_of)


def _powers(powers: tuple[float, ...], bins: Bins) -> Array:
    coordinates = np.ones(len(bins))
    if any(powers):
        coordinates = bins.require_coordinates("`linear_nuisance.powers`")
    with np.errstate(all="ignore"):
        terms = coordinates[:, None] ** np.array(powers)
    if not np.isfinite(terms).all():
        index, power = np.argwhere(~np.isfinite(terms))[0]
        raise InputError(
            f"`linear_nuisance.powers`: the coordinate {coordinates[index]:g} of "
            f"{bins.describe(index)} has no power {powers[power]:g}. Cut the bin with `select`."
        )
    column_of = bins.column_of
    return np.hstack([terms * (column_of == column)[:, None] for column in np.unique(column_of)])


def _sigma(widths: tuple[float, ...], count: int) -> Array:
    if len(widths) not in (1, count):
        raise InputError(
            f"`linear_nuisance.sigma` has {len(widths)} values for {count} amplitudes. Give one "
            "for all, or one for each: the templates, then the powers column after column."
        )
    return np.broadcast_to(np.array(widths), count)
