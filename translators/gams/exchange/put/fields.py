"""The formatting of one item in a put file."""

import math
from typing import NamedTuple

from nsmodel.translators.gams.data.values import special_value_text

RIGHT, LEFT, CENTRE = 1, 2, 3
"""The values of the attributes .lj, .nj, .sj and .tj."""
_FIXED_OR_EXPONENT, _EXPONENT, _SIGNIFICANT, _FULL_PRECISION = 0, 2, 3, 4
"""The values of .nr other than the default, 1, which rounds to the given number of decimals."""
_MAX_DIGITS = 15


class NumberFormat(NamedTuple):
    """The attributes .nw, .nd, .nr and .nz. A width of 0 means that the width is not limited."""

    width: int
    decimals: int
    rounding: int
    zero: float


def number_text(value: float, form: NumberFormat) -> str:
    """Format a number. If it is too wide, drop decimals, then use an exponent, and as a last resort print stars."""
    if name := special_value_text(value):
        return name
    if form.rounding in (_FIXED_OR_EXPONENT, _EXPONENT) and abs(value) < form.zero:
        value = 0.0
    rounds_to_zero = value != 0 and round(value, form.decimals) == 0
    with_exponent = (f"{value:.{decimals}E}" for decimals in range(_MAX_DIGITS, -1, -1))
    if form.rounding == _EXPONENT or (form.rounding == _FIXED_OR_EXPONENT and rounds_to_zero):
        preferred = (f"{value + 0.0:.{decimals}E}" for decimals in range(form.decimals, -1, -1))
    elif form.rounding in (_SIGNIFICANT, _FULL_PRECISION):
        preferred = (f"{value + 0.0:.{digits}G}" for digits in range(_MAX_DIGITS, 0, -1))
    else:
        preferred = (f"{value:z.{decimals}f}" for decimals in range(form.decimals, -1, -1))
    fitting = (text for texts in (preferred, with_exponent) for text in texts if len(text) <= (form.width or math.inf))
    return next(fitting, "*" * form.width)


def justified(text: str, width: int, side: int) -> str:
    """Return the text justified in a field of this width, and truncated if it is longer."""
    if not width:
        return text
    return format(text[:width], f"{'>' if side == RIGHT else '^' if side == CENTRE else '<'}{width}")
