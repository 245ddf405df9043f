"""A problem's Jacobian as the methods use it: an operator, dense or sparse, that multiplies, scales and solves."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Matrix, Vector, entries
from nsmodel.linalg.compressed import Pattern, SparseOperator
from nsmodel.linalg.dense import DenseOperator
from nsmodel.linalg.entrywise import dense
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.pairing import Pairing
from nsmodel.problems.base import Problem
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import inside

ALWAYS_DENSE = 250  # Up to this order, LAPACK is faster than a sparse solver for any pattern.
DENSE_FILL = 0.15  # With this fraction of nonzero entries, LAPACK is faster at any order.
MAX_DERIVATIVE = 1e12  # This replaces an infinite derivative.
PERTURBATION = 1e-8  # Where a derivative is not finite, it is evaluated again at this relative distance.


@dataclass
class _Analysis:
    """The analysis of one problem's Jacobians. Their patterns vary with the point, so it is made for the fullest."""

    pattern: Pattern | None = None
    dense_pairing: Pairing | None = None
    dense_entries: int = -1


_shared: "ContextVar[WeakKeyDictionary[Problem, _Analysis] | None]" = ContextVar("analyses", default=None)


@contextmanager
def shared_patterns() -> Iterator[None]:
    """Within this block, all the linearizers of a problem share its pairing and its ordering."""
    token = _shared.set(WeakKeyDictionary())
    try:
        yield
    finally:
        _shared.reset(token)


class Linearizer:
    """Gives a problem's Jacobian at each point of one run, and remembers the sparse pattern's analysis between them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        analyses = _shared.get()
        self._analysis = _Analysis() if analyses is None else analyses.setdefault(problem, _Analysis())
        self._movable = np.isinf(problem.lower) & np.isinf(problem.upper)
        if isinstance(problem, MCP):
            self._movable |= problem.equations & (problem.lower < problem.upper)

    def __call__(self, x: Vector) -> Operator:
        matrix = self._finite_jacobian(x)
        if not _is_dense(matrix, self._problem.size):
            return self._sparse(sparse.csr_array(matrix))
        matrix, analysis = dense(matrix), self._analysis
        if (filled := np.count_nonzero(matrix)) > analysis.dense_entries:
            analysis.dense_pairing, analysis.dense_entries = Pairing(matrix, self._movable), int(filled)
        return DenseOperator(matrix, analysis.dense_pairing)

    @staticmethod
    def wrap(matrix: Matrix, size: int) -> Operator:
        """Return any square matrix as an operator. Its rows and columns beyond `size` are the border."""
        if _is_dense(matrix, size):
            return DenseOperator(dense(matrix))
        matrix = sparse.csr_array(matrix)
        pattern = Pattern(matrix, size)
        return SparseOperator(pattern, pattern.spread(matrix.data))

    def _finite_jacobian(self, x: Vector) -> Matrix:
        matrix = self._problem.bordered_jacobian(x)
        if not np.isfinite(entries(matrix)).all():
            # An example is sqrt(x) at 0. The derivative from just inside the domain is more useful.
            margin = PERTURBATION * (1 + np.abs(x))
            matrix = self._problem.bordered_jacobian(inside(self._problem, x + margin, margin)).copy()
            np.nan_to_num(entries(matrix), copy=False, posinf=MAX_DERIVATIVE, neginf=-MAX_DERIVATIVE)
        return matrix

    def _sparse(self, matrix: Matrix) -> Operator:
        pattern = self._analysis.pattern
        if pattern is None or not pattern.adopt(matrix):
            widest = matrix if pattern is None else pattern.joined(matrix)
            pattern = self._analysis.pattern = Pattern(widest, self._problem.size, self._movable)
            pattern.adopt(matrix)
        return SparseOperator(pattern, pattern.spread(matrix.data))


class RememberingLinearizer(Linearizer):
    """Keeps the last Jacobian, which several stages may ask for in turn. F must depend on nothing but x."""

    _latest: tuple[Vector, Operator] | None = None

    def __call__(self, x: Vector) -> Operator:
        if self._latest is None or not np.array_equal(self._latest[0], x):
            self._latest = None  # This avoids holding two large Jacobians at once.
            self._latest = x.copy(), super().__call__(x)
        return self._latest[1]


def _is_dense(matrix: Matrix, size: int) -> bool:
    if matrix.shape[0] != size or size <= ALWAYS_DENSE:
        return bool(matrix.shape[0] == size)
    return bool((matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)) >= DENSE_FILL * size**2)
