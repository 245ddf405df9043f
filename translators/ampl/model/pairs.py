"""Keep AMPL's meaning of `complements` where Pyomo's reading of the same pair is looser.

A Pyomo pair whose variable is fixed is dropped, and one whose variable has tighter bounds of its own takes those. In
AMPL the pair must hold as written in both cases, so such a pair gets constraints on its own block that say so.
"""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from pyomo.core import Constraint, value
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression

from nsmodel.translators.algebra.expressions import extremum, is_constant, is_number, variables_in
from nsmodel.translators.algebra.nodes import relation

_RELATIONS = (EqualityExpression, InequalityExpression, RangedExpression)
_ROUNDING = 1e-12
"""By how much a row of numbers alone may fail, from the rounding of its data."""


class Pair(NamedTuple):
    block: Any
    sides: tuple[Any, Any]
    """Two inequalities; or a range or an equality, then an expression."""


def pair(block: Any, one: Any, other: Any) -> Pair:
    """Give a Complementarity its two sides."""
    block.set_value((one, other))
    return Pair(block, (one, other) if isinstance(one, _RELATIONS) else (other, one))


def always_holds(sides: list[Any]) -> bool:
    """Whether a constraint or pair is between numbers alone, and true. A false one stays, for the solver to report."""
    if not all(is_number(operand) for side in sides for operand in _operands(side)):
        return False
    ordered = sides if isinstance(sides[0], _RELATIONS) else sides[::-1]
    if len(sides) == 2 or isinstance(sides[0], EqualityExpression):
        return abs(_residual(Pair(None, (ordered[0], ordered[-1])))) <= _ROUNDING
    return all(small <= large + _ROUNDING for small, large in pairwise(sides[0].args))


def square_up(pairs: list[Pair], equations: list[Any], pinned: list[Any], has_objective: bool) -> None:
    """Do what AMPL's presolve does to a square system. `pinned` are the variables whose bounds are equal."""
    paired = {id(operand) for each in pairs for side in each.sides for operand in _operands(side)}
    pinned_in_pairs = [variable for variable in pinned if id(variable) in paired]
    pinned = [variable for variable in pinned if id(variable) not in paired]

    def spare() -> int:
        return 0 if has_objective else _spare_unknowns(pairs, equations, pinned)

    # `p = 1` beside a pair for every price is one condition too many, until it is read as fixing p.
    numeraires = [
        (variable, level)
        for each in equations
        for variable, level in (each.args, each.args[::-1])
        if id(variable) in paired and _is_variable(variable) and not variable.fixed and is_constant(level)
    ]
    for variable, level in numeraires[: max(-spare(), 0)] if numeraires else ():
        lower, upper = variable.bounds
        if (lower is None or lower <= value(level)) and (upper is None or value(level) <= upper):
            variable.fix(value(level), skip_validation=True)
    for variable in pinned_in_pairs if pinned_in_pairs and spare() > 0 else ():
        variable.fix(variable.lb, skip_validation=True)
    for each in pairs:
        if _may_be_loosened(each):
            residual = _residual(each)
            each.block.holds = Constraint(["above", "below"])
            each.block.holds["above"] = relation(residual, ">=", 0.0)
            each.block.holds["below"] = relation(residual, "<=", 0.0)
    lost = [(each, row) for each in pairs if _is_dropped(each) and (row := _equation(each)) is not None]
    count = spare() if lost or (pinned and equations) else 0
    # With a redundant equation, as by Walras' law, the system is square only while the numeraire counts as an unknown.
    for variable in pinned if count >= 0 else ():
        variable.fix(variable.lb, skip_validation=True)
    for each, row in lost[: max(count, 0)]:
        each.block.equation = Constraint(expr=relation(row, "=", 0.0))


def _spare_unknowns(pairs: list[Pair], equations: list[Any], pinned: list[Any]) -> int:
    """How many more unknowns than conditions the solver would find, with the pinned variables fixed."""
    rows = [side for each in pairs for side in each.sides[: 1 if _is_equation(each) else 2]]
    ignored = set(map(id, pinned))
    conditions = sum(not _is_dropped(each) for each in pairs)
    conditions += sum(not _unknowns([equation]) <= ignored for equation in equations)
    return len(_unknowns([*rows, *equations]) - ignored) - conditions


def _operands(side: Any) -> tuple[Any, ...]:
    return side.args if isinstance(side, _RELATIONS) else (side,)


def _is_variable(term: Any) -> bool:
    return not is_number(term) and term.is_variable_type()


def _is_fixed(term: Any) -> bool:
    return _is_variable(term) and term.fixed


def _is_equation(each: Pair) -> bool:
    return isinstance(each.sides[0], EqualityExpression)


def _is_settled(side: Any) -> bool:
    """Whether it only bounds a fixed variable."""
    operands = _operands(side)
    return any(map(_is_fixed, operands)) and all(_is_fixed(term) or is_constant(term) for term in operands)


def _bounds_a_free_variable(side: Any) -> bool:
    open_ones = [term for term in _operands(side) if not (_is_fixed(term) or is_constant(term))]
    return len(open_ones) == 1 and _is_variable(open_ones[0])


def _is_dropped(each: Pair) -> bool:
    """Whether the solver will leave the pair out, because its variable is fixed."""
    one, other = each.sides
    if isinstance(one, InequalityExpression):
        return any(map(_is_settled, each.sides)) and not any(map(_bounds_a_free_variable, each.sides))
    return _is_settled(other if _is_equation(each) else one)


def limits(side: Any) -> tuple[Any, Any, Any]:
    """An inequality or a range as lower <= body <= upper."""
    if isinstance(side, RangedExpression):
        return side.args
    small, large = side.args
    if is_constant(small) or (_is_fixed(small) and not is_constant(large)):
        return small, large, math.inf
    return (-math.inf, small, large) if is_constant(large) or _is_fixed(large) else (0.0, large - small, math.inf)


def _may_be_loosened(each: Pair) -> bool:
    """Whether Pyomo's reading of the pair could accept a point that AMPL's does not."""
    if _is_equation(each):
        return _is_dropped(each)
    for side in each.sides:
        if isinstance(side, _RELATIONS) and any(map(_is_variable, side.args)):
            lower, body, upper = limits(side)
            if _is_fixed(body):
                return True
            if _is_variable(body) and (body.has_lb() or body.has_ub()):
                # Opposite a single inequality, a bound that binds breaks the other inequality, which the solver checks.
                both, (own_lower, own_upper) = isinstance(side, RangedExpression), body.bounds
                lower, upper = value(lower), value(upper)
                if own_lower is not None and own_lower > lower and (both or lower > -math.inf):
                    return True
                if own_upper is not None and own_upper < upper and (both or upper < math.inf):
                    return True
    return False


def _slack(small: Any, large: Any) -> Any:
    """By how much `small <= large` holds."""
    endless = (is_constant(small) and value(small) == -math.inf) or (is_constant(large) and value(large) == math.inf)
    return math.inf if endless else large - small


def _residual(each: Pair) -> Any:
    """Zero exactly where the pair holds."""
    one, other = each.sides
    if _is_equation(each):
        return one.args[0] - one.args[1]
    if isinstance(one, InequalityExpression):
        return extremum("min", [_slack(*one.args), _slack(*other.args)])
    lower, body, upper = one.args
    return extremum("min", [_slack(lower, body), extremum("max", [other, -_slack(body, upper)])])


def _equation(each: Pair) -> Any:
    """What must be zero because the variable is fixed away from its limits, if it is."""
    one, other = each.sides
    if _is_equation(each):
        return _residual(each)
    if isinstance(one, RangedExpression):
        return other if value(one.args[0]) < value(one.args[1]) < value(one.args[2]) else None
    settled, row = (one, other) if _is_settled(one) else (other, one)
    return _slack(*row.args) if value(settled.args[0]) < value(settled.args[1]) and not _is_settled(row) else None


def _unknowns(expressions: Iterable[Any]) -> set[int]:
    """Return the ids of the variables that are not fixed."""
    return {id(variable) for variable in variables_in(expressions) if not variable.fixed}
