"""Classify many optimisers at once by their Hessians, so that only the doubtful ones need the second-order check.

The matrices here are block diagonal, with one block for each optimiser. Each is scaled symmetrically to have a diagonal
of ±1, which removes the units of both the variables and the objectives. Eigenvalues refer to the scaled matrix.

An optimiser needs no further check in two cases. Either its Hessian is constant and positive semidefinite, so that its
problem is a convex quadratic. Or its Hessian is clearly positive definite and barely changes over Newton's step. The
second case is Kantorovich's condition, under which a strict local minimum lies within about that step.
"""

from collections.abc import Callable
from enum import IntEnum

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.linalg.cone import FLAT
from nsmodel.linalg.entrywise import scaled
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.optimality.second_order import FAR_PROBE, OVERSHOOT
from nsmodel.verdict.tolerances import SMALL, TINY

MAX_HESSIAN_CHANGE = 0.5  # As a fraction of the smallest eigenvalue. A change of 1 could make the Hessian singular.
MAX_DENSE_BLOCK = 150  # Eigenvalues of larger blocks cost too much, and are only bounded by Gershgorin's theorem.


class Convexity(IntEnum):
    """What the Hessians show about one optimiser."""

    CONVEX = 0
    """Its problem is convex and quadratic, or clearly convex around the stationary point."""
    FLAT = 1
    """No negative curvature was found, but there are directions in which terms of higher order decide."""
    NONCONVEX = 2


def classify_convexity(problem: MCP, z: Vector, owner: Indices, hessians_at: Callable[[Vector], Matrix]) -> Indices:
    """Return, for each variable, the `Convexity` of its optimiser at the stationary point z.

    `owner` holds the number of each variable's optimiser, or -1 if it has none. `hessians_at` returns the block
    diagonal matrix of the Hessians at any point.
    """
    here, is_owned = hessians_at(z), owner >= 0
    curvatures = np.abs(here.diagonal())
    move = is_owned * FAR_PROBE * np.where(z == 0, 1.0, z) * np.random.default_rng(0).uniform(0.5, 1, z.size)
    around = [hessians_at(np.clip(z + sign * move, problem.lower, problem.upper)) for sign in (1, -1)]
    varies = _any_in_block(owner, np.any([abs(there - here).sum(axis=1) > 0 for there in around], axis=0))
    smallest = _eigenvalue_bounds(here, owner)
    is_nonconvex, is_flat = smallest < -FLAT, varies
    if varies.any():
        newton = np.where(curvatures > 0, -problem.function(z) / curvatures, 0.0) * is_owned
        beyond = hessians_at(np.clip(z + OVERSHOOT * newton, problem.lower, problem.upper))
        scales = _diagonal_scaling(here)
        changes = abs(scaled(beyond - here, scales, scales)).sum(axis=1) > MAX_HESSIAN_CHANGE * smallest
        # A curvature that is tiny beside the curvature farther away may be a rounding error, which scaling magnifies.
        vanishes = curvatures < TINY * np.maximum(*(np.abs(there.diagonal()) for there in around))
        is_flat = varies & _any_in_block(owner, (smallest < SMALL) | changes | vanishes)
        for there in (*around, beyond) if is_flat.any() else ():
            is_nonconvex |= is_flat & (_eigenvalue_bounds(there, owner) < -FLAT)
    cases = [_any_in_block(owner, is_nonconvex), is_flat]
    return is_owned * np.select(cases, [Convexity.NONCONVEX, Convexity.FLAT], Convexity.CONVEX)


def _any_in_block(owner: Indices, marks: Mask) -> Mask:
    """Mark every variable whose optimiser has a marked variable."""
    return np.asarray(np.bincount(owner + 1, marks)[owner + 1] > 0)


def _diagonal_scaling(hessians: Matrix) -> Vector:
    curvatures = np.abs(hessians.diagonal())
    return 1 / np.sqrt(np.where(curvatures > 0, curvatures, 1.0))


def _eigenvalue_bounds(hessians: Matrix, owner: Indices) -> Vector:
    """Return a number for each variable. Their minimum over a block is a lower bound on its smallest eigenvalue.

    Gershgorin's theorem gives a first bound. Where that does not settle the sign, the eigenvalue itself is computed.
    """
    scales = _diagonal_scaling(hessians)
    matrix = scaled(hessians, scales, scales)
    diagonal, sums = matrix.diagonal(), abs(matrix).sum(axis=1)
    bounds = diagonal + np.abs(diagonal) - sums
    # A nonzero row with a zero on the diagonal makes the matrix indefinite, however small its entries are.
    bounds[(diagonal == 0) & (sums > 0)] = -1.0
    sizes = np.bincount(owner + 1)[owner + 1]
    is_nonconvex = _any_in_block(owner, (diagonal <= 0) & (sums > 0))
    is_unclear = _any_in_block(owner, bounds < SMALL) & ~is_nonconvex & (owner >= 0)
    for size in np.unique(sizes[is_unclear & (sizes > 1) & (sizes <= MAX_DENSE_BLOCK)]).tolist():
        members = np.flatnonzero(is_unclear & (sizes == size))
        members = members[np.argsort(owner[members], kind="stable")]
        part, blocks = sparse.coo_array(matrix[members][:, members]), np.zeros((members.size, size))
        blocks[part.row, part.col % size] = np.nan_to_num(part.data)
        bounds[members] = np.repeat(np.linalg.eigvalsh(blocks.reshape(-1, size, size))[:, 0], size)
    return np.asarray(bounds)
