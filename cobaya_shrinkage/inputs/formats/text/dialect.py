"""How a text file spells its numbers, separates its fields and names its columns."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

_UNSIGNED = r"(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)"
# Complex numbers as NumPy and pypower write them: (1+2j), 1-2j and 1+-2j.
_NUMBER = re.compile(
    rf"[-+]?{_UNSIGNED}|\(?[-+]?{_UNSIGNED}(?:\+|\+?-){_UNSIGNED}j\)?", re.I | re.A
)
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[-+]?\d*(?:,\d+)?(?:[ed][-+]?\d+)?|nan|[-+]?inf", re.I | re.A)
_THOUSANDS = re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d{1,3})")
# A spreadsheet's error values begin like a comment, but stand for a lost number.
_COMMENT = re.compile(r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!).*")
_UNITS = re.compile(r"\s*\[[^\]]*[^\]\d][^\]]*\]|\s+\[\d*\]|\s+\([^)]*\)")


@dataclass(frozen=True)
class Dialect:
    """A file's delimiter and decimal mark. No `delimiter` means any run of spaces and tabs."""

    delimiter: str | None
    decimal: str

    def fields(self, line: str) -> list[str]:
        """Split a line, which a delimiter may end. Numbers come out with a decimal point."""
        fields = _split_fields(self.normalised(line), self.delimiter)
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def normalised(self, text: str) -> str:
        """Swap commas and points, if the decimal mark is a comma."""
        # Swapped, so that a point among decimal commas (1.234,5) fails to parse.
        return text.translate(str.maketrans(",.", ".,")) if self.decimal == "," else text


def _split_fields(line: str, delimiter: str | None) -> list[str]:
    """Split a line. Quotes keep a field together, unless they are round the whole line."""
    if '"' not in line or _QUOTED.fullmatch(line):
        words = line.split(delimiter)
    elif delimiter is None:
        words = re.findall(r'(?:"[^"]*"|\S)+', line)
    else:
        words = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [word.strip().strip("\"'") for word in words]


def as_number(field: str) -> complex | float:
    """Convert a field that `is_numeric`."""
    field = with_e_exponents(field)
    return complex(field.replace("+-", "-")) if "j" in field.lower() else float(field)


def is_numeric(field: str) -> bool:
    """Say whether a field spells a real or complex number."""
    return _NUMBER.fullmatch(field) is not None


def without_comment(line: str) -> str:
    """Strip a line of its comment, and of its delimiters if it holds nothing else."""
    line = line.strip()
    if line.startswith(("# ", "##", "%", "!", "//")):
        return ""
    if "#" in line:
        line = _COMMENT.sub("", line, count=1).rstrip()
    return line if line.strip(',; \t"') else ""


def with_e_exponents(text: str) -> str:
    """Turn Fortran's exponents, as in 1.5D3, into those that Python reads."""
    return text.replace("D", "e").replace("d", "e")


def detect_dialect(lines: list[str], decimal: str | None) -> Dialect | None:
    """Find the dialect of a table's last lines, or return None if their commas are ambiguous."""
    # Marks inside a quoted word separate nothing.
    lines = [_QUOTED.sub(_without_marks, line) if '"' in line else line for line in lines]
    last = lines[-1]
    if ";" in last:
        numeric = [line for line in lines if all(map(_COMMA_NUMBER.fullmatch, _words(line, ";")))]
        return Dialect(";", decimal or ("," if any("," in line for line in numeric) else "."))
    if "|" in last:
        return Dialect("|", decimal or ".")
    if decimal is not None:
        return Dialect("," if decimal == "." and "," in last else None, decimal)
    if "," not in "".join(lines) or "." in last:
        return Dialect("," if "," in last else None, ".")
    rows = [_words(line, None) for line in lines]
    rows = [words for words in rows if all(map(_COMMA_NUMBER.fullmatch, words))]
    words = [word for row in rows for word in row]
    if not all(map(_COMMA_NUMBER.fullmatch, _words(last, None))) or "," not in "".join(words):
        return Dialect("," if "," in last else None, ".")
    # 1,5 alone may be two columns, and 1,234 may be a thousand.
    if len(rows[-1]) == 1 or all(map(_THOUSANDS.fullmatch, words)):
        return None
    return Dialect(None, ",")


def _without_marks(quoted: re.Match[str]) -> str:
    return quoted[0] if re.fullmatch(r'"[-+.,;|\d\sed]*"', quoted[0], re.I) else '"word"'


def _words(line: str, delimiter: str | None) -> list[str]:
    return [word.strip().strip('"') for word in line.split(delimiter)]


def headings_of(header: list[str], delimiter: str | None, width: int) -> Iterator[tuple[str, ...]]:
    """Yield every way to read a line as one name for each column, from the last line upwards."""
    for line in reversed(header):
        yield from _names(line, delimiter, width)


# Thousands of mocks share their header.
@lru_cache(maxsize=256)
def _names(line: str, delimiter: str | None, width: int) -> list[tuple[str, ...]]:
    line, found = line.strip().lstrip("#%!/ \t"), []
    for text in (line.partition(":")[2], line):
        for mark in (delimiter or "\t", "|", ",", None):
            for spelling in (_UNITS.sub("", text), text):
                names = tuple(_split_fields(spelling, mark))
                if len(names) > width and not any(names[width:]):
                    names = names[:width]
                if len(names) == width and any(names) and names not in found:
                    found.append(names)
    return found
