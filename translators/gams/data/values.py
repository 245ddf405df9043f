"""GAMS's special values as floats: NA is NaN, EPS is a zero that counts as present, and UNDF results from an error."""

import math
from typing import Any


class _Eps(float):
    def __bool__(self) -> bool:
        return True

    def __neg__(self) -> float:
        return self

    def __add__(self, other: Any) -> Any:
        return other or self

    def __sub__(self, other: Any) -> Any:
        return -other or self

    def __mul__(self, other: Any) -> Any:
        if other != other:
            return other
        return self if other else 0.0

    def __truediv__(self, other: Any) -> Any:
        if other == 0:
            raise ZeroDivisionError
        return 0.0 if math.isinf(other) else self * other

    __radd__ = __rsub__ = __add__
    __rmul__ = __mul__
    __abs__ = __neg__


class _Undefined(float):
    """A NaN that arithmetic propagates as the same object, so that it can be distinguished from NA."""

    def _itself(self, other: Any = None) -> float:
        return self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _itself
    __neg__ = __abs__ = _itself


EPS = _Eps(0.0)
UNDF = _Undefined(math.nan)
NAMED_VALUES = {"inf": math.inf, "eps": EPS, "na": math.nan, "undf": UNDF, "yes": 1.0, "no": 0.0}
ACRONYM_UNIT = 1e301
"""An acronym is stored as a multiple of this. GAMS's numbers end at 1e300, so no data value can be one."""
DOMAIN_ERRORS = (ArithmeticError, ValueError)
"""The exceptions that an operation raises for a domain error."""


def gams_add(total: float, term: float) -> float:
    """Return the sum by GAMS's rule that INF - INF is 0."""
    return 0.0 if math.isinf(total) and term == -total else total + term


def propagated_nan(*values: float) -> float:
    """Return the result of an operation with an NA or UNDF operand: UNDF if any operand is UNDF, and otherwise NA."""
    return UNDF if any(value is UNDF for value in values) else math.nan


def special_value_text(value: float) -> str:
    """Return how GAMS prints a special value, or "" for an ordinary number."""
    if value is EPS:
        return "EPS"
    if math.isnan(value):
        return "UNDF" if value is UNDF else "NA"
    return {math.inf: "+INF", -math.inf: "-INF"}.get(value, "")


def describe_error(error: Exception) -> str:
    """Describe a domain error, for the start of a message."""
    if isinstance(error, ZeroDivisionError):
        return "Division by zero"
    return "Overflow" if isinstance(error, OverflowError) else f"Undefined operation ({error})"
