"""Users' text in figures and LaTeX. Mathematics is typeset if it is valid; all else is literal."""

import re
import unicodedata
from collections.abc import Iterable

from matplotlib.mathtext import MathTextParser

_PARSER = MathTextParser("path")
_MATH = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")
_COMMAND = re.compile(r"\\([a-zA-Z]+)")
# Those that LaTeX or its usual packages have and matplotlib lacks, with the nearest that it has.
_FOR_MATPLOTLIB = {"bm": "mathbf", "textrm": "mathrm", "mbox": "mathrm", "le": "leq", "ge": "geq"}
_FONTS = ("bm", "boldsymbol", "mathbb", "mathscr", "mathfrak", "operatorname", "text")
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SYMBOLS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True))
_SYMBOLS |= {"\N{MULTIPLICATION SIGN}": "times", "\N{SCRIPT SMALL L}": "ell", "±": "pm", "≤": "leq"}
_SYMBOLS |= {"≥": "geq", "≈": "approx", "⊥": "perp", "∥": "parallel", "⊙": "odot"}
_IN_PLAIN_LATEX = {*_SYMBOLS.values(), "mathrm", "rm", "log", "ln", "left", "right", "cdot", "frac"}
_ESCAPES = {
    **{character: "\\" + character for character in "_%&#${}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{MINUS SIGN}": "$-$",
    **{character: f"$\\{name}$" for character, name in _SYMBOLS.items()},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))


def figure_text(text: str) -> str:
    """Escape a user's text for matplotlib."""
    pieces = [
        f"${_for_matplotlib(piece)}$" if is_math else piece.replace("$", r"\$")
        for piece, is_math in _pieces(text)
    ]
    # A legend leaves out what begins with an underscore.
    return re.sub(r"^_", " _", "".join(pieces))


def figure_symbol(label: str, name: str) -> str:
    """Give a parameter's label for use between dollar signs, or its name if that is not valid."""
    label = label.strip().strip("$")
    return _for_matplotlib(label) if _is_symbol(label, name) else _upright(name)


def latex_text(text: str) -> str:
    """Escape a user's text for LaTeX."""
    return "".join(
        f"${_for_latex(piece)}$" if is_math else "".join(map(_escaped, piece))
        for piece, is_math in _pieces(text)
    )


def latex_symbol(label: str, name: str) -> str:
    """Give a parameter's label as LaTeX, or its name if the label cannot be typeset."""
    label = label.strip().strip("$")
    if _is_symbol(label, name):
        return f"${_for_latex(label)}$"
    return r"\mbox{" + "".join(map(_escaped, name)) + "}"


def latex_fallbacks(texts: Iterable[str]) -> list[str]:
    """Define the commands of packages that the texts use, for a document that lacks them."""
    used = {
        name for text in texts for math in _MATH.findall(text) for name in _COMMAND.findall(math)
    }
    return [
        rf"\providecommand{{\{name}}}[1]{{{{\mathrm{{#1}}}}}}"
        if name in _FONTS
        else rf"\providecommand{{\{name}}}{{{{\mathrm{{{name}}}}}}}"
        for name in sorted(used - _IN_PLAIN_LATEX)
    ]


def _pieces(text: str) -> list[tuple[str, bool]]:
    """Split the text into pieces, each with whether it is valid mathematics."""
    parts = _MATH.split(" ".join(text.split()))
    pieces = [(part, i % 2 == 1 and _is_math(part)) for i, part in enumerate(parts)]
    return [
        (f"${part}$" if i % 2 and not is_math else part, is_math)
        for i, (part, is_math) in enumerate(pieces)
    ]


def _is_symbol(label: str, name: str) -> bool:
    """GetDist gives a parameter with no label its name, which is mathematics only if like A_s."""
    is_plain = label != name or re.fullmatch(r"[^\W_]+(_[^\W_])?", name)
    return bool(is_plain) and _is_math(label)


def _is_math(text: str) -> bool:
    unknown = any(not character.isascii() and character not in _SYMBOLS for character in text)
    if unknown or not text.strip() or re.search(r"(?<!\\)[%#&$]|\\\\", text):
        return False
    try:
        _PARSER.parse(f"${_for_matplotlib(text)}$")
    except ValueError:
        return False
    return True


def _for_matplotlib(math: str) -> str:
    return _COMMAND.sub(lambda found: "\\" + _FOR_MATPLOTLIB.get(found[1], found[1]), math)


def _for_latex(math: str) -> str:
    # An accent in an index needs braces, which matplotlib does not ask for.
    math = re.sub(r"([_^])(\\(?:hat|bar|tilde|vec|dot|sqrt|mbox)\{[^{}]*\})", r"\1{\2}", math)
    return "".join(f"{{\\{_SYMBOLS[each]}}}" if each in _SYMBOLS else each for each in math)


def _upright(name: str) -> str:
    return r"\mathrm{" + re.sub(r"\W", "", name).replace("_", r"\_") + "}"


def _escaped(character: str) -> str:
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    base, *marks = decomposed = list(unicodedata.normalize("NFKD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if all(each in _ESCAPES or each.isascii() for each in decomposed):
        return "".join(map(_escaped, decomposed))
    return f"(U+{ord(character):04X})"
