"""A kind's output, taken through the window and the cuts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError, warn
from ..inputs.bins.bins import Bins, Grid
from ..inputs.options.data import Observed, load_like_data
from ..inputs.options.window import WindowSettings, load_window
from ..inputs.reading.reader import Reader
from ..inputs.tables.digest import fingerprints
from ..inputs.tables.sources import Sources
from .base.kind import Kind, Request
from .base.tabulated import Tabulated, Tabulation


@dataclass(frozen=True)
class PredictionSettings:
    """`own` is an instance of the kind's `options`, or for `Joint` the settings of each part."""

    kind: type[Kind]
    own: Any
    window: WindowSettings | None
    offset: Sources
    tag: str
    python_path: str | None


class Prediction:
    """On the kept bins, mu = offset + matrix @ output(...). No `matrix` means the identity.

    If the kind has `amplitudes`, the output and mu have their templates as further columns.
    """

    def __init__(self, settings: PredictionSettings, observed: Observed, reader: Reader) -> None:
        window, grids = None, tuple[Grid, ...]()
        if settings.window is not None:
            loaded = load_window(settings.window, observed.bins, observed.kept, reader)
            window, grids = loaded.matrix, loaded.grids
        elif settings.kind.by_position:
            _warn_if_unsorted(observed.bins)
        elif not settings.kind.binned_like_data:
            _warn_of_unused_windows(observed.kept_bins)
        tag, python_path = settings.tag, settings.python_path
        request = Request(observed, reader, tag, python_path, window is not None, grids)
        self.kind = kind = settings.kind(settings.own, request)
        self.fingerprints = dict(kind.fingerprints)
        self.offset = np.zeros(len(observed.kept))
        if settings.offset:
            self.offset = load_like_data(settings.offset, observed, reader)
            self.fingerprints |= fingerprints(offset=self.offset)
        self.matrix: Array | None = None
        self._rows: Array | None = None
        self._length = observed.size
        self._expectation = f"`data` has {self._length} bins before `select`"
        if window is not None:
            self.fingerprints |= fingerprints(window=window)
            self._length = window.shape[1]
            self._expectation = f"`prediction.window` has {self._length} columns"
        if kind.size not in (None, self._length):
            raise InputError(
                f"`prediction` gives {kind.size} values, but {self._expectation}. Make its "
                "grid, spectra or rows match."
            )
        if kind.design is not None:
            self._length = kind.design.shape[1]
            self.matrix = kind.design[observed.kept] if window is None else window @ kind.design
            if kind.offset is not None:
                self.offset = kind.offset[observed.kept] if window is None else window @ kind.offset
        elif kind.restrict(observed.kept) if window is None else kind.absorb(window):
            self._length = len(observed.kept)
        elif window is not None:
            self.matrix = window
        elif len(observed.kept) < self._length:
            self._rows = observed.kept
        self._shape = (self._length, *([1 + len(kind.amplitudes)] if kind.amplitudes else []))
        self._tabulated = kind if isinstance(kind, Tabulated) else None

    def output(
        self, provider: Any, params: Mapping[str, float], table: Tabulation | None = None
    ) -> Array:
        """Given a `table`, it needs no provider. For a kind with none, that holds the `output`."""
        if table and self._tabulated is None:
            return table["output"]
        if table is None or self._tabulated is None:
            values = np.asarray(self.kind.compute(provider, params))
        else:
            values = self._tabulated.assemble(table, params)
        if values.shape != self._shape or values.dtype.kind not in "fiu":
            values = self._as_vector(values[:, 0] if self.kind.amplitudes else values)
        return values if self._rows is None else values[self._rows]

    def from_output(self, output: Array) -> Array:
        values = output.astype(float) if self.matrix is None else self.matrix @ output
        values.reshape(len(values), -1)[:, 0] += self.offset
        return values

    def _as_vector(self, values: Array) -> Array:
        if values.dtype.kind not in "fiu":
            raise InputError(f"The prediction must be real numbers, not {values.tolist()!r:.60}.")
        # The order in which a matrix would be flattened is not ours to guess.
        if values.size != self._length or np.squeeze(values).ndim > 1:
            raise InputError(
                f"The prediction has shape {values.shape}, but {self._expectation}. Return one "
                "vector of that length."
            )
        return values.ravel()


def _warn_of_unused_windows(bins: Bins) -> None:
    for series in [series for series, _ in bins.by_series() if series.has_windows][:1]:
        warn(
            f"{series.origin} holds bandpower windows, which the prediction does not use, so it "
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
