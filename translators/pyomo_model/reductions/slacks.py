"""Add a slack variable for each pair whose limits are on an expression."""

from dataclasses import replace
from typing import Any

from nsmodel.modelling.pyomo_internals import LooseVariable
from nsmodel.translators.pyomo_model.reductions.chain import Reduction, Solution
from nsmodel.translators.pyomo_model.system import Equation, Parts, System


class Slack(LooseVariable):
    """The unknown that stands for the expression `body` of a pair."""

    def __init__(self, owner: Any, body: Parts, variable: Any) -> None:
        super().__init__()
        self.owner, self.body = owner, body
        self.bounded_like = self if variable is None else variable
        """If the expression is a variable that another pair has, the slack takes that variable's bounds."""

    def getname(self, *arguments: Any, **keywords: Any) -> str:
        return f"{self.owner.name}.slack"


class AddSlacks(Reduction):
    """Turns `lower <= e <= upper ⊥ F` into `lower <= s <= upper ⊥ F` and `e - s = 0`.

    The new equations come before the others, in the order of their pairs.
    """

    def apply(self, system: System) -> System:
        pairs, definitions = list(system.pairs), []
        for index, pair in enumerate(system.pairs):
            if pair.body is not None:
                slack = Slack(pair.owner, pair.body, pair.variable)
                pairs[index] = pair._replace(variable=slack, body=None)
                definitions.append(Equation(pair.owner, (*pair.body, (slack, -1.0))))
        return replace(system, pairs=pairs, equations=definitions + system.equations)

    def invert(self, solution: Solution) -> Solution:
        # The slacks are the last of the unknowns.
        count = len(solution.variables)
        while count and isinstance(solution.variables[count - 1], Slack):
            count -= 1
        return solution._replace(variables=solution.variables[:count], levels=solution.levels[:count])
