"""Terms that enter the prediction linearly, with amplitudes that are integrated out.

See "Integrating" in docs/method.md.
"""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array


@dataclass(frozen=True)
class Templates:
    """The first `n_flat` columns have flat priors, and the others unit Gaussian priors."""

    columns: Array
    n_flat: int

    @classmethod
    def with_priors(cls, columns: Array, sigma: Array) -> "Templates":
        """Scale each column by the width of its prior. An infinite width is a flat prior."""
        flat = np.isinf(sigma)
        scaled = columns[:, ~flat] * sigma[~flat]
        return cls(np.hstack([columns[:, flat], scaled]), int(flat.sum()))

    @property
    def count(self) -> int:
        """Return the number of templates."""
        return self.columns.shape[1]

    def joined(self, other: "Templates | None") -> "Templates":
        """Join two sets, with the columns of `other` between these flat ones and the rest."""
        if other is None:
            return self
        parts = [self.columns[:, : self.n_flat], other.columns, self.columns[:, self.n_flat :]]
        return Templates(np.hstack(parts), self.n_flat + other.n_flat)


def prepend_flat(columns: Array, templates: Templates | None) -> Templates:
    """Put further columns, with flat priors, before the templates."""
    return Templates(columns, columns.shape[1]).joined(templates)


def independent_combinations(columns: Array) -> Array:
    """Return M such that `columns @ M` is an orthonormal basis of their span, in any units."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1
    _, values, rows = np.linalg.svd(columns / lengths, full_matrices=False)
    kept = values > 1e-10
    return rows[kept].T / values[kept] / lengths[:, None]


def outside_span(columns: Array, vectors: Array) -> Array:
    """Return what is left of the vectors after a least-squares fit of the columns."""
    frame = columns @ independent_combinations(columns)
    return vectors - frame @ (frame.T @ vectors)
