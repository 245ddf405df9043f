"""Each agent's own program, in which the other variables and the expressions that it takes as given are constant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.problems.kkt import KKT
from nsmodel.translators.codegen.degree import affine_rows
from nsmodel.translators.codegen.graph import Graph
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.rows import Rows
from nsmodel.translators.pyomo_model.system import Optimiser, Parts


class Snapshot:
    """A point of a translated model, at which expressions are evaluated as they were when it was translated.

    The model may have changed since: in its data, in which variables are fixed, and in its named expressions' bodies.
    """

    def __init__(self, whole: ModelMCP, z: Vector, data: Vector) -> None:
        self.whole, self.z = whole, z
        translation = whole.translation
        self._numbers = dict(zip(map(id, translation.data), data.tolist(), strict=True))
        self._numbers.update(zip(map(id, translation.unknowns), z.tolist(), strict=True))
        self._bodies = {id(named): body for named, body in (*translation.differentiated, *translation.named)}

    def graph_of(self, rows: Sequence[tuple[Any, Parts]], varied: list[Any], held: list[Any]) -> tuple[Graph, Vector]:
        """Return a graph of the rows as functions of the `varied` variables alone, and the data to evaluate it with."""
        written = Rows(rows, [*varied, *held], self._bodies)
        assert written.graph is not None
        numbers = self._read(written.variables), self._read(written.data)
        return written.graph.part(np.arange(len(rows)), np.arange(len(varied)), *numbers)

    def _read(self, components: list[Any]) -> Vector:
        return np.array([self._number(each) for each in components])

    def _number(self, component: Any) -> float:
        if (key := id(component)) not in self._numbers:
            if component.is_named_expression_type():
                rows = Rows([(component, ((component, 1.0),))], (), self._bodies)
                self._numbers[key] = float(rows.evaluate(self._read(rows.variables), self._read(rows.data))[0])
            else:
                # It appears in no first-order condition, so it only adds a constant to an objective.
                is_variable = component.is_variable_type()
                self._numbers[key] = (component.value or 0.0) if is_variable else model_values.data([component])[0]
        return self._numbers[key]


class AgentProblem(KKT):
    """One agent's program. Its start `x0` is the agent's part of the point."""

    def __init__(self, snapshot: Snapshot, agent: Optimiser) -> None:
        whole, translation = snapshot.whole, snapshot.whole.translation
        own = [each for each in agent.variables + agent.multipliers if id(each) in translation.column_of]
        self.agent, self.columns, self._whole = agent, [translation.column_of[id(each)] for each in own], whole
        self.primal_size, start = len(agent.variables), snapshot.z[self.columns]

        written = [translation.written_rows[column] for column in self.columns] + [((agent.objective, agent.sense),)]
        graph, data = snapshot.graph_of([(agent.owner, parts) for parts in written], own, agent.taking)
        self.has_kinks = graph.has_kinks
        self.is_polyhedral = bool(affine_rows(graph, data)[self.primal_size : -1].all())
        self.objective = lambda x: float(graph.evaluate(np.r_[x, start[self.primal_size :]], data)[-1])

        def jacobian(point: Vector) -> Matrix:
            return graph.jacobian(point, data)[:-1]

        bounds = whole.pair_lower[self.columns], whole.pair_upper[self.columns]
        super().__init__(lambda point: graph.evaluate(point, data)[:-1], jacobian, *bounds, start)

    def variable_name(self, index: int) -> str:
        return self._whole.variable_name(self.columns[index])
