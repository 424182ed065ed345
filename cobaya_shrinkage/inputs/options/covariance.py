"""The `covariance` option: S as a matrix, with `n_sims` and `covariance_has_hartlap`."""

import numpy as np

from ...common.corrections import corrected
from ...common.errors import InputError
from ...stats.covariance.sample import SampleCovariance
from ...stats.forms import hartlap_factor
from ..checks import matrix_checks
from ..reading.matrices import read_matrix
from ..tables.digest import fingerprints
from .data import Observed
from .settings import Settings


def load_covariance(
    settings: Settings, observed: Observed
) -> tuple[SampleCovariance, str, dict[str, str]]:
    """Return S on the kept bins, the name of its file, and its fingerprints."""
    n_sims, scale = settings.n_sims, settings.covariance_scale
    if n_sims is None and not settings.is_exact:
        raise InputError(
            "`covariance` needs `n_sims`, the number of simulations it was estimated from. There "
            "is no default, as the error bars depend on it. For an analytic one it is `.inf`."
        )
    # An exact one may come from `export`, which writes only the kept bins.
    stored = read_matrix(
        settings.covariance, observed.bins, observed.kept, settings.reader, settings.is_exact
    )
    matrix, prints = stored.matrix, fingerprints(covariance=stored.matrix)
    name, describe = f"`covariance` ({stored.origin})", observed.kept_bins.describe
    matrix_checks.check_entries(matrix, name, describe)
    remedy = "A sample covariance is symmetric: check the file."
    if settings.is_exact:
        remedy = (
            "Write `covariance: {file: ..., symmetrize: true}` to average it with its transpose."
        )
    matrix_checks.make_symmetric(matrix, name, describe, remedy, settings.covariance[0].symmetrize)
    if n_sims is None:
        remedy = "Mend it, or cut the bins that are combinations of others with `select`."
        matrix_checks.check_definite(matrix, name, remedy)
        return SampleCovariance.exact(scale * matrix), stored.origin, prints
    matrix_checks.check_rank(SampleCovariance.from_matrix(matrix, n_sims), name, describe)
    if settings.covariance_has_hartlap:
        factor = _hartlap_of_file(n_sims, stored.size_in_file, observed)
        # The file's size enters ln L through this factor, though the cuts hide it otherwise.
        prints |= fingerprints(hartlap=np.array([factor]))
        scale *= factor
    matrix *= scale
    return SampleCovariance.from_matrix(matrix, n_sims), stored.origin, prints


def _hartlap_of_file(n_sims: int, size: int, observed: Observed) -> float:
    """Return the factor by which the file's whole matrix, of `size` bins, was divided."""
    if n_sims <= size + 2:
        raise InputError(
            f"`covariance_has_hartlap` cannot be true: the factor needs at least {size + 3} "
            f"simulations for the file's {size} bins, and `n_sims` is {n_sims}."
        )
    if size != observed.size:
        reason = "the Hartlap factor of the file's whole covariance is now undone"
        corrected("hartlap_of_whole_file", reason, fingerprinted=True)
    return hartlap_factor(n_sims, size)
