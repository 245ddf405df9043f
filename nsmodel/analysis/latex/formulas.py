"""Write Pyomo expressions in LaTeX's math mode.

A sum is kept as a list of terms, so that it can be broken into lines. Nothing else can be broken, so a subexpression
that would make a term wider than a line is replaced by a symbol, which is defined separately. That also limits the
nesting of a formula, which TeX only allows to a small depth.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pyomo.core import expr

from nsmodel.analysis.latex import symbols
from nsmodel.analysis.latex.symbols import Tex

LINE_WIDTH = 64
"""The number of characters of a formula that fit on a page beside the name of its row."""
_SIGN_WIDTH = 3
_SHORT_WIDTH = LINE_WIDTH // 4
"""A part no wider than this reads better as it is than as a symbol."""
_GROUP_SIZE = LINE_WIDTH // _SHORT_WIDTH

# Precedence levels, from loosest to tightest. They decide where a term needs parentheses.
_RELATION, _PRODUCT, _POWER, _ATOM = range(4)
_FUNCTIONS = {
    **{name: f"\\{name}" for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")},
    **{"asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan", "log10": r"\log_{10}"},
}
_ENCLOSING = {
    "sqrt": r"\sqrt{%s}",
    "abs": r"\left| %s \right|",
    "floor": r"\left\lfloor %s \right\rfloor",
    "ceil": r"\left\lceil %s \right\rceil",
}


class Term(NamedTuple):
    code: str
    """The LaTeX source, without the sign."""
    width: int
    precedence: int = _ATOM
    is_negative: bool = False


Sum = list[Term]
_ONE = Term("1", 1)


def signed(terms: Sum) -> list[Tex]:
    """Return each term with the sign that precedes it. An empty sum is written as 0."""
    signs = ["- " if term.is_negative else "+ " * (place > 0) for place, term in enumerate(terms)]
    pieces = [Tex(sign + term.code, term.width + _SIGN_WIDTH) for sign, term in zip(signs, terms, strict=True)]
    return pieces or [Tex("0", 1)]


def constant(value: float) -> Sum:
    tex = symbols.number(value)
    return [Term(*tex, _PRODUCT if "^" in tex.code else _ATOM, value < 0)] if value else []


class Formulas:
    """Writes the expressions of one model. `definitions` collects each symbol used, with the formula it stands for."""

    def __init__(self) -> None:
        self.definitions: list[tuple[Tex, Sum]] = []
        self._symbols: dict[tuple[Term, ...], Term] = {}
        self._cache: dict[int, tuple[Any, Sum]] = {}
        """The result for each node, by its id. The node is stored too, so that its id cannot be reused."""

    def of(self, root: Any) -> Sum:
        """Return the expression as a sum of terms. An explicit stack is used, so that any depth is allowed."""
        stack = [root]
        while stack:
            node = stack[-1]
            arguments = node.args if getattr(node, "is_expression_type", bool)() else None
            if id(node) in self._cache:
                stack.pop()
            elif arguments is None:
                self._cache[id(node)] = node, _leaf(node)
            elif missing := [argument for argument in arguments if id(argument) not in self._cache]:
                stack += reversed(missing)
            else:
                self._cache[id(node)] = node, self._node(node, [self._cache[id(each)][1] for each in arguments])
        return self._cache[id(root)][1]

    def _node(self, node: Any, arguments: list[Sum]) -> Sum:
        if node.is_named_expression_type():
            return self._named(node, *arguments)
        if isinstance(node, expr.SumExpression):
            return [term for argument in arguments for term in self._within_a_sum(argument)]
        if isinstance(node, expr.NegationExpression):
            return self._negative(*arguments)
        arguments = self._narrowed(arguments)
        if isinstance(node, expr.ProductExpression):
            return _product(*arguments)
        if isinstance(node, expr.DivisionExpression):
            return [_fraction(*arguments)]
        if isinstance(node, expr.PowExpression):
            base, exponent = _operand(arguments[0], _ATOM), _operand(arguments[1])
            width = base.width + symbols.script_width(exponent.width)
            return [Term(f"{{{base.code}}}^{{{exponent.code}}}", width, _POWER)]
        if isinstance(node, expr.Expr_ifExpression):
            cases = r"\begin{cases} %s & \text{if } %s \\ %s & \text{otherwise} \end{cases}"
            return [_filled(cases, [arguments[1], arguments[0], arguments[2]], _PRODUCT)]
        if isinstance(node, expr.NotExpression):
            return [_filled(r"\lnot \left( %s \right)", arguments)]
        if signs := _relations(node, len(arguments)):
            is_logical = isinstance(node, expr.AndExpression | expr.OrExpression)
            operands = [[_operand(argument, _PRODUCT)] for argument in arguments] if is_logical else arguments
            return [_filled("%s" + "".join(f" {sign} %s" for sign in signs), operands, _RELATION)]
        return [self._call(node.getname(), arguments)]

    def _named(self, node: Any, body: Sum) -> Sum:
        """Write a named `Expression` of the model as its name, as a paper would, and record its definition."""
        if getattr(node, "parent_block", lambda: None)() is None:
            return body
        self.definitions.append((symbol := symbols.name(node.name), body))
        return [Term(*symbol)]

    def _within_a_sum(self, terms: Sum) -> Sum:
        """Return the terms to insert into an outer sum. A long sum becomes a symbol, as thousands may share it."""
        return terms if len(terms) <= LINE_WIDTH else [self._symbol(terms)]

    def _negative(self, terms: Sum) -> Sum:
        if not terms:
            return terms
        term = _factor(*self._narrowed([terms]))
        return [term._replace(is_negative=not term.is_negative)]

    def _call(self, function: str, arguments: list[Sum]) -> Term:
        if function in _ENCLOSING and len(arguments) == 1:
            return _filled(_ENCLOSING[function], arguments)
        # A min or max that is too wide is nested: it is taken over the minima or maxima of small groups.
        while function in ("min", "max") and len(arguments) > 2 and _width(*arguments) > LINE_WIDTH:
            groups = [arguments[start : start + _GROUP_SIZE] for start in range(0, len(arguments), _GROUP_SIZE)]
            arguments = [[self._symbol([self._call_as_is(function, group)])] for group in groups]
        return self._call_as_is(function, arguments)

    def _call_as_is(self, function: str, arguments: list[Sum]) -> Term:
        head = _FUNCTIONS.get(function) or symbols.name(function, "mathrm").code
        inside = _filled(", ".join(["%s"] * len(arguments)), arguments)
        return Term(rf"{head}\left( {inside.code} \right)", inside.width + len(function), _POWER)

    def _narrowed(self, arguments: list[Sum]) -> list[Sum]:
        """Return the arguments, with the widest replaced by symbols until they all fit on a line."""
        arguments, excess = list(arguments), _width(*arguments) - LINE_WIDTH
        for place in sorted(range(len(arguments)), key=lambda each: -_width(arguments[each])) if excess > 0 else ():
            terms = arguments[place]
            if excess > 0 and _width(terms) > _SHORT_WIDTH:
                arguments[place] = [self._symbol(terms)]
                excess -= _width(terms) - _width(arguments[place])
        return arguments

    def _symbol(self, terms: Sum) -> Term:
        key = tuple(terms)
        if key not in self._symbols:
            number = len(self._symbols) + 1
            self._symbols[key] = Term(rf"\mathcal{{T}}_{{{number}}}", 1 + len(str(number)))
            self.definitions.append((Tex(*self._symbols[key][:2]), terms))
        return self._symbols[key]


def _leaf(node: Any) -> Sum:
    if isinstance(node, str):
        return [Term(*symbols.name(node, "mathrm"))]
    if not hasattr(node, "is_expression_type"):
        return constant(float(node))
    if hasattr(node, "parent_component") or not node.is_numeric_type():
        return [Term(*symbols.name(str(node)))]
    return constant(node()) if node.is_constant() else [Term(*symbols.name(str(node), "mathrm"))]


def _width(*sums: Sum) -> int:
    return sum(term.width + _SIGN_WIDTH for terms in sums for term in terms)


def _relations(node: Any, count: int) -> list[str]:
    """Return the signs between the arguments of a comparison or of a logical operator."""
    if isinstance(node, expr.InequalityExpression | expr.RangedExpression):
        strictness = node.strict if isinstance(node.strict, tuple) else (node.strict,) * (count - 1)
        return ["<" if is_strict else r"\le" for is_strict in strictness]
    for kind, sign in ((expr.EqualityExpression, "="), (expr.AndExpression, r"\land"), (expr.OrExpression, r"\lor")):
        if isinstance(node, kind):
            return [sign] * (count - 1)
    return []


def _operand(terms: Sum, min_precedence: int | None = None) -> Term:
    """Return the sum as one unsigned term, in parentheses if its precedence is less than `min_precedence`."""
    if len(terms) == 1 and not terms[0].is_negative and terms[0].precedence >= (min_precedence or _RELATION):
        return terms[0]
    code, width = " ".join(piece.code for piece in signed(terms)), max(_width(terms), 1)
    return Term(rf"\left( {code} \right)" if min_precedence and terms else code, width)


def _factor(terms: Sum) -> Term:
    """Return the sum as one factor of a product. A single term keeps its sign separate, for the product to take."""
    return terms[0] if len(terms) == 1 and terms[0].precedence >= _PRODUCT else _operand(terms, _PRODUCT)


def _product(left: Sum, right: Sum) -> Sum:
    first, second = _factor(left), _factor(right)
    is_negative = first.is_negative != second.is_negative
    if first.code == _ONE.code or second.code == _ONE.code:
        return [(second if first.code == _ONE.code else first)._replace(is_negative=is_negative)]
    # A dot keeps two names, or two numbers, from reading as one.
    is_coefficient = first.code.replace(".", "").isdigit() and second.code.startswith(("\\math", "{\\math", "\\left"))
    joint = r"\," if is_coefficient else r"\cdot"
    return [Term(f"{first.code} {joint} {second.code}", first.width + second.width + 2, _PRODUCT, is_negative)]


def _fraction(numerator: Sum, denominator: Sum) -> Term:
    is_negative = len(numerator) == 1 and numerator[0].is_negative
    top, bottom = (
        _operand([numerator[0]._replace(is_negative=False)] if is_negative else numerator),
        _operand(denominator),
    )
    return Term(rf"\frac{{{top.code}}}{{{bottom.code}}}", max(top.width, bottom.width) + 2, _POWER, is_negative)


def _filled(pattern: str, arguments: Iterable[Sum], precedence: int = _ATOM) -> Term:
    operands = [_operand(argument) for argument in arguments]
    width = sum(operand.width + _SIGN_WIDTH for operand in operands)
    return Term(pattern % tuple(operand.code for operand in operands), width, precedence)
