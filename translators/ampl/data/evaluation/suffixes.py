"""The values of suffixes, such as `x.lb`, `c.slack` and `c.dual`."""

import math
from typing import Any, NamedTuple

from nsmodel.translators.ampl.data.entities import Constraint, Entity, Objective, Variable
from nsmodel.translators.ampl.data.evaluation.iteration import SetEvaluator
from nsmodel.translators.ampl.data.evaluation.lookup import Lookup
from nsmodel.translators.ampl.data.evaluation.scalars import Scalars
from nsmodel.translators.ampl.data.generic_names import OUTCOMES, outcome
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Env, Key
from nsmodel.translators.ampl.data.workspace import Workspace

_SYNONYMS = {
    **dict.fromkeys(("lb0", "lb1", "lb2", "lbs"), "lb"),
    **dict.fromkeys(("ub0", "ub1", "ub2", "ubs"), "ub"),
    **{"init": "val", "dinit": "dual"},
}
_RANGE_SUFFIXES = ("lb", "body", "ub", "lslack", "uslack", "slack")


class Place(NamedTuple):
    """One member of an entity."""

    entity: Entity
    key: Key
    side: str = ""
    """L or R, for one operand of `complements`."""


class Suffixes:
    def __init__(self, space: Workspace, scalars: Scalars, sets: SetEvaluator, lookup: Lookup) -> None:
        self._space, self._scalars, self._sets, self._lookup = space, scalars, sets, lookup

    def read(self, place: Place, suffix: str, node: Node) -> Any:
        """Return the value of a suffix. An empty suffix gives the value of the name by itself."""
        entity, key, side = place
        space, env = self._space, self._lookup.bind(entity, key, node.at)
        if suffix in ("astatus", "status") and not space.problem.includes(entity, key):
            return "fix" if isinstance(entity, Variable) else "drop"
        if suffix == "astatus":
            return "sub" if isinstance(entity, Variable) and entity.definition else "in"
        if suffix in ("status", "sstatus"):
            return entity.suffixes.get(("sstatus", key), "none")
        if suffix in space.suffixes:
            return entity.suffixes.get((suffix, key), 0.0)
        if suffix in OUTCOMES and isinstance(entity, Objective):
            return outcome(entity.results.get(key, {}), suffix)
        name = _SYNONYMS.get(suffix, suffix)
        if isinstance(entity, Constraint):
            value = self._of_constraint(entity, key, side + (name or "dual") if side else name, env, node)
        elif name in ("", "val"):
            value = self._lookup.get(entity, key, node.at)
        elif isinstance(entity, Variable):
            value = self._of_variable(entity, key, name, env, node)
        else:
            value = None
        if value is None:
            raise node.at.error(f"The {entity.noun} {entity.name} has no suffix .{suffix}.")
        if value != value:
            raise node.at.error(f"The suffix .{suffix or 'slack'} of {entity.name} is undefined here.")
        return value

    def bounds(self, variable: Variable, env: Env) -> tuple[float, float]:
        """Return the tightest of the declared lower and upper bounds."""
        lower, upper = (0.0, 1.0) if "binary" in variable.flags else (-math.inf, math.inf)
        for relation, node in variable.restrictions:
            limit = self._scalars.number(node, env)
            lower, upper = (max(lower, limit), upper) if relation == ">=" else (lower, min(upper, limit))
        return lower, upper

    def _of_variable(self, variable: Variable, key: Key, name: str, env: Env, node: Node) -> Any:
        if name == "dual":
            return 0.0
        if name == "init0":
            default = variable.given_default
            if default is None:
                default = self._scalars.number(variable.default, env) if variable.default else 0.0
            return variable.starts.get(key, default)
        lower, upper = self.bounds(variable, env)
        limits = lower, self._lookup.get(variable, key, node.at), upper
        if name in ("rc", "lrc", "urc"):
            return variable.suffixes.get(("rc", key), 0.0) if name in ("rc", _nearer(*limits) + "rc") else 0.0
        return _of_range(name, *limits) if name != "body" else None

    def _of_constraint(self, row: Constraint, key: Key, name: str, env: Env, node: Node) -> Any:
        side = row.sides[0]
        if len(row.sides) == 2:
            if name in ("", "slack", "val"):
                return _pair_slack(row.sides, *(self._range(side, env) for side in row.sides))
            if name[0] in "LR":
                side, name = row.sides[name[0] == "R"], _SYNONYMS.get(name[1:], name[1:])
            elif name != "dual":
                return None
        if name in ("", "dual"):
            return self._lookup.get(row, key, node.at)
        lower, body, upper = self._range(side, env)
        if name in ("ldual", "udual"):
            dual = self._lookup.get(row, key, node.at)
            by_sign = "l" if (dual > 0) != self._space.maximized else "u"
            return dual if name[0] == (by_sign if lower == upper else _nearer(lower, body, upper)) else 0.0
        return _of_range(name, lower, body, upper)

    def _range(self, side: Node, env: Env) -> tuple[float, float, float]:
        """Return a relation's values as lower <= body <= upper, with the body's constant moved into the limits."""
        if side.kind != "compare":
            return -math.inf, self._scalars.number(side, env), math.inf
        numbers, relation = [self._scalars.number(operand, env) for operand in side.args], side.detail[0]
        constants = [self._constant(operand, env) for operand in side.args]
        bodies = [
            number - constant if operand.varies else 0.0
            for operand, number, constant in zip(side.args, numbers, constants, strict=True)
        ]
        if len(numbers) == 3:
            lower, upper = (numbers[0], numbers[2]) if relation == "<=" else (numbers[2], numbers[0])
            return lower - constants[1], bodies[1], upper - constants[1]
        limit = constants[1] - constants[0]
        return -math.inf if relation == "<=" else limit, bodies[0] - bodies[1], math.inf if relation == ">=" else limit

    def _constant(self, node: Node, env: Env) -> float:
        """Return the sum of the terms that contain no variable."""
        if not node.varies:
            return self._scalars.number(node, env)
        if node.kind == "sum":
            terms = zip(node.detail, node.args, strict=True)
            return sum(self._constant(term, env) * (1 if sign == "+" else -1) for sign, term in terms)
        if node.kind == "iterated" and node.detail == "sum":
            return sum(self._constant(node.args[1], env) for _ in self._sets.each(node.args[0], env))
        if node.kind == "if" and not any(condition.varies for condition in node.args[:-1:2]):
            return self._constant(self._scalars.branch(node, env), env)
        if node.kind == "product":
            factors = list(zip(node.detail, node.args, strict=True))
            if [sign for sign, factor in factors if factor.varies] == ["*"]:
                numbers = ((sign, self._constant(factor, env)) for sign, factor in factors)
                return math.prod(number if sign == "*" else 1 / number for sign, number in numbers)
        return 0.0


def _nearer(lower: float, body: float, upper: float) -> str:
    return "l" if body - lower < upper - body else "u"


def _of_range(name: str, lower: float, body: float, upper: float) -> float | None:
    values = lower, body, upper, body - lower, upper - body, min(body - lower, upper - body)
    return dict(zip(_RANGE_SUFFIXES, values, strict=True)).get(name)


def _pair_slack(sides: tuple[Node, ...], one: tuple[float, ...], other: tuple[float, ...]) -> float:
    """Return the slack of a pair, which is 0 where it holds. A double inequality uses its nearer limit."""
    if all(side.kind == "compare" for side in sides):
        return min(min(body - lower, upper - body) for lower, body, upper in (one, other))
    (lower, body, upper), (_, row, _) = (one, other) if sides[0].kind == "compare" else (other, one)
    if lower == upper:
        return -abs(body - lower)
    if math.isinf(lower) and math.isinf(upper):
        return -abs(row)
    return min(body - lower, upper - body, row if body - lower <= upper - body else -row)
