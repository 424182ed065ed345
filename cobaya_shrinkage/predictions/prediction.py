"""A kind's output is taken through the window and the cuts here."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from cobaya.theory import Provider

from ..common.arrays import Array
from ..common.errors import InputError, warn
from ..inputs.bins.bins import Bins, Grid
from ..inputs.options.data import Observed, load_like_data
from ..inputs.options.window import WindowSettings, load_window
from ..inputs.reading.reader import Reader
from ..inputs.tables.digest import fingerprints
from ..inputs.tables.sources import Sources
from .base.kind import Kind, Request, Tabulation


@dataclass(frozen=True)
class PredictionSettings:
    """`own` is an instance of the kind's `options`, or for `Joint` the settings of each part."""

    kind: type[Kind]
    own: object
    window: WindowSettings | None
    offset: Sources
    tag: str
    python_path: str | None
    own_nuisance: bool = False


class Prediction:
    """On the kept bins, mu = offset + matrix @ output(...). No `matrix` means the identity.

    If the kind has `amplitudes`, the output and mu have their templates as further columns.
    """

    def __init__(self, settings: PredictionSettings, observed: Observed, reader: Reader) -> None:
        window, grids = _load_window(settings, observed, reader)
        tag, python_path, own = settings.tag, settings.python_path, settings.own_nuisance
        request = Request(observed, reader, tag, python_path, window is not None, grids, own)
        self.kind = kind = settings.kind(settings.own, request)
        self.fingerprints = dict(kind.fingerprints)
        self.offset = np.zeros(len(observed.kept))
        if settings.offset:
            self.offset = load_like_data(settings.offset, observed, reader)
            self.fingerprints |= fingerprints(offset=self.offset)
        size = observed.size
        self._expectation = f"`data` has {size} bins before `select`"
        if window is not None:
            self.fingerprints |= fingerprints(window=window)
            size = window.shape[1]
            self._expectation = f"`prediction.window` has {size} columns"
        if kind.size not in (None, size):
            raise InputError(
                f"`prediction` gives {kind.size} values, but {self._expectation}. Make its "
                "grid, spectra or rows match."
            )
        if kind.offset is not None and window is not None:
            self.offset = window @ kind.offset
        length, self.matrix, self._rows = _to_kept_bins(kind, window, observed.kept, size)
        self._shape = (length, 1 + len(kind.amplitudes)) if kind.amplitudes else (length,)

    def output(
        self,
        provider: Provider | None,
        params: Mapping[str, float],
        table: Tabulation | None = None,
    ) -> Array:
        """Compute the kind's output, from which `from_output` makes mu.

        Given a `table`, it needs no provider. For a kind that is not tabulated, a table holds the
        finished `output`.
        """
        if table is None:
            values = np.asarray(self.kind.compute(provider, params))
        elif self.kind.is_tabulated:
            values = self.kind.assemble(table, params)
        else:
            return table["output"]
        if values.shape != self._shape or values.dtype.kind not in "fiu":
            values = self._as_vector(values[:, 0] if self.kind.amplitudes else values)
        return values if self._rows is None else values[self._rows]

    def from_output(self, output: Array) -> Array:
        """Apply the matrix and the offset to an output, which gives mu on the kept bins."""
        values = output.astype(float) if self.matrix is None else self.matrix @ output
        values.reshape(len(values), -1)[:, 0] += self.offset
        return values

    def _as_vector(self, values: Array) -> Array:
        if values.dtype.kind not in "fiu":
            raise InputError(f"The prediction must be real numbers, not {values.tolist()!r:.60}.")
        # The order in which a matrix would be flattened is not ours to guess.
        if values.size != self._shape[0] or np.squeeze(values).ndim > 1:
            raise InputError(
                f"The prediction has shape {values.shape}, but {self._expectation}. Return one "
                "vector of that length."
            )
        return values.ravel()


def _load_window(
    settings: PredictionSettings, observed: Observed, reader: Reader
) -> tuple[Array | None, tuple[Grid, ...]]:
    """Return the window and its grids. With none, warn where the data seem to need more care."""
    if settings.window is not None:
        window = load_window(settings.window, observed.bins, observed.kept, reader)
        return window.matrix, window.grids
    if settings.kind.by_position:
        _warn_if_unsorted(observed.bins)
    elif not settings.kind.binned_like_data:
        _warn_of_unused_windows(observed.kept_bins)
    return None, ()


def _to_kept_bins(
    kind: Kind, window: Array | None, kept: Array, size: int
) -> tuple[int, Array | None, Array | None]:
    """Let the kind apply the window or the cuts itself, if it can.

    Return the length of what it then computes, and the matrix or the rows that are left to apply.
    """
    if kind.design is not None:
        matrix = kind.design[kept] if window is None else window @ kind.design
        return matrix.shape[1], matrix, None
    if window is not None:
        return (len(kept), None, None) if kind.absorb(window) else (size, window, None)
    if kind.restrict(kept) or len(kept) == size:
        return len(kept), None, None
    return size, None, kept


def _warn_of_unused_windows(bins: Bins) -> None:
    origins = [series.origin for series, _ in bins.by_series() if series.has_windows]
    if origins:
        warn(
            f"{origins[0]} holds bandpower windows, which the prediction does not use, so it "
            "may be off by several per cent. Name that file as `prediction.window`."
        )


def _warn_if_unsorted(bins: Bins) -> None:
    for series, positions in bins.by_series():
        if series.format and (
            (np.diff(positions) > 1).any() or (np.diff(bins.coordinates[positions]) < 0).any()
        ):
            warn(
                f"{series.origin} stores the points of {series.name} apart, or not by rising "
                "coordinate. `data` keeps the order of the file, and so must the prediction."
            )
            return
