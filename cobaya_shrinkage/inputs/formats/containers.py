"""What the readers of files that hold several arrays share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.errors import InputError, listing
from ..bins.bins import Series
from ..tables.sources import Source

# Where TreeCorr, CosmoSIS and Euclid keep a covariance, and TreeCorr its measurement.
_COVARIANCE_KEYS, _MEASUREMENT_KEYS = ("cov", "cov/data", "covmat", "covariance"), ("main",)


def refuse_keys(source: Source, keys: Iterable[str], origin: str, kind: str) -> None:
    """Refuse a source that sets any of `keys`, which have no meaning for a file of this `kind`."""
    for key in keys:
        if getattr(source, key) is not None:
            raise InputError(f"`{key}` has no meaning for {origin}, which is {kind}. Remove it.")


def refuse_choice_of_spectra(source: Source, origin: str) -> None:
    """Refuse `data_types` and `tracers` for a file that does not describe its spectra."""
    refuse_keys(source, ("data_types", "tracers"), origin, "not read as a SACC or CosmoSIS file")


def with_redshift(cards: Mapping[str, object]) -> Callable[[Series], Series]:
    """Make a table's `describe` from cards or attributes that may hold the effective redshift."""
    for name in cards:
        if name.casefold() in ("z_eff", "zeff"):
            value = np.ravel(np.asarray(cards[name]))
            # euclidlib writes 0 where it knows none.
            if value.size == 1 and value.dtype.kind in "if" and value[0] > 0:
                return partial(replace, redshift=float(value[0]))
    return replace


def pick_key(names: Sequence[str], source: Source, origin: str) -> str:
    """Choose among a file's arrays: the `key` in any letter case, or the only or usual one."""
    if not names:
        raise InputError(f"{origin} holds no arrays. Save a spreadsheet as CSV.")
    key = source.key
    if str(key) in names:
        return str(key)
    if key is None and len(names) == 1:
        return names[0]
    wanted: Sequence[str] = ()
    if key is not None:
        wanted = (str(key).casefold(),)
    elif source.subject != "target":
        wanted = _COVARIANCE_KEYS if source.wants_covariance else _MEASUREMENT_KEYS
    found = [name for name in names if name.casefold() in wanted]
    if len(found) == 1:
        return found[0]
    problem = "holds several arrays" if key is None else f"has no array '{key}' that is unique"
    raise InputError(f"{origin} {problem}. Set `key` to one of: {listing(names, 30)}.")
