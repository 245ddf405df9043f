"""The partial derivatives of Pyomo expressions at a model's solution, with respect to parameters and unknowns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.core.errors import ModelError, listing
from nsmodel.translators.pyomo_model import model_values
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.rows import Rows
from nsmodel.translators.pyomo_model.system import Parts
from nsmodel.verdict.tolerances import TINY

# Over this many times the distance, a smooth derivative changes this many times as much. A jump stays the same.
DISTANCE_RATIO = 10


class Slopes:
    """The derivatives of one or more rows with respect to the parameters, and to the unknowns in `columns`."""

    def __init__(
        self,
        problem: ModelMCP,
        rows: Iterable[tuple[Any, Parts]],
        parameters: Sequence[Any],
        data_at_solution: Mapping[int, float],
    ) -> None:
        """The problem's start must be the solution. `data_at_solution` overrides the current data, by their ids."""

        def numbers(data: Sequence[Any]) -> Vector:
            return np.array(list(map(data_at_solution.get, map(id, data), model_values.data(data))))

        evaluated, column_of = Rows(rows, parameters), problem.translation.column_of
        assert evaluated.graph is not None
        self._graph, self._count = evaluated.graph, len(parameters)
        unknowns = evaluated.variables[self._count :]
        if undetermined := [each for each in unknowns if id(each) not in column_of]:
            raise ModelError(f"The model does not determine {listing(undetermined, model_values.name)}.")
        self.columns = [column_of[id(unknown)] for unknown in unknowns]
        self._size = problem.size
        self._point, self._data = np.r_[numbers(parameters), problem.x0[self.columns]], numbers(evaluated.data)

    def by_parameters(self) -> Matrix:
        """Return the partial derivatives with respect to the parameters, as a dense matrix."""
        chain, partials = self._graph.chain, self._graph.partials(self._point, self._data)
        # Drop the unknowns' entries first. A sum that many rows share would otherwise make the Jacobian dense.
        read = chain.coordinates()[1]
        partials[(read >= self._count) & (read < self._point.size)] = 0
        return sparse.csc_array(chain.jacobian(partials))[:, : self._count].toarray()

    def by_unknowns(self) -> Matrix:
        """Return the partial derivatives as a sparse matrix, with a column for each of the problem's unknowns."""
        own = sparse.coo_array(self._jacobian(self._point)[:, self._count :])
        columns = np.array(self.columns, dtype=np.intp)[own.col]
        return sparse.csr_array((own.data, (own.row, columns)), shape=(own.shape[0], self._size))

    def rows_with_kinks(self, parameter_moves: Vector, unknown_moves: Vector, near: float) -> list[int]:
        """Return the rows whose derivative along the move jumps within a relative distance `near` of the solution."""
        move = np.nan_to_num(np.r_[parameter_moves, unknown_moves[self.columns]])
        if not self._graph.has_kinks or not move.any():
            return []
        move *= near / np.abs(move / (1 + np.abs(self._point))).max()
        ahead, behind, far_ahead, far_behind = (
            self._jacobian(self._point + length * move) for length in (1, -1, DISTANCE_RATIO, -DISTANCE_RATIO)
        )
        jump, far_jump = np.abs((ahead - behind) @ move), np.abs((far_ahead - far_behind) @ move)
        terms = (abs(ahead) + abs(behind)) @ np.abs(move)
        return np.flatnonzero((jump > TINY * terms) & (far_jump < DISTANCE_RATIO / 2 * jump)).tolist()

    def _jacobian(self, point: Vector) -> Matrix:
        return sparse.csc_array(self._graph.jacobian(point, self._data))
