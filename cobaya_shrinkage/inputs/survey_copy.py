"""A copy of the data's SACC or CosmoSIS file, with the kept bins and another covariance."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.extras import import_extra
from .bins.bins import Bins, join_bins
from .formats.registry import format_of, unpacked
from .formats.surveys.cosmosis import block_names, spectrum_hdus
from .formats.surveys.sacc_files import load_sacc, require_hdf5
from .options.data import Observed
from .reading.reader import Reader

# The container that each suffix asks for. A .sacc file may be either, and follows the original.
SURVEY_SUFFIXES = {".fits": "FITS", ".hdf5": "HDF5", ".h5": "HDF5", ".sacc": None}
_REMEDY = "End the output's name in .txt or .npy."
# The characters that fit on a COMMENT card.
_CARD_WIDTH = 72


@dataclass(frozen=True)
class SurveyCopy:
    """The file to copy. `bins` are the kept ones, and their `places` are rows of that file."""

    original: Path
    bins: Bins
    suffix: str

    @classmethod
    def of(cls, observed: Observed, reader: Reader, suffix: str) -> "SurveyCopy":
        """Find each kept bin in the data's file, or explain why no copy can hold the matrix."""
        tables = [reader.read(source) for source in observed.sources]
        parts = [table.rows for table in tables if table.rows is not None]
        formats = {series.format for part in parts for series in part.series}
        if len(parts) < len(tables) or not formats <= {"SACC", "CosmoSIS"}:
            raise InputError(
                f"A {suffix} output is a copy of the data's SACC or CosmoSIS file, but `data` "
                f"does not come from one. {_REMEDY}"
            )
        files = {reader.file(source.content).resolve() for source in observed.sources}
        if len(files) > 1:
            raise InputError(
                f"A {suffix} output is a copy of one file, but `data` joins {len(files)}. {_REMEDY}"
            )
        if formats == {"CosmoSIS"} and suffix != ".fits":
            raise InputError("`data` is a CosmoSIS file, so end the output's name in .fits.")
        stored = [table.columns(table.column_numbers(["value"]))[:, 0] for table in tables]
        if not np.array_equal(np.concatenate(stored), observed.values, equal_nan=True):
            raise InputError(
                "`data` has `rebin` or `columns`, so the matrix is not the covariance of the "
                f"values that its file holds. {_REMEDY}"
            )
        return cls(files.pop(), join_bins(parts).take(observed.kept), suffix)

    def write(self, path: Path, matrix: Array, notes: Sequence[str]) -> None:
        """Write the copy. The matrix comes in the data's order, and is stored in the file's."""
        notes = [note.encode("ascii", "backslashreplace").decode() for note in notes]
        with self.original.open("rb") as stream:
            container, zipped = format_of(stream)
        with unpacked(self.original, zipped, str(self.original)) as plain:
            if self.bins.series[0].format == "SACC":
                self._write_sacc(plain, container, path, matrix, notes)
            else:
                self._write_cosmosis(plain, path, matrix, notes)

    def _write_sacc(
        self, plain: Path, container: str, path: Path, matrix: Array, notes: Sequence[str]
    ) -> None:
        """Save the SACC file again, with the notes in its metadata."""
        content = load_sacc(plain, container, str(self.original))
        order = np.argsort(self.bins.places)
        content.covariance = None
        content.keep_indices(self.bins.places[order])
        content.add_covariance(matrix[np.ix_(order, order)])
        content.metadata["cobaya_shrinkage"] = " ".join(note.strip() for note in notes)
        as_fits = (SURVEY_SUFFIXES[self.suffix] or container) == "FITS"
        if not as_fits:
            require_hdf5(type(content))
        (content.save_fits if as_fits else content.save_hdf5)(str(path), overwrite=True)

    def _write_cosmosis(self, plain: Path, path: Path, matrix: Array, notes: Sequence[str]) -> None:
        """Cut each statistic's table, and put the matrix in place of every old covariance."""
        fits = import_extra("astropy.io.fits", "fits", "Writing a CosmoSIS file")
        statistic_of = np.array([series.table for series in self.bins.series])[self.bins.series_of]
        with fits.open(plain, memmap=False) as hdus:
            spectra = spectrum_hdus(hdus)
            old_names = [hdu.name for hdu in hdus if block_names(hdu)]
            name = old_names[0] if len(old_names) == 1 else "COVMAT"
            header = fits.Header({"COVDATA": True, "EXTNAME": name})
            copied = []
            blocks: list[Array] = []
            for hdu in (hdu for hdu in hdus if not block_names(hdu)):
                if hdu in spectra:
                    own = np.flatnonzero(statistic_of == hdu.name)
                    if not own.size:
                        continue
                    own = own[np.argsort(self.bins.places[own])]
                    hdu.data = hdu.data[self.bins.places[own]]
                    header[f"STRT_{len(blocks)}"] = sum(map(len, blocks))
                    header[f"NAME_{len(blocks)}"] = hdu.name
                    blocks.append(own)
                copied.append(hdu)
            for line in (line for note in notes for line in textwrap.wrap(note, _CARD_WIDTH)):
                header.add_comment(line)
            order = np.concatenate(blocks)
            copied.append(fits.ImageHDU(matrix[np.ix_(order, order)], header))
            # Published files may break a rule of the standard that no reader minds.
            content = BytesIO()
            fits.HDUList(copied).writeto(content, output_verify="silentfix+ignore")
        # astropy would write through NumPy, which can miss that the disc is full.
        path.write_bytes(content.getbuffer())
