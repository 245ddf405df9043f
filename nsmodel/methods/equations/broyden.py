"""Sun's quasi-Newton method.

This is `newton` with F' replaced by a matrix A. After a step s that changes F by y, Broyden's formula updates it:
A += (y - As) sᵀ / sᵀs. A approximates the smooth function F and not the nonsmooth H, so it stays valid when a row of H
switches to another piece. For min(f, g) there is one matrix for f and one for g. The QR factors of the Newton matrix V
get one rank-one update for the step, and one for each of the I rows that switch: O((I + 1) n²) operations per step.

If F' is Lipschitz and every V at a solution is nonsingular, convergence is superlinear when the start and the initial
matrix are close enough. Kinks inside F get ordinary Broyden updates, which need F to be differentiable at the solution.

Source:
    D. Sun, Algorithms and Convergence Analysis for Nonsmooth Optimization and Nonsmooth Equations, Ph.D. dissertation,
    Institute of Applied Mathematics, Chinese Academy of Sciences, Beijing, 1994, chapter 3: (4.2), (4.3), Example 2 and
    section 5.

Departures:
    - A step is halved until F is defined, and is clipped to the bounds of any variable that is paired with an equation.
      The update uses the step that was taken.
    - Section 5 updates the factors for x >= 0. We do the same for any bounds, and for min(f, g).
    - When many rows switch pieces at once, V is factorised again. That gives the same step at a lower cost.
    - The initial matrix is F'(x₀) by default. The thesis's examples use differences, as `initial="differences"` does.
    - If F'(x₀) has an entry that is not finite, the initial matrix falls back to forward differences.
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

BOUND = -1  # This piece of H is the distance to a bound. Its row of V is a unit vector.
MAX_SIZE = 10_000  # With this many unknowns, each dense matrix takes 0.8 GB.
# A new factorisation is cheaper than updates once this fraction of the rows switch. A few updates are always cheap.
REFACTORISE_FRACTION, FEW_UPDATES = 1 / 16, 8


@dataclass(frozen=True)
class BroydenOptions(Options):
    initial: str = choice("jacobian", "differences", "identity")


class Pieces(NamedTuple):
    """The values of the smooth functions at x, and for each row of H the index of the function that is active."""

    x: Vector
    values: Matrix
    active: Indices


class SecantModel:
    """A Broyden matrix for each smooth function, and the QR factors of V, which consists of their active rows."""

    def __init__(self, matrices: list[Matrix], pieces: Pieces) -> None:
        self.matrices, self.pieces = matrices, pieces
        self.factors = UpdatedQR(self.assembled())

    def assembled(self) -> Matrix:
        """Return the Newton matrix V."""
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
        if len(switched) > max(FEW_UPDATES, REFACTORISE_FRACTION * unit.size):
            self.factors = UpdatedQR(self.assembled())
            return
        self.factors.update(change_of_v, unit)
        for index in switched:
            change = self._row(new.active[index], index) - self._row(old.active[index], index)
            self.factors.update(self._row(BOUND, index), change)

    def _row(self, piece: int, index: int) -> Vector:
        return np.eye(1, self.pieces.x.size, index)[0] if piece == BOUND else self.matrices[piece][index]


def iterate(problem: MCP, options: BroydenOptions) -> Steps:
    if problem.size > MAX_SIZE:
        raise UnsupportedError(
            f"Method 'broyden' keeps dense matrices, so it takes at most {MAX_SIZE} unknowns, not {problem.size}."
            " Use newton or smoothtr, which keep a sparse Jacobian sparse."
        )
    natural = NaturalMap(problem)
    point = natural.start()
    yield point
    functions = problem.sides if isinstance(problem, GCP) else (problem,)
    model = SecantModel([_initial_matrix(f, point.x, options.initial) for f in functions], pieces_at(natural, point))
    while True:
        residual = natural.value(point.x, point.value)
        if not np.isfinite(solution := model.factors.solve(residual)).all():
            return SINGULAR
        direction = -np.where(model.pieces.active == BOUND, residual, solution)
        if (reached := natural.search(point.x, direction)) is None:
            return NO_MOVE
        yield (point := reached)
        model.move(pieces_at(natural, point))


def pieces_at(natural: NaturalMap, point: Iterate) -> Pieces:
    if isinstance(natural.problem, GCP):
        values = np.array(natural.problem.side_values(point.x))
        return Pieces(point.x, values, values.argmin(axis=0))
    return Pieces(point.x, point.value[None], np.where(natural.at_bound(point.x, point.value), BOUND, 0))


def _initial_matrix(function: MCP, x: Vector, kind: str) -> Matrix:
    if kind == "identity":
        return np.eye(x.size)
    if kind == "jacobian":
        given = function.jacobian(x)
        matrix = given.toarray() if sparse.issparse(given) else given.copy()
        # No update could remove an infinite derivative, such as that of √x at zero.
        if np.isfinite(matrix).all():
            return matrix
    return np.array(forward_differences(function.function, x, function.lower, function.upper), order="C")


METHOD = Method(iterate, BroydenOptions, is_mcp, takes_jacobians=lambda options: False)
