"""Units as files spell them, and the factors between them.

astropy is optional here, takes h for an hour, and reads neither (Mpc/h)^3 nor LaTeX.
"""

import math
import re
import unicodedata
from functools import lru_cache

import numpy as np

from ...common.arrays import Array

# A unit is a vector of the powers of these, and last the logarithm of its size.
_MPC, _H, _RADIAN, _KELVIN, _KM, _SECOND, _SIZE = np.eye(7)
_ATOMS = {
    "mpc": _MPC,
    "kpc": _MPC + _SIZE * math.log(1e-3),
    "gpc": _MPC + _SIZE * math.log(1e3),
    "h": _H,
    "rad": _RADIAN,
    "deg": _RADIAN + _SIZE * math.log(math.pi / 180),
    "arcmin": _RADIAN + _SIZE * math.log(math.pi / 10800),
    "arcsec": _RADIAN + _SIZE * math.log(math.pi / 648000),
    "uk": _KELVIN + _SIZE * math.log(1e-6),
    "mk": _KELVIN + _SIZE * math.log(1e-3),
    "km": _KM,
    "k": _KELVIN,
    "s": _SECOND,
}
_RESPELLINGS = (
    (r"\\(?:mathrm|rm|text)|\\[,; ]|[${}\\]|_?CMB|little|(?<=arcmin)utes?|(?<=arcsec)onds?", ""),
    (r"(?<=deg)rees?|(?<=rad)ians?", ""),
    (r"(?:\u03bc|mu|micro) ?(?=K)", "u"),
    (r"\u2212", "-"),
    (r"\*\*", "^"),
    (r"\^\((-?\d)\)", r"^\1"),
)
_TOKEN = re.compile(rf"({'|'.join(_ATOMS)}|\))\^?([-+]?\d)?|([(/])|[\s*.1]")
# Without one of these, a letter such as k, h or s is a name.
_TELLING = re.compile(r"pc|rad|deg|arc|km|[um]k\)?\^?[24]|(?-i:K)\^?[24]", re.I)
_IN_BRACKETS = re.compile(r"[^[]*\[(.*)\]|\w* ?\((.*)\)|\w+_(rad|deg|arc[a-z]+)", re.I)


@lru_cache(maxsize=256)
def unit_in(text: str) -> str:
    """Return the unit that a text is or ends with, as in `k [h/Mpc]`, or nothing if it has none."""
    text = unicodedata.normalize("NFKC", text)
    for spelling, plain in _RESPELLINGS:
        text = re.sub(spelling, plain, text, flags=re.I)
    match = _IN_BRACKETS.fullmatch(text.strip())
    candidates = (match[match.lastindex or 0].strip() if match else "", text.strip())
    return next((x for x in candidates if _TELLING.search(x) and _parsed(x) is not None), "")


# Thousands of mocks share their header.
@lru_cache(maxsize=1024)
def unit_after(name: str, line: str) -> str:
    """Return the unit that a line gives to a name: in brackets after it, or as ECSV does."""
    if name not in line:
        return ""
    name, brackets = re.escape(name), r"\[.*?\]|\((?:[^()]|\(.*?\))*\)[-^\d]*"
    match = re.search(rf"(?<![\w(]){name}(?:\(\w\))? *({brackets})", line)
    match = match or re.search(rf"name: {name}, unit: ([^,}}]*)", line)
    return unit_in(match[1]) if match else ""


def conversion(unit: str, wanted: str, h: float | None = None) -> float | None:
    """Return the factor that takes a number in `unit` to one in `wanted`, or None if none does.

    Units that differ by a power of the Hubble parameter need its value, `h`.
    """
    one, other = _parsed(unit), _parsed(wanted)
    if one is None or other is None:
        return None
    ratio = one - other
    if h is not None:
        ratio = ratio + (ratio @ _H) * (_SIZE * math.log(h) - _H)
    return None if ratio[:-1].any() else math.exp(ratio[-1])


def _parsed(unit: str) -> Array | None:
    # For each open bracket: the product so far, and the sign of the next factor.
    products, signs = [0 * _SIZE], [1]
    if not unit or _TOKEN.sub("", unit.lower()):
        return None
    for atom, power, mark in _TOKEN.findall(unit.lower()):
        if mark == "/":
            signs[-1] = -1
        elif mark == "(":
            products, signs = [*products, 0 * _SIZE], [*signs, 1]
        elif atom == ")" and len(products) == 1:
            return None
        elif atom:
            factor = products.pop() if atom == ")" else _ATOMS[atom]
            del signs[len(products) :]
            products[-1], signs[-1] = products[-1] + signs[-1] * int(power or 1) * factor, 1
    return products[0] if len(products) == 1 else None
