"""The names of a text table's columns, from the lines above it."""

import re
from collections.abc import Iterator
from functools import lru_cache

from .dialect import split_fields

_UNITS = re.compile(r"\s*\[[^\]]*[^\]\d][^\]]*\]|\s+\[\d*\]|\s+\([^)]*\)")


def headings_of(header: list[str], delimiter: str | None, width: int) -> Iterator[tuple[str, ...]]:
    """Every way to read a line as one name for each column, from the last line upwards."""
    for line in reversed(header):
        yield from _names(line, delimiter, width)


# Thousands of mocks share their header.
@lru_cache(maxsize=256)
def _names(line: str, delimiter: str | None, width: int) -> list[tuple[str, ...]]:
    line, found = line.strip().lstrip("#%!/ \t"), []
    for text in (line.partition(":")[2], line):
        for mark in (delimiter or "\t", "|", ",", None):
            for spelling in (_UNITS.sub("", text), text):
                names = tuple(split_fields(spelling, mark))
                if len(names) > width and not any(names[width:]):
                    names = names[:width]
                if len(names) == width and any(names) and names not in found:
                    found.append(names)
    return found
