"""The problems of models with optimisers, whose stationary points count only if they are local optima."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.errors import listing
from nsmodel.problems.kkt import KKT
from nsmodel.translators.codegen.degree import affine_rows
from nsmodel.translators.pyomo_model import readings
from nsmodel.translators.pyomo_model.checks.model import broken_inequalities
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.translation import Translation
from nsmodel.verdict.acceptance import remarks, violations, way_down
from nsmodel.verdict.optimality.second_order import descent, objection


class ModelWithChoices(ModelMCP):
    """A model in which some variables are chosen to optimise something."""

    @cached_property
    def choice_size(self) -> int:
        return sum(len(optimiser.variables) for optimiser in self.translation.system.optimisers)

    @abstractmethod
    def objection(self, x: Vector, tol: float) -> str | None:
        """Why the stationary point x is no local optimum for someone; None if it passes."""

    @abstractmethod
    def descent(self, x: Vector, tol: float) -> Vector | None:
        """A move from x that is better for those who are not at an optimum."""

    def left_out(self, x: Vector) -> list[Any]:
        """The optimisers whom `objection` does not examine at x."""
        return []


class ModelKKT(ModelWithChoices, KKT):
    """A model that is one program or one variational inequality."""

    def __init__(self, model: Any, translation: Translation) -> None:
        super().__init__(model, translation)
        self.primal_size = len(translation.system.margin_signs)
        self._objective_data = readings.data(translation.objective.data)
        self.objective = self._objective if translation.objective.owners else None
        self._verdict: tuple[Vector, str | None] = np.empty(0), None

    @cached_property
    def is_polyhedral(self) -> bool:  # type: ignore[override]
        return bool(affine_rows(self._graph, self._data)[self.primal_size :].all())

    def _objective(self, x: Vector) -> float:
        return float(
            self.translation.objective.evaluate(x[self.translation.objective_columns], self._objective_data)[0]
        )

    def objection(self, x: Vector, tol: float) -> str | None:
        if not np.isfinite(self._objective(x)):
            return f"objective {self.translation.objective.owners[0].name} is undefined there"
        if not np.array_equal(self._verdict[0], x):
            self._verdict = x.copy(), objection(self, x, tol, is_smooth=not self._graph.has_kinks)
        return self._verdict[1]

    def descent(self, x: Vector, tol: float) -> Vector | None:
        move = descent(self, x, tol, is_smooth=not self._graph.has_kinks)
        return None if move is None else np.r_[move, np.zeros(self.size - move.size)]


@violations.register
def _with_choices(problem: ModelWithChoices, x: Vector, value: Vector, tol: float) -> list[str]:
    if (broken := broken_inequalities(problem, x, value, tol)) or not problem.choice_size:
        return broken
    return [reason] if (reason := problem.objection(x, tol)) else []


@way_down.register
def _for_the_choosers(problem: ModelWithChoices, x: Vector, tol: float) -> Vector | None:
    return problem.descent(x, tol) if problem.choice_size else None


@remarks.register
def _on_those_left_out(problem: ModelWithChoices, x: Vector, value: Vector, tol: float) -> list[str]:
    notes = remarks.dispatch(ModelMCP)(problem, x, value, tol)
    if left_out := problem.left_out(x):
        names = listing(left_out, readings.name)
        notes.append(
            f"Note: the optimality check left out {names}, for whom only first-order conditions are confirmed."
        )
    return notes
