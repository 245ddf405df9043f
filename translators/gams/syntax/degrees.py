"""The degree of nonlinearity of an equation as written, which decides the model types that GAMS allows it in."""

from enum import IntEnum

from nsmodel.translators.gams.data.tree import (
    Call,
    Conditional,
    Expression,
    Product,
    Reduction,
    Reference,
    Sum,
    is_variable,
)


class Degree(IntEnum):
    CONSTANT = 0
    LINEAR = 1
    QUADRATIC = 2
    SMOOTH = 3
    NONSMOOTH = 4


MAX_DEGREE = {
    **dict.fromkeys(("lp", "mip", "rmip"), Degree.LINEAR),
    **dict.fromkeys(("qcp", "miqcp", "rmiqcp"), Degree.QUADRATIC),
    "nlp": Degree.SMOOTH,
}
"""The highest degree that each model type allows. The other types allow any degree."""
_NONSMOOTH = ("abs", "min", "max", "smin", "smax", "sign", "ceil", "floor", "trunc", "frac", "round", "mod", "ifthen")


def general_type(kind: str) -> str:
    """Return the model type that allows any equation, and treats discrete variables in the same way as `kind`."""
    return "rminlp" if kind.startswith("rmi") else "minlp" if kind.startswith("mi") else "dnlp"


def degree(node: Expression) -> int:
    match node:
        case Reference():
            return Degree.LINEAR if is_variable(node) else Degree.CONSTANT
        case Sum(terms):
            return max(degree(term) for _, term in terms)
        case Product(factors):
            degrees = [(is_divisor, degree(factor)) for is_divisor, factor in factors]
            total = sum(Degree.SMOOTH if is_divisor and each else each for is_divisor, each in degrees)
            return max(min(total, Degree.SMOOTH), *(each for _, each in degrees))
        case Conditional(value) | Reduction("sum", _, value):
            return degree(value)
        case Reduction(name, _, body):
            return _of_function(name, degree(body))
        case Call("sqr", [base]) | Call("power" | "rpower" | "vcpower", [base, 2.0]):
            return _doubled(degree(base))
        case Call(name, arguments):
            return _of_function(name, max(map(degree, arguments), default=Degree.CONSTANT))
    return Degree.CONSTANT


def _doubled(inner: int) -> int:
    return max(min(2 * inner, Degree.SMOOTH), inner)


def _of_function(name: str, inner: int) -> int:
    if not inner:
        return Degree.CONSTANT
    return Degree.NONSMOOTH if name in _NONSMOOTH or name.startswith(("rel_", "bool_")) else max(inner, Degree.SMOOTH)
