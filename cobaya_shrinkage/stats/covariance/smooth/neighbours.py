"""Each bin regressed on its neighbours, with coefficients pooled along the coordinate.

See "Regress each bin on its neighbours" in docs/method-targets.md.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ....common.arrays import Array
from .grids import ABSENT

_KERNEL_WIDTHS = 3
# Keeps a block positive definite where one series is a multiple of another.
_JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Windows:
    """For each row of a table, its bins and those of the `reach` rows before it.

    `runs` numbers the stretches of rows. No window, and no finite kernel, leaves its stretch.
    """

    table: Array
    runs: Array
    reach: int

    @classmethod
    def side_by_side(cls, table: Array, reach: int) -> "Windows":
        """Keep the series as columns, so that each is regressed on the others too."""
        return cls(table, np.zeros(len(table), dtype=int), reach)

    @classmethod
    def end_to_end(cls, table: Array, reach: int) -> "Windows":
        """Join the series into one long one, so that none is regressed on another."""
        present = table.T != ABSENT
        before = present.cumsum(axis=1)
        inside = present | ((before > 0) & (before < before[:, -1:]))
        return cls(table.T[inside][:, None], np.nonzero(inside)[0], reach)

    @property
    def width(self) -> int:
        """Return the number of series side by side."""
        return self.table.shape[1]

    @cached_property
    def bins(self) -> Array:
        """Return a row of bins for each window, with those of its own position last."""
        rows = np.arange(len(self.table))[:, None] + np.arange(-self.reach, 1)
        inside = (rows >= 0) & (self.runs[rows.clip(0)] == self.runs[:, None])
        return np.where(inside[..., None], self.table[rows.clip(0)], ABSENT).reshape(len(rows), -1)

    @cached_property
    def present(self) -> Array:
        return self.bins != ABSENT

    def blocks(self, root: Array, extra: Array | None = None) -> Array:
        """Return root root' + diag(extra) in each window, with zeros for absent bins."""
        length, width, size = len(self.table), self.width, self.reach + 1
        values = np.zeros((length + self.reach, width, root.shape[1]))
        values[self.reach :][self.table != ABSENT] = root[self.table[self.table != ABSENT]]
        flat = values.reshape(-1, root.shape[1])
        windows = sliding_window_view(flat, size * width, axis=0)[::width]
        blocks = windows.transpose(0, 2, 1) @ windows
        if extra is not None:
            blocks[:, np.arange(size * width), np.arange(size * width)] += extra[self.bins]
        return blocks * (self.present[:, :, None] & self.present[:, None, :])


@dataclass(frozen=True, eq=False)
class Regression:
    """Pools blocks with a Gaussian kernel of width `pooling` rows, which may be infinite.

    A window pools only those that have all of its bins, so the mean is positive definite.
    """

    windows: Windows
    pooling: float

    def whiteners(self, blocks: Array, freedom: float) -> tuple[Array, Array]:
        """Return the rows that whiten each window's own bins given the rest, and -ln det / 2.

        `blocks` has axes (window, any others, bin, bin), and variances near 1.
        """
        weights, example, shared = self._pools
        width, size = self.windows.width, blocks.shape[-1]
        present = self.windows.present[example]
        spread = (slice(None), *(None,) * (blocks.ndim - 3))
        # Too few mocks for a regression leave only the variances.
        own, given = present[:, -width:].sum(axis=1), present[:, :-width].sum(axis=1)
        pooled_freedom = freedom * self._pool_sizes
        spare = pooled_freedom - given - own - 1
        kept = present[:, :, None] & present[:, None, :]
        kept &= (spare >= 1)[:, None, None] | np.eye(size, dtype=bool)
        pooled = (weights @ blocks.reshape(len(blocks), -1)).reshape(-1, *blocks.shape[1:])
        pooled *= kept[spread]
        pooled[..., np.arange(size), np.arange(size)] += np.where(present, _JITTER, 1.0)[spread]
        rows = np.linalg.inv(np.linalg.cholesky(pooled))[..., -width:, :]
        # New data scatter more about a regression than those that it was fitted to.
        optimism = spare * (spare + own) / (pooled_freedom * (pooled_freedom - 1)).clip(1)
        scale = np.where(present[:, -width:] & (spare >= 1)[:, None], optimism[:, None], 1.0)
        rows *= np.sqrt(scale)[spread][..., None]
        log_pivots = np.log(np.diagonal(rows[..., -width:], axis1=-2, axis2=-1))
        return rows[shared], log_pivots[shared].sum()

    def held_out_loss(self, training: Array, held_out: Array, freedom: float) -> float:
        """Return -ln L of the held-out blocks, summed over any further axes."""
        rows, log_pivots = self.whiteners(training, freedom)
        return float(np.vdot(rows @ held_out, rows) / 2 - log_pivots)

    @cached_property
    def entries(self) -> tuple[Array, Array, Array]:
        """Say which entries of the whiteners are used, and give their rows and columns in T."""
        bins, width = self.windows.bins, self.windows.width
        rows, columns = np.broadcast_arrays(bins[:, -width:, None], bins[:, None, :])
        used = (rows != ABSENT) & (columns != ABSENT)
        used &= np.tri(width, bins.shape[1], bins.shape[1] - width, dtype=bool)
        return used, rows[used], columns[used]

    @cached_property
    def _pool_sizes(self) -> Array:
        weights = self._pools[0]
        return 1 / np.add.reduceat(weights.data**2, weights.indptr[:-1])

    @cached_property
    def _pools(self) -> tuple[sparse.csr_array, Array, Array]:
        """Weights of the windows in each pool, a window that uses it, and each window's pool."""
        present, runs = self.windows.present, self.windows.runs
        length = len(present)
        _, example, pattern = np.unique(_as_words(present), return_index=True, return_inverse=True)
        patterns = present[example].astype(float)
        within = patterns @ (1 - patterns.T) == 0
        if self.pooling == math.inf:
            pools, members = np.nonzero(within[:, pattern])
            values, shared = np.ones(len(pools)), pattern
        else:
            most = int(_KERNEL_WIDTHS * self.pooling)
            example = shared = np.arange(length)
            near = example[:, None] + np.arange(-most, most + 1)
            pools, column = np.nonzero((near >= 0) & (near < length))
            members = near[pools, column]
            usable = within[pattern[pools], pattern[members]] & (runs[pools] == runs[members])
            pools, members = pools[usable], members[usable]
            values = np.exp(-(((members - pools) / self.pooling) ** 2) / 2)
        values /= np.bincount(pools, values)[pools]
        starts = np.searchsorted(pools, np.arange(len(example) + 1))
        return sparse.csr_array((values, members, starts), (len(example), length)), example, shared


def _as_words(flags: Array) -> Array:
    packed = np.packbits(flags, axis=1)
    return packed.view(f"V{packed.shape[1]}").ravel()
