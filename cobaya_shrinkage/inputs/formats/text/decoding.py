"""From the bytes of a text file, gzipped or not, to its characters."""

import codecs
import gzip
import os
import zlib
from typing import IO

from ....common.errors import InputError
from ...tables import limits

GZIP_SIGNATURE = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0xFEFF: None, 0x200B: None}
# Deflate cannot compress by more than this.
_MOST_COMPRESSION = 1032


def read_characters(stream: IO[bytes], origin: str) -> str:
    """Decode the file, with plain newlines, and plain signs and spaces for typographic ones."""
    raw = _read_bytes(stream, origin)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Every legacy code page spells numbers alike; only a header can come out wrong.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(
            f"{origin} is neither text nor npy, npz, HDF5, FITS or SACC, or it is damaged. "
            "Pickles are never loaded: save the numbers with numpy.save."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).rstrip("\x1a")


def _read_bytes(stream: IO[bytes], origin: str) -> bytes:
    size = os.fstat(stream.fileno()).st_size
    _check_size(size, origin)
    stream.seek(0)
    raw = stream.read()
    if not raw.startswith(GZIP_SIGNATURE):
        return raw
    try:
        if size * _MOST_COMPRESSION > limits.MOST_TEXT_BYTES:
            stream.seek(0)
            with gzip.open(stream) as unpacked:
                while unpacked.read(2**24):
                    _check_size(unpacked.tell(), origin)
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{origin} is a damaged gzip file ({error}). Copy it again.") from None


def _check_size(size: int, origin: str) -> None:
    if size > limits.MOST_TEXT_BYTES:
        raise InputError(
            f"{origin} holds more than {limits.MOST_TEXT_BYTES:,} bytes of text, which is the "
            "limit. Save it as npy or HDF5."
        )
