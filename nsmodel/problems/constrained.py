"""The KKT conditions of a vector field and its constraints, given separately as arrays and callables."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nsmodel.core.arrays import Matrix, Vector, as_floats, as_matrix, as_vector, entries
from nsmodel.core.errors import ModelError
from nsmodel.problems.base import start_vector
from nsmodel.problems.evaluation import evaluate
from nsmodel.problems.kkt import KKT
from nsmodel.problems.linear_rows import LinearRows


class Rows(NamedTuple):
    """Constraints g(x) <= 0 or g(x) = 0, named after the argument that gave them."""

    name: str
    size: int
    is_equality: bool
    function: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    hessian: Callable[[Vector, Vector], Matrix] | None
    """Takes x and weights, and returns the Hessian of weightsᵀ g. It is None if g is affine."""


def linear_constraints(suffix: str, matrix: Any, bound: ArrayLike | None, size: int) -> list[Rows]:
    """Return the rows of A_ub x <= b_ub or of A_eq x = b_eq, if there are any."""
    if (matrix is None) != (bound is None):
        raise ModelError(f"A_{suffix} and b_{suffix} go together: give both or neither.")
    if bound is None:
        return []
    given = matrix if sparse.issparse(matrix) else as_floats(matrix, f"A_{suffix}")
    count = given.shape[0] if given.ndim == 2 else int(given.size > 0)
    levels = as_vector(bound, count, f"b_{suffix}")
    if not count:
        return []
    rows = as_matrix(given, (count, size), f"A_{suffix}").copy()
    for name, data in ((f"A_{suffix}", entries(rows)), (f"b_{suffix}", levels)):
        if not np.isfinite(data).all():
            raise ModelError(f"{name} has an entry that is NaN or infinite.")
    return [Rows(f"A_{suffix}", count, suffix == "eq", lambda x: rows @ x - levels, lambda x: rows, None)]


def primal_start(x0: ArrayLike | None, lower: ArrayLike | None, upper: ArrayLike | None, *matrices: Any) -> Vector:
    """Return the start, sized by the first argument that gives the number of variables."""
    shapes = [m.shape if sparse.issparse(m) else as_floats(m, "A_ub or A_eq").shape for m in matrices]
    return start_vector(x0, lower, upper, *(np.empty(shape[-1]) for shape in shapes if shape and shape[-1]))


def check_callables(**given: Any) -> None:
    """Check that each argument is callable. All but the first may also be None."""
    for place, (name, function) in enumerate(given.items()):
        if not callable(function) and (function is not None or not place):
            raise ModelError(f"{name} must be a callable that takes the vector x.")


class ArrayKKT(KKT):
    """The conditions for constraints g = -c, so that field + g'(x)ᵀ multipliers is complementary to the bounds."""

    def __init__(
        self,
        blocks: list[Rows],
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        x0: Vector,
        names: Sequence[str] | None,
    ) -> None:
        self._blocks, self.primal_size = blocks, x0.size
        self.is_polyhedral = all(block.hessian is None for block in blocks)
        self.linear_blocks = [block for block in blocks if block.hessian is None]
        self._ends = np.cumsum([0, *(block.size for block in blocks)])
        if names is not None and len(names) != x0.size:
            raise ModelError(f"There are {len(names)} names for {x0.size} variables.")
        self._primal_names = None if names is None else list(names)
        self._box = (
            as_vector(-np.inf if lower is None else lower, x0.size, "lower"),
            as_vector(np.inf if upper is None else upper, x0.size, "upper"),
        )
        multiplier_bounds = [np.full(block.size, -np.inf if block.is_equality else 0.0) for block in blocks]
        count = self._ends[-1]
        bounds = np.concatenate([self._box[0], *multiplier_bounds]), np.r_[self._box[1], np.full(count, np.inf)]
        super().__init__(self._conditions, self._derivative, *bounds, np.r_[x0, np.zeros(count)])

    def function(self, x: ArrayLike) -> Vector:
        return evaluate(self._conditions, as_vector(x, self.size, "x"), self.size, "F(x)")

    @abstractmethod
    def field(self, x: Vector) -> Vector:
        """Return the field at x. This is where an evaluation is counted, because some methods call nothing else."""

    @abstractmethod
    def field_jacobian(self, x: Vector) -> Matrix: ...

    def constraints(self, x: Vector) -> Vector:
        return -np.concatenate([np.empty(0), *(block.function(x) for block in self._blocks)])

    def constraint_jacobian(self, x: Vector) -> Matrix:
        parts = [block.jacobian(x) for block in self._blocks]
        if any(map(sparse.issparse, parts)):
            return -sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
        return -np.vstack([np.empty((0, x.size)), *parts])

    def lagrangian_jacobian(self, x: Vector, multipliers: Vector) -> Matrix:
        total = self.field_jacobian(x)
        for block, weights in self._weighted(multipliers):
            if block.hessian is not None:
                total = total + block.hessian(x, weights)
        return total

    def linear_rows(self, with_checks: bool) -> LinearRows | None:
        """Return the rows of A_ub and A_eq, which come first among the constraints. No callable is evaluated."""
        blocks, zero = self.linear_blocks, np.zeros(self.primal_size)
        if not blocks:
            return None
        matrix = -sparse.vstack([sparse.csr_array(block.jacobian(zero)) for block in blocks], format="csr")
        matrix.resize(matrix.shape[0], self.size)
        offset = -np.concatenate([block.function(zero) for block in blocks])
        is_equation, sources = self.equalities[: offset.size], self.primal_size + np.arange(offset.size)
        return LinearRows(matrix, offset, np.ones(offset.size, dtype=bool), is_equation, sources, self.row_name)

    def split(self, x: Vector) -> tuple[Vector, Vector]:
        return x[: self.primal_size], x[self.primal_size :]

    def variable_name(self, index: int) -> str:
        if index >= self.primal_size:
            return f"the multiplier of {self.row_name(index)}"
        return f"x[{index}]" if self._primal_names is None else self._primal_names[index]

    def row_name(self, index: int) -> str:
        if index < self.primal_size:
            return f"F[{index}]" if self._primal_names is None else self._primal_names[index]
        place = int(np.searchsorted(self._ends, index - self.primal_size, side="right")) - 1
        return f"{self._blocks[place].name}[{index - self.primal_size - self._ends[place]}]"

    def _weighted(self, multipliers: Vector) -> list[tuple[Rows, Vector]]:
        pairs = zip(self._blocks, np.split(multipliers, self._ends[1:-1]), strict=False)
        return [(block, weights) for block, weights in pairs if weights.any()]

    def _conditions(self, z: Vector) -> Vector:
        x, multipliers = self.split(z)
        constraint_terms = sum(block.jacobian(x).T @ weights for block, weights in self._weighted(multipliers))
        return np.r_[self.field(x) + constraint_terms, self.constraints(x)]

    def _derivative(self, z: Vector) -> Matrix:
        x, multipliers = self.split(z)
        corner, rows = self.lagrangian_jacobian(x, multipliers), self.constraint_jacobian(x)
        if not sparse.issparse(corner):
            rows = rows.toarray() if sparse.issparse(rows) else rows
            return np.block([[corner, -rows.T], [rows, np.zeros((multipliers.size,) * 2)]])
        rows = sparse.csr_array(rows)
        return sparse.block_array([[corner, -rows.T], [rows, None]], format="csr")
