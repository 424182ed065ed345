"""One reader for each file format, chosen by the first bytes of the file."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from ...common.errors import InputError
from ..tables.limits import check_shape
from ..tables.sources import READER_KEYS, Source
from ..tables.table import Table
from .fits_files import read_fits
from .hdf5_files import read_hdf5
from .numpy_files import read_npy, read_npz
from .surveys import treecorr
from .text.rows import read_text

_GZIP, _HDF5 = b"\x1f\x8b", b"\x89HDF\r\n"
_START = 2**13
_SIGNATURES = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", _HDF5: "HDF5", b"SIMPLE  =": "FITS"}
_READERS = {"npy": read_npy, "npz": read_npz, "HDF5": read_hdf5, "FITS": read_fits}
_KEYS = {
    "text": ("key", "skip_rows", "decimal"),
    "npy": (),
    "npz": ("key",),
    "HDF5": ("key", "data_types", "tracers"),
    "FITS": ("key", "data_types", "tracers"),
}


def read_file(path: Path, source: Source) -> Table:
    """The source's role says which part of a survey's file is meant."""
    table = _read(path, source)
    if source.wants_covariance and treecorr.is_covariance(table):
        with suppress(InputError):  # any file may have a `cov`, with no `main` beside it
            main = _read(path, Source("main", path, key="main"))
            table = treecorr.with_shear_labels(table, main)
    return table.in_real_numbers(source)


def _read(path: Path, source: Source) -> Table:
    origin = os.path.abspath(path)  # noqa: PTH100 (resolve() would hide the links the user wrote)
    try:
        with path.open("rb") as stream:
            kind, zipped = _format_of(stream)
            _refuse_other_keys(source, origin, kind)
            if kind == "text":
                table = read_text(stream, origin, source)
                if source.key is not None and not table.name:
                    _refuse_other_keys(replace(source, skip_rows=None, decimal=None), origin, "")
                return table
    except FileNotFoundError:
        raise InputError(
            f"`{source.role}`: there is no file {origin}. Relative names start from `path`, or "
            "else from the working directory."
        ) from None
    except OSError as error:
        raise InputError(
            f"`{source.role}`: cannot read {origin}: {error.strerror or error}."
        ) from None
    try:
        with _unpacked(path, zipped, origin) as plain:
            return _READERS[kind](plain, origin, source)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"`{source.role}`: {origin} cannot be read as {kind} ({error}). If it was cut short or "
            "damaged, copy or save it again."
        ) from None


def _format_of(stream: IO[bytes]) -> tuple[str, bool]:
    """The format, and whether it is gzipped."""
    start = stream.read(_START)
    zipped = start.startswith(_GZIP)
    if zipped:
        stream.seek(0)
        with suppress(OSError, EOFError, zlib.error):  # the reader of text says that it is damaged
            start = gzip.GzipFile(fileobj=stream).read(16)
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")
    # HDF5 may follow a block of the user's own, of 512 bytes times a power of two.
    if kind == "text" and not zipped and (_HDF5 in start or len(start) == _START):
        offset = 512
        while kind == "text" and stream.seek(offset) and (start := stream.read(len(_HDF5))):
            kind, offset = "HDF5" if start == _HDF5 else kind, 2 * offset
    return kind, zipped


@contextmanager
def _unpacked(path: Path, zipped: bool, origin: str) -> Iterator[Path]:
    if not zipped:
        yield path
        return
    with TemporaryDirectory() as reader:
        plain = Path(reader) / "unpacked"
        with gzip.open(path) as packed, plain.open("wb") as stream:
            while stream.write(packed.read(2**24)):
                check_shape([stream.tell() // 8], origin)
        yield plain


def _refuse_other_keys(source: Source, origin: str, kind: str) -> None:
    for key in READER_KEYS:
        if getattr(source, key) is not None and key not in _KEYS.get(kind, ()):
            raise InputError(
                f"`{key}` has no meaning for {origin}, which is {kind or 'one table of text'}. "
                "Remove it."
            )
