"""Pyomo components that declare variational inequalities and optimising agents."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pyomo.core import Constraint, Expression, Param, Var, maximize, minimize
from pyomo.core.base.indexed_component import IndexedComponent

from nsmodel.core.errors import ModelError
from nsmodel.modelling.pyomo_internals import RuleComponent, RuleData, ScalarMixin


class Priced(NamedTuple):
    """A constraint and its multiplier variable. If `multiplier` is None, the translator creates one."""

    constraint: Any
    multiplier: Any


class Choice(NamedTuple):
    """One agent's optimisation problem, as `minimizes` and `maximizes` return it."""

    sense: Any
    objective: Any
    over: Any
    subject_to: Any
    taking: Any


def minimizes(objective: Any, over: Any, subject_to: Any = (), taking: Any = ()) -> Choice:
    """Declare an agent who minimises `objective` over the variables `over`, and takes all others as given.

    Args:
        objective: A Pyomo expression.
        over: The agent's variables: a `Var`, a member or a slice of one, or any nesting of lists of these.
        subject_to: The agent's Constraints, each given directly or through `priced`.
        taking: Named Expressions, such as a price, that the agent treats as constant although they depend on its
            variables.

    Returns:
        A declaration for `Agent`, which checks it.
    """
    return Choice(minimize, objective, over, subject_to, taking)


def maximizes(objective: Any, over: Any, subject_to: Any = (), taking: Any = ()) -> Choice:
    """Declare an agent who maximises `objective` over the variables `over`, and takes all others as given.

    Args:
        objective: A Pyomo expression.
        over: The agent's variables.
        subject_to: The agent's Constraints, each given directly or through `priced`.
        taking: Named Expressions that the agent takes as given.

    Returns:
        A declaration for `Agent`, which checks it.
    """
    return Choice(maximize, objective, over, subject_to, taking)


def priced(constraint: Any, by: Any) -> Priced:
    """Make a variable of the model the multiplier of a constraint, so that other conditions can use it.

    Args:
        constraint: A Constraint that is an equation or a one-sided inequality.
        by: The `Var` that is its multiplier. An indexed constraint and variable are matched by index.

    Returns:
        An entry for the `subject_to` of `minimizes` or `maximizes`.
    """
    return Priced(constraint, by)


def members(given: Any) -> Iterator[Any]:
    """Yield the scalar components in a component, a slice, or any nesting of lists."""
    if isinstance(given, IndexedComponent):
        # The members of an immutable parameter are plain numbers, which have no name for an error message.
        yield from [given] if given.ctype is Param and not given.mutable else given.values()
    elif isinstance(given, Priced | str) or not isinstance(given, Iterable):
        yield given
    else:
        for item in given:
            yield from members(item)


def _of_type(given: Any, ctype: type, role: str) -> tuple[Any, ...]:
    found = tuple(members(given))
    for member in found:
        if getattr(member, "ctype", None) is not ctype:
            raise ModelError(f"{role} takes {ctype.__name__} components, and {member} is not one")
    return found


def _priced_members(entry: Any) -> list[Priced]:
    if not isinstance(entry, Priced):
        return [Priced(_of_type(entry, Constraint, "subject_to")[0], None)]
    constraints, prices = _of_type(entry.constraint, Constraint, "priced"), _of_type(entry.multiplier, Var, "by")
    if all(isinstance(side, IndexedComponent) and side.is_indexed() for side in entry):
        if missing := [index for index in entry.constraint if index not in entry.multiplier]:
            raise ModelError(f"{entry.multiplier.name} has no index {missing[0]!r} for {entry.constraint.name}")
        prices = tuple(entry.multiplier[index] for index in entry.constraint)
    if len(constraints) != len(prices):
        raise ModelError(f"priced needs one variable for each constraint, not {len(prices)} for {len(constraints)}")
    return list(map(Priced, constraints, prices))


class AgentData(RuleData):
    """One agent. Its `declared` attribute is a `Choice` whose lists hold scalar components."""

    __slots__ = ()

    def _checked(self, given: Any) -> Choice:
        if not isinstance(given, Choice):
            raise ModelError(f"an agent is declared by minimizes(...) or maximizes(...), not by {given}")
        variables = _of_type(given.over, Var, "over")
        if not variables:
            raise ModelError("the agent has no variable to choose")
        constraints = tuple(member for entry in members(given.subject_to) for member in _priced_members(entry))
        return Choice(
            given.sense, given.objective, variables, constraints, _of_type(given.taking, Expression, "taking")
        )

    def _cells(self) -> list[Any]:
        sense, objective, over, subject_to, taking = self.declared
        constraints = [rule.name if price is None else f"{rule.name} at {price.name}" for rule, price in subject_to]
        lists = [member.name for member in over], constraints, [member.name for member in taking]
        return [sense, objective, *(", ".join(names) or None for names in lists)]


class Agent(RuleComponent, member=AgentData, columns=("Sense", "Objective", "Over", "Subject to", "Taking")):
    """Agents in an equilibrium, each with an optimisation problem whose first-order conditions nsmodel derives.

    Args:
        *indices (Set): The sets that index the agents. Without any, the component is one agent.
        rule (Callable): Takes the block and an index, and returns `minimizes(...)`, `maximizes(...)` or `Agent.Skip`.
        expr (Choice): The `minimizes(...)` or `maximizes(...)` of a single agent.

    Raises:
        ModelError: If both `rule` and `expr` are given, or a declaration lists a component of the wrong type or no
            variable.
    """


class ScalarAgent(ScalarMixin, AgentData, Agent):
    """An `Agent` without indices."""


class IndexedAgent(Agent):
    """An `Agent` with indices."""


class VariationalInequalityData(RuleData):
    """One entry of F. Its `declared` attribute is the tuple `(F, variable)`."""

    __slots__ = ()

    def _checked(self, given: Any) -> tuple[Any, Any]:
        if not (isinstance(given, tuple | list) and len(given) == 2):
            raise ModelError(f"a variational inequality is declared by (F, variable), not by {given}")
        function, variable = given
        if getattr(variable, "ctype", None) is not Var or variable.is_indexed():
            raise ModelError(f"in (F, variable), {variable} is not a single variable")
        return function, variable

    def _cells(self) -> list[Any]:
        return list(self.declared)


class VariationalInequality(RuleComponent, member=VariationalInequalityData, columns=("F", "Variable")):
    """Find x in K with F(x)·(y - x) >= 0 for all y in K.

    K is defined by the variables' bounds, and by each active Constraint that contains one of the variables and belongs
    to no agent.

    Args:
        *indices (Set): The sets that index the entries of F.
        rule (Callable): Takes the block and an index, and returns `(F, variable)` or `VariationalInequality.Skip`.
        expr (tuple): The `(F, variable)` of a component without indices.

    Raises:
        ModelError: If both `rule` and `expr` are given, or a declaration is not an expression and a single variable.
    """


class ScalarVariationalInequality(ScalarMixin, VariationalInequalityData, VariationalInequality):
    """A `VariationalInequality` without indices."""


class IndexedVariationalInequality(VariationalInequality):
    """A `VariationalInequality` with indices."""
