"""Propositions 1 and 2 of the paper: the best scalar multiple c S under each form."""

import numpy as np

from ...common.arrays import Array
from ...stats.forms import hartlap_factor, make_form


def optimal_scaling(form: str, n: int, p: int) -> float:
    """Return the c of least expected -ln L, for `gaussian` or `sellentin_heavens`."""
    return {"gaussian": 1 / hartlap_factor(n, p), "sellentin_heavens": 1.0}[form]


def scaling_losses(form: str, n: int, p: int, quads: Array, scalings: Array) -> Array:
    """Return -ln L under c S, less (ln det S) / 2: a row for each q, a column for each c."""
    return p / 2 * np.log(scalings) - make_form(form, n, p).log_density(quads[:, None] / scalings)
