"""The list of file formats, and the reading of a file in whichever of them it is."""

import gzip
import os
import pkgutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, NamedTuple

from ...common.errors import InputError
from ..tables.limits import check_shape
from ..tables.sources import READER_KEYS, Source
from ..tables.table import Table
from .containers import refuse_keys
from .surveys import treecorr
from .text.decoding import GZIP_SIGNATURE
from .text.rows import read_text


class Format(NamedTuple):
    """A format, whose files begin with the bytes of its `signature`.

    `reader` is "module:function" in this folder. It takes the unpacked file, its name for messages
    and the source. `keys` are those of READER_KEYS that it heeds; the others are refused.
    """

    signature: bytes
    reader: str
    keys: tuple[str, ...] = ()


# A file that has none of these signatures is read as text.
FORMATS = {
    "npy": Format(b"\x93NUMPY", "numpy_files:read_npy"),
    "npz": Format(b"PK\x03\x04", "numpy_files:read_npz", ("key",)),
    "HDF5": Format(b"\x89HDF\r\n", "hdf5_files:read_hdf5", ("key", "data_types", "tracers")),
    "FITS": Format(b"SIMPLE  =", "fits_files:read_fits", ("key", "data_types", "tracers")),
}
_TEXT_KEYS = ("key", "skip_rows", "decimal")
_START = 2**13


def read_file(path: Path, source: Source) -> Table:
    """Read a file of any format. The source's role says which part of a survey's file is meant."""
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
            kind, zipped = format_of(stream)
            heeded = _TEXT_KEYS if kind == "text" else FORMATS[kind].keys
            refuse_keys(source, [key for key in READER_KEYS if key not in heeded], origin, kind)
            if kind == "text":
                table = read_text(stream, origin, source)
                if not table.name:
                    refuse_keys(source, ["key"], origin, "one table of text")
                return treecorr.described(table, treecorr.settings_in(table), source)
    except FileNotFoundError:
        raise InputError(
            f"`{source.role}`: there is no file {origin}. Relative names start from `path`, or "
            "else from the working directory."
        ) from None
    except OSError as error:
        raise InputError(
            f"`{source.role}`: cannot read {origin}: {error.strerror or error}."
        ) from None
    read = pkgutil.resolve_name(f"{__package__}.{FORMATS[kind].reader}")
    try:
        with unpacked(path, zipped, origin) as plain:
            return read(plain, origin, source)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"`{source.role}`: {origin} cannot be read as {kind} ({error}). If it was cut short or "
            "damaged, copy or save it again."
        ) from None


def format_of(stream: IO[bytes]) -> tuple[str, bool]:
    """Return the name of a file's format, and whether it is gzipped."""
    start = stream.read(_START)
    zipped = start.startswith(GZIP_SIGNATURE)
    if zipped:
        stream.seek(0)
        with suppress(OSError, EOFError, zlib.error):  # the reader of text says that it is damaged
            longest = max(len(each.signature) for each in FORMATS.values())
            start = gzip.GzipFile(fileobj=stream).read(longest)
    for name, each in FORMATS.items():
        if start.startswith(each.signature):
            return name, zipped
    # HDF5 may follow a block of the user's own, of 512 bytes times a power of two.
    hdf5, offset = FORMATS["HDF5"].signature, 512
    if not zipped and (hdf5 in start or len(start) == _START):
        while stream.seek(offset) and (start := stream.read(len(hdf5))):
            if start == hdf5:
                return "HDF5", zipped
            offset *= 2
    return "text", zipped


@contextmanager
def unpacked(path: Path, zipped: bool, origin: str) -> Iterator[Path]:
    """Give the file itself, or a temporary unpacked copy if it is gzipped."""
    if not zipped:
        yield path
        return
    with TemporaryDirectory() as folder:
        plain = Path(folder) / "unpacked"
        with gzip.open(path) as packed, plain.open("wb") as stream:
            while stream.write(packed.read(2**24)):
                check_shape([stream.tell() // 8], origin)
        yield plain
