"""Tables in text files as people save them. A row that may be damaged is never skipped."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import IO

import numpy as np

from ....common.arrays import Array
from ....common.errors import InputError
from ...tables.sources import Source
from ...tables.table import Table
from ..containers import with_redshift
from ..surveys.treecorr import section_of
from .decoding import read_characters
from .dialect import (
    Dialect,
    as_number,
    detect_dialect,
    headings_of,
    is_numeric,
    with_e_exponents,
    without_comment,
)
from .grouped_digits import refuse_spaced_thousands, without_quoted_commas

_LINES_FOR_DIALECT = 20
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_MAY_BE_NUMERIC = re.compile(r"""[\s"'(]*[-+]?(?:[\d.,]|nan|inf)""", re.I)
_DIGITS_AND_MARKS = re.compile(r"[-+.,]*\d[-+.,'\"\d\sed]*|", re.I)
_LOST_VALUE = re.compile(r"n/?a|null|none|missing|[-*?.]+|#.*", re.I)
_REDSHIFT = re.compile(r"^[#%! ]*(z_?eff) *[:=] *(\d+\.?\d*) *$", re.I | re.M)
_SKIP_REMEDY = "Mend it; if it belongs to the header, put # before it or set `skip_rows: {}`."

Row = tuple[int, list[str]]


def read_text(stream: IO[bytes], origin: str, source: Source) -> Table:
    """Read the one table of a text file, or the section that the source asks for."""
    text = read_characters(stream, origin)
    decimal, skip_rows = source.decimal, source.skip_rows or 0
    lines = text.split("\n")
    lines[:skip_rows] = ["#" + line for line in lines[:skip_rows]]
    lines, section = section_of(lines, source, origin)
    if '"' in text:
        body = [i for i, line in enumerate(lines) if without_comment(line)]
        lines, decimal = without_quoted_commas(lines, body, decimal, origin)
    table = _TextTable(lines, origin, _dialect_of(lines, origin, decimal)).parse()
    return replace(table, name=section) if section else table


def _dialect_of(lines: list[str], origin: str, decimal: str | None) -> Dialect:
    """Find the dialect from the end of the file, as no header is in the way there."""
    ending = filter(None, map(without_comment, reversed(lines)))
    sample = list(islice(ending, 1))
    if not sample:
        raise InputError(f"{origin} holds no numbers: it is empty, or all comments.")
    if "." not in sample[0]:
        sample = [*islice(ending, _LINES_FOR_DIALECT), *sample]
    dialect = detect_dialect(sample, decimal)
    line = next(i for i in reversed(range(len(lines))) if without_comment(lines[i]))
    refuse_spaced_thousands(sample[-1], line + 1, origin)
    if dialect is None:
        raise InputError(
            f"{origin}, line {line + 1}: the commas in '{_short(sample[-1])}' are ambiguous. Set "
            "`decimal: ','` if they are decimal marks, or `decimal: '.'` if they separate "
            "columns. Thousands separators must be removed."
        )
    return dialect


class _TextTable:
    def __init__(self, lines: list[str], origin: str, dialect: Dialect) -> None:
        self.lines, self.origin, self.dialect = lines, origin, dialect
        self._first = without_comment(lines[0])

    def parse(self) -> Table:
        """Try one regular table below lines of words, as most files are, and else each line."""
        start = self._first_numeric_line()
        values = None if start is None else self._parse_regular(self.lines[start:])
        if start is None or values is None:
            return self._parse_line_by_line()
        for index in reversed(range(start)):
            if fields := self._fields(self.lines[index]):
                self._check_header([(index, fields)], values.shape[1])
                break
        return self._table(values, start, {})

    def _fields(self, line: str) -> list[str]:
        """Split a line. A comment has no fields, nor has pandas's heading of unnamed columns."""
        line = without_comment(line)
        fields = self.dialect.fields(line) if line else []
        is_heading = line == self._first and fields == ["", *map(str, range(len(fields) - 1))]
        return [] if is_heading else fields

    def _first_numeric_line(self) -> int | None:
        for index, line in enumerate(self.lines):
            fields = self._fields(line) if _MAY_BE_NUMERIC.match(line) else []
            if fields and all(map(is_numeric, fields)):
                return None if _counts_columns(fields) else index
        return None

    def _parse_regular(self, body: list[str]) -> Array | None:
        delimiter = self.dialect.delimiter
        parse = partial(np.loadtxt, delimiter=delimiter, comments=None, ndmin=2)
        if self.dialect.decimal == ".":
            with suppress(ValueError):
                return parse(body)
        text = "\n".join(body)
        if "j" in without_comment(body[0]):
            parse = partial(parse, dtype=complex)
        if "#" in text or (delimiter and f"{delimiter}\n" in text + "\n"):
            text = "\n".join(without_comment(line).rstrip(delimiter) for line in body)
        with suppress(ValueError):
            return parse(with_e_exponents(self.dialect.normalised(text)).split("\n"))
        return None

    def _parse_line_by_line(self) -> Table:
        """Parse slowly, for quotes, columns of words or numbers in the header, or a bad line."""
        split = ((i, self._fields(x)) for i, x in enumerate(self.lines))
        rows = [(index, fields) for index, fields in split if fields]
        shapes = [tuple(map(is_numeric, fields)) for _, fields in rows]
        shape = self._table_shape(rows, shapes)
        start = shapes.index(shape)
        header, body = rows[:start], rows[start:]
        if _is_numbered_heading(body):
            body = body[1:]
        for row, found in zip(rows[start:], shapes[start:], strict=True):
            if found != shape:
                raise self._bad_row(row, shape, body[0][0])
        self._check_header(header, len(shape))
        cells = np.array([fields for _, fields in body], dtype=object)
        words = {j: cells[:, j].tolist() for j, numeric in enumerate(shape) if not numeric}
        cells[:, list(words)] = "nan"
        values = np.array([[as_number(cell) for cell in row] for row in cells])
        return self._table(values, body[0][0], words)

    def _table_shape(self, rows: list[Row], shapes: list[tuple[bool, ...]]) -> tuple[bool, ...]:
        """Say which columns are numbers: as in the last full numeric row, or else the last row."""
        numeric = [shape for shape in shapes if all(shape)]
        # Digits and marks alone are a number in another dialect, never a label.
        words = [field for field in rows[-1][1] if not is_numeric(field)]
        labelled = any(shapes[-1]) and shapes.count(shapes[-1]) > 2 * len(numeric)
        labelled &= not any(map(_DIGITS_AND_MARKS.fullmatch, words))
        if numeric and not labelled:
            # A file cut short ends in a narrow row, which must not set the width.
            return numeric[-2] if len(numeric) > 2 and numeric[-3] == numeric[-2] else numeric[-1]
        if labelled:
            return shapes[-1]
        last = rows[-1][0]
        remedy = "Put # before any text below the table, and remove thousands separators."
        if words and not any(words):
            remedy = "It has an empty field. Fill that in, or remove the empty column."
        raise InputError(
            f"{self.origin} holds no table of numbers: line {last + 1}, its last, is "
            f"'{_short(self.lines[last])}'. {remedy}"
        )

    def _bad_row(self, row: Row, shape: tuple[bool, ...], start: int) -> InputError:
        index, fields = row
        wrong = [f for f, numeric in zip(fields, shape, strict=False) if numeric != is_numeric(f)]
        if wrong:
            word = self.dialect.normalised(wrong[0])
            cause = f"'{_short(word)}' is not a number" if word else "a field is empty"
            cause = f"'{word}' stands in a column of words" if is_numeric(wrong[0]) else cause
        else:
            cause = f"it has {len(fields)} fields where the table has {len(shape)}"
        return InputError(
            f"{self.origin}, line {index + 1}: {cause}. The table began on line {start + 1}. "
            + _SKIP_REMEDY.format(index + 1)
        )

    def _check_header(self, header: list[Row], width: int) -> None:
        """Refuse a line above the table that may be one of its rows, damaged."""
        self._refuse_half_empty_column(header, width)
        before: list[str] = []
        for position, (index, fields) in enumerate(header):
            adjacent = position == len(header) - 1
            numeric = all(map(is_numeric, fields))
            # Two numeric lines of one width are a table of their own.
            second_table = numeric and len(fields) == len(before) > 1
            if second_table or (adjacent and (numeric or _looks_like_row(tuple(fields), width))):
                raise InputError(
                    f"{self.origin}, line {index + 1}: '{_short(self.lines[index])}' looks like "
                    f"a row of numbers, but does not fit the {width}-column table below it. "
                    + _SKIP_REMEDY.format(header[-1][0] + 1)
                )
            before = fields if numeric else []

    def _refuse_half_empty_column(self, header: list[Row], width: int) -> None:
        """Refuse rows that seem to be a header only because those below end in an empty field."""
        if not header or not self.dialect.delimiter:
            return
        index, fields = header[-1]
        below = next(filter(None, map(without_comment, self.lines[index + 1 :])))
        is_wider = len(fields) > width and _looks_like_row(tuple(fields[:width]), width)
        if is_wider and below.endswith(self.dialect.delimiter):
            raise InputError(
                f"{self.origin}: the last column is filled in line {index + 1}, with "
                f"'{_short(fields[-1])}', but empty below it. Fill it in every row, with nan if "
                "need be, or remove that column."
            )

    def _table(self, values: Array, start: int, words: dict[int, list[str]]) -> Table:
        header = self.lines[:start]
        headings = partial(headings_of, header, self.dialect.delimiter, values.shape[1])
        end = start + len(values)
        numbers: Sequence[int] = range(start + 1, end + 1)
        if any(map(without_comment, self.lines[end:])):
            numbers = [i + 1 for i, x in enumerate(self.lines) if i >= start and without_comment(x)]
        cards = {name: float(value) for name, value in _REDSHIFT.findall("\n".join(header))}
        table = Table(values, self.origin, headings, numbers, words, header=header)
        return replace(table, describe=with_redshift(cards))


@lru_cache(maxsize=64)
def _looks_like_row(fields: tuple[str, ...], width: int) -> bool:
    is_setting = any(field.endswith((":", "=")) for field in fields)
    is_rule = not "".join(fields).strip("-") or (len(fields) != width and len(set(fields[0])) == 1)
    if is_setting or (is_rule and not any(map(is_numeric, fields))):
        return False
    numbers = sum(
        is_numeric(field) or _is_garbled(field) or bool(_LOST_VALUE.fullmatch(field))
        for field in fields
    )
    return 2 * numbers > len(fields) or 2 * numbers == len(fields) == width


def _is_garbled(field: str) -> bool:
    digits = sum(character.isdigit() for character in field)
    return bool(_STARTS_AS_NUMBER.match(field)) and ("." in field or 2 * digits > len(field))


def _counts_columns(fields: list[str]) -> bool:
    return len(fields) > 2 and fields == [str(i) for i in range(len(fields))]


def _is_numbered_heading(body: list[Row]) -> bool:
    """Say whether the first row is pandas's 0, 1, 2, ... above columns that hold fractions."""
    return _counts_columns(body[0][1]) and any("." in f for _, fields in body[1:] for f in fields)


def _short(text: str) -> str:
    text = text.strip()
    return text if len(text) <= 60 else text[:57] + "..."
