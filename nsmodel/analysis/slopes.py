"""The partial derivatives of Pyomo expressions at a model's solution, by parameters and by unknowns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Matrix, Vector
from nsmodel.core.errors import ModelError, listing
from nsmodel.translators.pyomo_model import readings
from nsmodel.translators.pyomo_model.problem.mcp import ModelMCP
from nsmodel.translators.pyomo_model.rows import Rows
from nsmodel.translators.pyomo_model.system import Parts

FARTHER = 10  # over so many times the distance, curvature changes a slope as many times more, and a kink no more
LEAST_JUMP = 1e-6  # beside the row's terms; a smaller change of slope does not show in a derivative


class Slopes:
    """Some rows, at least one, as functions of the parameters and of the unknowns in `columns`."""

    def __init__(
        self, problem: ModelMCP, rows: Iterable[tuple[Any, Parts]], parameters: Sequence[Any], then: Mapping[int, float]
    ) -> None:
        """The problem's start is the solution. `then` holds, by id, the values that data had there."""

        def numbers(data: Sequence[Any]) -> Vector:
            return np.array([then.get(id(datum), now) for datum, now in zip(data, readings.data(data), strict=True)])

        evaluated, column_of = Rows(rows, parameters), problem.translation.column_of
        assert evaluated.graph is not None
        self._graph, self._count = evaluated.graph, len(parameters)
        unknowns = evaluated.variables[self._count :]
        if strangers := [each for each in unknowns if id(each) not in column_of]:
            raise ModelError(f"The model does not determine {listing(strangers, readings.name)}.")
        self.columns = [column_of[id(unknown)] for unknown in unknowns]
        self._size = problem.size
        self._point, self._data = np.r_[numbers(parameters), problem.x0[self.columns]], numbers(evaluated.data)

    def by_parameters(self) -> Matrix:
        """A dense matrix, with the unknowns held."""
        chain, partials = self._graph.chain, self._graph.partials(self._point, self._data)
        # Without the unknowns' entries, a shared aggregate cannot fill the matrix.
        read = chain.coordinates()[1]
        partials[(read >= self._count) & (read < self._point.size)] = 0
        return sparse.csc_array(chain.jacobian(partials))[:, : self._count].toarray()

    def by_unknowns(self) -> Matrix:
        """A sparse matrix with a column for each of the problem's unknowns."""
        own = sparse.coo_array(self._jacobian(self._point)[:, self._count :])
        columns = np.array(self.columns, dtype=np.intp)[own.col]
        return sparse.csr_array((own.data, (own.row, columns)), shape=(own.shape[0], self._size))

    def kinked(self, parameter_moves: Vector, unknown_moves: Vector, near: float) -> list[int]:
        """The rows whose slope along this move jumps, within the relative distance `near` of the solution."""
        move = np.nan_to_num(np.r_[parameter_moves, unknown_moves[self.columns]])
        if not self._graph.has_kinks or not move.any():
            return []
        move *= near / np.abs(move / (1 + np.abs(self._point))).max()
        ahead, behind, far_ahead, far_behind = (
            self._jacobian(self._point + length * move) for length in (1, -1, FARTHER, -FARTHER)
        )
        jump, far_jump = np.abs((ahead - behind) @ move), np.abs((far_ahead - far_behind) @ move)
        terms = (abs(ahead) + abs(behind)) @ np.abs(move)
        return np.flatnonzero((jump > LEAST_JUMP * terms) & (far_jump < FARTHER / 2 * jump)).tolist()

    def _jacobian(self, point: Vector) -> Matrix:
        return sparse.csc_array(self._graph.chain.jacobian(self._graph.partials(point, self._data)))
