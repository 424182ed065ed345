"""Commas inside quoted numbers, as spreadsheets write them: "1,736.2" and "0,25"."""

import re

from ....common.corrections import corrected
from ....common.errors import InputError

_QUOTED = re.compile(r'"\s*([-+]?[\d.]*,[\d.,]*\d(?:[eE][-+]?\d+)?)\s*"')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(\.\d*)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_SPACED_THOUSANDS = re.compile(r"""["']?[-+]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?["']?""")


def without_quoted_commas(
    lines: list[str], body: list[int], decimal: str | None, origin: str
) -> tuple[list[str], str | None]:
    """Return the lines with plain numbers, and their decimal mark.

    `body` indexes the lines that are neither blank nor comments.
    """
    quoted = [(i, number) for i in body for number in _QUOTED.findall(lines[i])]
    if not quoted:
        return lines, decimal
    numeric = [lines[i] for i in body if i >= quoted[0][0] or i >= body[-1] - 1]
    outside = _QUOTED.sub("", lines[body[-1]])
    if decimal is None and not any(re.search(r"\d\.\d", line) for line in numeric):
        if ";" not in outside and all(_THOUSANDS.fullmatch(number) for _, number in quoted):
            raise InputError(
                f"{origin}, line {quoted[0][0] + 1}: the comma in '{quoted[0][1]}' is ambiguous. "
                "Set `decimal: ','` if it is a decimal mark, or `decimal: '.'` if it marks "
                "thousands."
            )
        decimal = ","
    if decimal == "," and "," not in re.sub(r'"[^"]*"', "", outside):
        return lines, decimal  # commas do not also separate the columns
    pattern, mark = (_DECIMAL_COMMA, ".") if decimal == "," else (_THOUSANDS, "")

    corrected(
        "quoted_numbers", f"quoted numbers in {origin} are no longer split", fingerprinted=True
    )

    def plain(match: re.Match[str]) -> str:
        return match[1].replace(",", mark) if pattern.fullmatch(match[1]) else match[0]

    return [_QUOTED.sub(plain, line) for line in lines], "." if decimal == "," else decimal


def refuse_spaced_thousands(line: str, number: int, origin: str) -> None:
    """Refuse 1 736.2 between tabs, where it is more likely one number than two columns."""
    for field in line.split("\t") if "\t" in line else ():
        if _SPACED_THOUSANDS.fullmatch(field.strip()):
            raise InputError(
                f"{origin}, line {number}: '{field.strip()}' may be one number or several. Remove "
                "the thousands separators, or separate all columns by tabs."
            )
