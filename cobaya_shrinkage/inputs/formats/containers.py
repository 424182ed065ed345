"""What the readers of files that hold several arrays share."""

from collections.abc import Sequence
from typing import Any

from ...common import extras
from ...common.errors import InputError, listing
from ..tables.sources import Source

# Where TreeCorr, CosmoSIS and Euclid keep a covariance, and TreeCorr its measurement.
_USUAL_KEYS = {True: ("cov", "cov/data", "covmat", "covariance"), False: ("main",)}


def import_extra(module: str, extra: str, origin: str) -> Any:
    return extras.import_extra(module, extra, f"Reading {origin}")


def pick_key(names: Sequence[str], source: Source, origin: str) -> str:
    """The source's `key` in any letter case, or else the only or the usual one."""
    if not names:
        raise InputError(f"{origin} holds no arrays. Save a spreadsheet as CSV.")
    key = source.key
    if str(key) in names:
        return str(key)
    if key is None and len(names) == 1:
        return names[0]
    usual = _USUAL_KEYS[source.wants_covariance] if source.subject != "target" else ()
    wanted = usual if key is None else (str(key).casefold(),)
    found = [name for name in names if name.casefold() in wanted]
    if len(found) == 1:
        return found[0]
    problem = "holds several arrays" if key is None else f"has no array '{key}' that is unique"
    raise InputError(f"{origin} {problem}. Set `key` to one of: {listing(names, 30)}.")
