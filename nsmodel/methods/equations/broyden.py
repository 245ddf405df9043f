"""Sun's quasi-Newton method.

It is `newton` with F' replaced by one matrix A, which Broyden's formula A += (y - As) sᵀ / sᵀs keeps up to date from
each step s and the change y in F. The smooth F is approximated, not the kinked H, so no new matrix is needed when a row
passes to another piece. For min(f, g) there is a matrix for f and one for g. The QR factors of V follow by one rank-one
update, and one more for each of the I rows that change piece: O((I + 1) n²) operations a step.

If F' is Lipschitz and every V at a solution is nonsingular, convergence is superlinear from a start and a first matrix
that are near enough. Kinks inside F get plain Broyden updates, which need F to be differentiable at the solution.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 3: (4.2), (4.3), Example 2 and
    section 5.

Departures:
    - Steps are halved where F is undefined, and keep to bounds that guard an equation. The update uses that step.
    - Section 5 updates the factors for x >= 0. We do the same for any bounds, and for min(f, g).
    - When many rows change piece at once, V is factorised afresh. That gives the same step, and costs less.
    - The first matrix is F'(x₀) by default. The thesis's examples take differences, as `initial="differences"` does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Matrix, Vector, norm
from nsmodel.core.errors import UnsupportedError
from nsmodel.core.options import Options, choice
from nsmodel.core.result import Iterate
from nsmodel.linalg.qr import UpdatedQR
from nsmodel.methods import Method, Steps
from nsmodel.methods.equations.natural_map import NO_MOVE, SINGULAR, NaturalMap, is_mcp
from nsmodel.problems.equations import GCP
from nsmodel.problems.evaluation import forward_differences
from nsmodel.problems.mcp import MCP

BOUND = -1  # the piece whose row of V is a unit vector
LARGEST = 10_000  # unknowns; each dense matrix then takes 0.8 GB
# Fresh factors cost less than updates for this share of the rows. A few updates are cheap at any size.
FRESH_SHARE, FEW_UPDATES = 1 / 16, 8
BACKTRACK = 0.5  # shortens a step that ends where F is undefined


@dataclass(frozen=True)
class BroydenOptions(Options):
    initial: str = choice("jacobian", "differences", "identity")


class Pieces(NamedTuple):
    """The smooth functions at a point, and the one that gives each row of H."""

    x: Vector
    values: Matrix
    active: Indices


class SecantModel:
    """A matrix for each smooth function, and the factors of the V that is made of their rows."""

    def __init__(self, matrices: list[Matrix], pieces: Pieces) -> None:
        self.matrices, self.pieces = matrices, pieces
        self.factors = UpdatedQR(self.assembled())

    def assembled(self) -> Matrix:
        """V."""
        return np.array([self._row(piece, index) for index, piece in enumerate(self.pieces.active)])

    def move(self, new: Pieces) -> None:
        """Update each matrix by (4.3), and then the factors: by (5.3) for the old pieces, and by (5.6) for the new."""
        old, self.pieces = self.pieces, new
        length = norm(new.x - old.x)
        unit, change_of_v = (new.x - old.x) / length, np.zeros(new.x.size)
        for piece, matrix in enumerate(self.matrices):
            correction = (new.values[piece] - old.values[piece]) / length - matrix @ unit
            matrix += np.outer(correction, unit)
            change_of_v = np.where(old.active == piece, correction, change_of_v)
        switched = np.flatnonzero(old.active != new.active).tolist()
        if len(switched) > max(FEW_UPDATES, FRESH_SHARE * unit.size):
            self.factors = UpdatedQR(self.assembled())
            return
        self.factors.update(change_of_v, unit)
        for index in switched:
            change = self._row(new.active[index], index) - self._row(old.active[index], index)
            self.factors.update(self._row(BOUND, index), change)

    def _row(self, piece: int, index: int) -> Vector:
        return np.eye(1, self.pieces.x.size, index)[0] if piece == BOUND else self.matrices[piece][index]


def iterate(problem: MCP, options: BroydenOptions) -> Steps:
    if problem.size > LARGEST:
        raise UnsupportedError(
            f"Method 'broyden' keeps dense matrices, so it takes at most {LARGEST} unknowns, not {problem.size}."
            " Use newton or smoothtr, which keep a sparse Jacobian sparse."
        )
    natural = NaturalMap(problem)
    point = natural.start()
    yield point
    functions = problem.sides if isinstance(problem, GCP) else (problem,)
    model = SecantModel([_first_matrix(f, point.x, options.initial) for f in functions], pieces_at(natural, point))
    while True:
        residual = natural.value(point.x, point.value)
        if not np.isfinite(solution := model.factors.solve(residual)).all():
            return SINGULAR
        direction = -np.where(model.pieces.active == BOUND, residual, solution)
        if (reached := natural.search(point.x, direction, BACKTRACK)) is None:
            return NO_MOVE
        yield (point := reached)
        model.move(pieces_at(natural, point))


def pieces_at(natural: NaturalMap, point: Iterate) -> Pieces:
    if isinstance(natural.problem, GCP):
        values = np.array(natural.problem.side_values(point.x))
        return Pieces(point.x, values, values.argmin(axis=0))
    return Pieces(point.x, point.value[None], np.where(natural.at_bound(point.x, point.value), BOUND, 0))


def _first_matrix(function: MCP, x: Vector, kind: str) -> Matrix:
    if kind == "identity":
        return np.eye(x.size)
    if kind == "jacobian":
        given = function.jacobian(x)
        matrix = given.toarray() if sparse.issparse(given) else given.copy()
        if np.isfinite(matrix).all():  # an infinite slope, as of sqrt(x) at 0, would never be updated away
            return matrix
    return np.array(forward_differences(function.function, x, function.lower, function.upper), order="C")


METHOD = Method(iterate, BroydenOptions, is_mcp, takes_jacobians=lambda options: False)
