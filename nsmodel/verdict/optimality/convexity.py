"""Sort many optimisers at once by how their Hessians curve, so that only the doubtful ones need a closer look.

The matrices here are block diagonal, with a block for each optimiser. Each is first brought to a diagonal of ±1, which
takes out the units of the variables and of the objectives alike.
"""

from collections.abc import Callable
from enum import IntEnum

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.linalg.cone import FLAT
from nsmodel.linalg.entrywise import scaled
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.optimality.second_order import OVERSHOOT

CLEARLY_CONVEX = 1e-3  # a least eigenvalue, with a diagonal of ones
STEADY = 0.5  # the Hessian may change by this share of its least eigenvalue on the way to the stationary point
SURVEYED = 0.3  # how far away the Hessian is looked at again, relative to each level
VANISHING = 1e-6  # a curvature below this share of that farther off may be a rounding error
LARGEST_BATCHED = 150  # larger blocks are judged by Gershgorin's circles alone


class Doubt(IntEnum):
    NONE = 0
    """Convex and quadratic, or clearly convex around the stationary point."""
    FLAT = 1
    """Convex wherever it was looked at, but with flat directions in which higher terms decide."""
    CURVES_DOWN = 2


def doubts(problem: MCP, z: Vector, owner: Indices, hessians_at: Callable[[Vector], Matrix]) -> Indices:
    """The `Doubt` about each variable's optimiser at the stationary point z.

    `owner` numbers each variable's optimiser, with -1 for none, and `hessians_at` gives the blocks at any point.
    """
    here, is_owned = hessians_at(z), owner >= 0
    curvatures = np.abs(here.diagonal())
    move = is_owned * SURVEYED * np.where(z == 0, 1.0, z) * np.random.default_rng(0).uniform(0.5, 1, z.size)
    around = [hessians_at(np.clip(z + sign * move, problem.lower, problem.upper)) for sign in (1, -1)]
    varies = _for_any(owner, np.any([abs(there - here).sum(axis=1) > 0 for there in around], axis=0))
    least = _least_eigenvalues(here, owner)
    curves_down, is_flat = least < -FLAT, varies
    if varies.any():
        # Kantorovich's condition: if the Hessian barely changes over Newton's step, a strict minimum lies within it.
        newton = np.where(curvatures > 0, -problem.function(z) / curvatures, 0.0) * is_owned
        beyond = hessians_at(np.clip(z + OVERSHOOT * newton, problem.lower, problem.upper))
        units = _units(here)
        drifts = abs(scaled(beyond - here, units, units)).sum(axis=1) > STEADY * least
        vanishes = curvatures < VANISHING * np.maximum(*(np.abs(there.diagonal()) for there in around))
        is_flat = varies & _for_any(owner, (least < CLEARLY_CONVEX) | drifts | vanishes)
        for there in (*around, beyond) if is_flat.any() else ():
            curves_down |= is_flat & (_least_eigenvalues(there, owner) < -FLAT)
    return is_owned * np.select([_for_any(owner, curves_down), is_flat], [Doubt.CURVES_DOWN, Doubt.FLAT], Doubt.NONE)


def _for_any(owner: Indices, marks: Mask) -> Mask:
    """The marks spread to all the variables of the same owner."""
    return np.asarray(np.bincount(owner + 1, marks)[owner + 1] > 0)


def _units(hessians: Matrix) -> Vector:
    curvatures = np.abs(hessians.diagonal())
    return 1 / np.sqrt(np.where(curvatures > 0, curvatures, 1.0))


def _least_eigenvalues(hessians: Matrix, owner: Indices) -> Vector:
    """For each variable, a number such that the least in its block is no more than the block's least eigenvalue."""
    units = _units(hessians)
    matrix = scaled(hessians, units, units)
    diagonal, sums = matrix.diagonal(), abs(matrix).sum(axis=1)
    least = diagonal + np.abs(diagonal) - sums
    # Beside a zero on the diagonal, any other entry gives a negative eigenvalue in some units.
    least[(diagonal == 0) & (sums > 0)] = -1.0
    sizes = np.bincount(owner + 1)[owner + 1]
    is_unclear = _for_any(owner, least < CLEARLY_CONVEX) & ~_for_any(owner, (diagonal <= 0) & (sums > 0)) & (owner >= 0)
    for size in np.unique(sizes[is_unclear & (sizes > 1) & (sizes <= LARGEST_BATCHED)]).tolist():
        members = np.flatnonzero(is_unclear & (sizes == size))
        members = members[np.argsort(owner[members], kind="stable")]
        part, blocks = sparse.coo_array(matrix[members][:, members]), np.zeros((members.size, size))
        blocks[part.row, part.col % size] = np.nan_to_num(part.data)
        least[members] = np.repeat(np.linalg.eigvalsh(blocks.reshape(-1, size, size))[:, 0], size)
    return np.asarray(least)
