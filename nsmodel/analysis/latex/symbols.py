"""Write names and numbers in math mode. A name is the user's text, so it is escaped and never acts as a command."""

import math
import re
import unicodedata
from typing import NamedTuple


class Tex(NamedTuple):
    code: str
    width: int
    """The approximate width when typeset, in characters."""


_GREEK = {
    letter: spelling.title() if letter.isupper() else spelling.lower()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    if (spelling := unicodedata.name(letter).split()[-1].replace("LAMD", "LAMBD"))
}
"""The letters for which TeX has a command. Their names are Unicode's, which spells lambda without its b."""
_ACCENTS = {
    **{"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"},
    **{"\u0306": "breve", "\u0307": "dot", "\u0308": "ddot", "\u030a": "mathring", "\u030c": "check"},
}
_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "_#$%&{} "},
    **{mark: f"{{{mark}}}" for mark in "+*/=<>|:;,.!?@()[]"},  # Braces remove an operator's spacing.
    **{letter: f"\\{name} " for letter, name in _GREEK.items()},
    **{"\\": r"\backslash ", "^": r"{\wedge}", "~": r"{\sim}", "-": r"\text{-}", "'": r"\text{'}", '"': r"\text{''}"},
    "`": r"\text{`}",
}
_MAX_WORD_LENGTH = 200
"""A longer name or label is truncated, because TeX cannot typeset a line that is several metres wide."""
_LABEL = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[^,'"\[\]]+"""
_INDEX = re.compile(rf"\[((?:{_LABEL})(?:,(?:{_LABEL}))*)\]")
_DIGITS = 6
"""The number of significant digits, which is the same as in a printed table."""


def name(text: str, font: str = "mathit") -> Tex:
    """Write a name. The index of `price[corn,2]` becomes a subscript, and `alpha` becomes the Greek letter."""
    code, width = "", 0
    for place, part in enumerate(_INDEX.split(text)):
        if place % 2:
            labels = [label[1:-1] if label[0] in "'\"" else label for label in re.findall(_LABEL, part)]
            code += f"_{{{','.join(_word(label, 'mathrm') for label in labels)}}}"
        elif part or place < text.count("["):
            code += f"{{\\{part}}}" if part in _GREEK.values() and font == "mathit" else _word(part, font)
        width += min(script_width(len(part)) if place % 2 else len(part), _MAX_WORD_LENGTH)
    return Tex(code, width)


def script_width(width: int) -> int:
    """Return the width as a subscript or an exponent, which TeX typesets at 70% of the size."""
    return math.ceil(0.7 * width)


def number(value: float) -> Tex:
    """Write the magnitude of a number, without its sign."""
    if not math.isfinite(value):
        return Tex(r"\infty", 1) if math.isinf(value) else Tex(r"\mathrm{NaN}", 3)
    digits, _, exponent = f"{abs(value):.{_DIGITS}g}".partition("e")
    if not exponent:
        return Tex(digits, len(digits))
    power = f"10^{{{int(exponent)}}}"
    return Tex(power if digits == "1" else rf"{digits} \times {power}", len(digits) + len(exponent) + 4)


def for_pdflatex(code: str) -> str:
    """Replace each character for which pdfLaTeX has no font, such as a Chinese one, by its code point."""
    return re.sub(r"\\text\{([^\0-\x7f])\}", lambda found: _code_point(found[1]), code)


def _word(text: str, font: str) -> str:
    text = unicodedata.normalize("NFC", text if len(text) <= _MAX_WORD_LENGTH else text[:_MAX_WORD_LENGTH] + "...")
    return f"\\{font}{{{''.join(map(_character, text))}}}"


def _character(character: str) -> str:
    if character.isascii() and character.isalnum():
        return character
    if character in _ESCAPES:
        return _ESCAPES[character]
    decomposed = unicodedata.normalize("NFD", character)
    letter, mark = decomposed[0], decomposed[1:]
    if mark in _ACCENTS and letter.isascii():
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return f"\\text{{{character}}}" if character.isprintable() else _code_point(character)


def _code_point(character: str) -> str:
    return rf"\langle\mathrm{{U{{+}}{ord(character):04X}}}\rangle "
