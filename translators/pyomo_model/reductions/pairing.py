"""Decide which variable each written pair is solved for."""

from dataclasses import replace
from typing import Any

from nsmodel.core.errors import ModelError, StructureError
from nsmodel.translators.pyomo_model.reductions.chain import Reduction, Solution
from nsmodel.translators.pyomo_model.system import PLAIN, Pair, System


class ChooseVariables(Reduction):
    """Gives each written pair a variable that no other pair has.

    A pair whose variable is fixed is dropped. If another pair already has the variable, the pair treats it as an
    expression, and so gets a slack later. A pair with a variable on each side takes whichever is available.
    """

    def apply(self, system: System) -> System:
        self._derived_count = len(system.pairs)
        self._owner_of, self._taken = system.owner_of, set(system.owner_of)
        self._pairs, self._dropped = list(system.pairs), list(system.dropped)
        self._optional: list[Pair] = []
        for pair in system.written:
            self._add(pair, self._pairs)
        self._resolve_ambiguous(system.ambiguous)
        # These choices depend on the variables' bounds or on which variable is fixed, and the cache checks neither.
        may_change = any(
            first.sense == PLAIN or first.variable.fixed or second.variable.fixed for first, second in system.ambiguous
        )
        return replace(
            system,
            pairs=self._pairs + self._optional,
            written=[],
            ambiguous=[],
            dropped=self._dropped,
            optional_count=len(self._optional),
            is_reusable=system.is_reusable and not may_change,
        )

    def invert(self, solution: Solution) -> Solution:
        return solution._replace(rows=solution.rows[: self._derived_count])

    def _add(self, pair: Pair, destination: list[Pair]) -> None:
        variable = pair.variable
        if variable is None:
            destination.append(pair)
        elif variable.fixed:
            self._dropped.append(pair)
        elif id(variable) not in self._taken:
            self._taken.add(id(variable))
            destination.append(pair)
        elif id(variable) in self._owner_of:
            raise owned_twice(variable, self._owner_of[id(variable)], pair.owner)
        else:
            destination.append(pair._replace(body=((variable, 1.0),)))

    def _resolve_ambiguous(self, waiting: list[tuple[Pair, Pair]]) -> None:
        """Choose the variables of the ambiguous pairs, starting with the pairs that have only one candidate left.

        Such passes are repeated as long as each resolves at least half of the remaining pairs, which keeps the time
        linear. The rest are then resolved in order. A poor choice among those only adds a slack variable.
        """
        while waiting:
            undecided = [candidates for candidates in waiting if not self._resolve_if_forced(*candidates)]
            if 2 * len(undecided) > len(waiting):
                for first, second in undecided:
                    if not self._resolve_if_forced(first, second):
                        self._add(_preferred(first, second), self._pairs)
                return
            waiting = undecided

    def _resolve_if_forced(self, first: Pair, second: Pair) -> bool:
        if first.variable.fixed != second.variable.fixed:
            fixed, free = (first, second) if first.variable.fixed else (second, first)
            if id(free.variable) in self._taken and free.sense == PLAIN:
                self._dropped.append(fixed)
            else:
                self._add(free, self._optional)
        elif first.variable.fixed or id(second.variable) in self._taken:
            self._add(first, self._pairs)
        elif id(first.variable) in self._taken:
            self._add(second, self._pairs)
        else:
            return False
        return True


def owned_twice(variable: Any, first: Any, second: Any) -> StructureError:
    """Return the error for a variable that two components both claim."""
    return StructureError(f"Variable {variable.name} is owned twice: by {first.name} and by {second.name}.")


def _preferred(first: Pair, second: Pair) -> Pair:
    """Choose between two interpretations of a pair when both variables are available.

    With two inequalities, the interpretations are equivalent. With two bare variables, they are equivalent only if both
    have the bounds (0, None). Otherwise exactly one variable must be bounded, and that one is chosen.
    """
    if first.sense != PLAIN or first.variable.bounds == second.variable.bounds == (0, None):
        return first
    bounded = [pair for pair in (first, second) if pair.variable.bounds != (None, None)]
    if len(bounded) == 1:
        return bounded[0]
    raise ModelError(
        f"In {first.owner.name}: either {first.variable.name} or {second.variable.name} could be the pair's variable;"
        " write it as inequality(lower, variable, upper)."
    )
