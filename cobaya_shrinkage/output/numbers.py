"""Numbers as people write them: 2.07e-9."""

import math
import re


def number(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, with a short exponent."""
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")


def latex_number(value: float, digits: int = 3) -> str:
    """Write a number as LaTeX mathematics, with a power of ten for the exponent."""
    mantissa, _, exponent = number(value, digits).partition("e")
    return rf"{mantissa}\times10^{{{exponent}}}" if exponent else mantissa


def common_exponent(*values: float) -> int:
    """Choose the power of ten to take out of these, which is 0 for numbers of ordinary size."""
    largest = max(map(abs, values))
    exponent = math.floor(math.log10(largest)) if 0 < largest < math.inf else 0
    return 0 if -3 <= exponent <= 5 else exponent


def to_precision_of(value: float, error: float, centre: float) -> str:
    """Write `value` to the second digit of `error`, with the exponent of `centre` +- `error`."""
    exponent = common_exponent(centre, error)
    decimals = max(0, 1 + exponent - math.floor(math.log10(error or 1e-15)))
    return f"{value / 10.0**exponent:.{decimals}f}" + (f"e{exponent}" if exponent else "")


def with_error(value: float, error: float) -> str:
    """Write `value` +- `error`, both to the second digit of the error."""
    return " +- ".join(to_precision_of(each, error, value) for each in (value, error))
