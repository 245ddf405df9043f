"""Units for the rows and variables that do not depend on those in which the user wrote them.

They are those of Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination", IMA J. Appl. Math.
10 (1972): the logarithms of the scaled entries are as near zero as least squares can bring them. A change of the user's
units only moves that optimum by the same factors. Where the Jacobian's magnitudes are symmetric, as in optimality
conditions whose rows were multiplied by hours or discount factors, the fit also finds the weights that make F monotone.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector
from nsmodel.core.result import Iterate
from nsmodel.linalg.nullspace import equilibrate
from nsmodel.linalg.operator import Operator
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.scaling import Scale

# The weights of an entry of F and of x against one of the Jacobian. With more, those near zero spoil the symmetry.
VALUE_WEIGHT, LEVEL_WEIGHT = 0.05, 1e-3
NOISE = 1e-6  # a value that is this small beside the terms of its row says nothing about units
ROUNDED_ZERO = 1e-12  # the sine of a year's hours misses zero by nearly this much
MINOR = 0.1  # nor does the slope of a nonlinear term below this share of its row, which may be near zero by chance
NUDGE = 1e-2  # the relative move over which a slope is seen to change
MOST_SWEEPS = 100  # of conjugate gradients; what is left after them varies too slowly between neighbours to matter
ROUGH_FIT, CLOSE_FIT = 1.0, 1e-3  # the misfits of a logarithm at which they stop
CONFIRMED = np.log(100.0)  # the closer fit is taken if it lowers the largest misfit of x and F by this much
LARGEST_LOGARITHM = 200.0  # keeps products of the factors from overflowing


def natural_units(context: Context, point: Iterate) -> Scale:
    """Units in which the Jacobian's largest entries are one, and F and x are as near one as that allows."""
    jacobian, size = context.linearize(point.x), point.x.size
    terms = jacobian.scaled(None, np.abs(point.x)).row_maxima()
    matrix = _telling_entries(context, point.x, jacobian, np.maximum(terms, np.abs(point.value)))
    order = matrix.shape[0]
    off, placed = np.flatnonzero(np.abs(point.value) > NOISE * terms), np.flatnonzero(point.x)
    logarithms = _fitted(
        order,
        (matrix.row, order + matrix.col),
        -np.log(np.abs(matrix.data)),
        np.r_[off, order + placed],
        np.r_[-np.log(np.abs(point.value[off])), np.log(np.abs(point.x[placed]))],
        np.repeat([VALUE_WEIGHT, LEVEL_WEIGHT], [off.size, placed.size]),
    )
    factors = np.exp(np.clip(logarithms, -LARGEST_LOGARITHM, LARGEST_LOGARITHM))
    rows, columns = factors[:size], factors[order : order + size]
    _, row_changes, column_changes = equilibrate(jacobian.scaled(rows, columns), size)
    return Scale(rows * row_changes, columns * column_changes)


def _telling_entries(context: Context, x: Vector, jacobian: Operator, row_sizes: Vector) -> Matrix:
    """The Jacobian without the slopes that happen to be near zero here, such as that of x⁴ at 1e-9.

    Their logarithms would outweigh all others. They belong to terms that are minor in their rows, and not linear.
    """
    matrix = sparse.coo_array(jacobian.matrix)
    border = np.zeros(matrix.shape[0] - x.size)
    terms = np.abs(matrix.data * np.r_[x, border][matrix.col])
    is_kept = ~_is_rounded_zero(matrix)
    doubtful = np.flatnonzero((terms > 0) & (terms < MINOR * np.r_[row_sizes, border][matrix.row]))
    if doubtful.size:
        nearby = context.linearize(np.clip(x * (1 + NUDGE), context.problem.lower, context.problem.upper)).matrix
        if nearby.shape == matrix.shape:
            changed = nearby[matrix.row[doubtful], matrix.col[doubtful]] / matrix.data[doubtful]
            is_kept[doubtful] &= np.abs(changed - 1) < NUDGE / 10
    return sparse.coo_array((matrix.data[is_kept], (matrix.row[is_kept], matrix.col[is_kept])), shape=matrix.shape)


def _is_rounded_zero(matrix: Matrix) -> Mask:
    """The entries that are lost in both their row and their column, as the sunshine cos(π/2) at dusk is."""
    sizes, largest = np.abs(matrix.data), np.zeros((2, matrix.shape[0]))
    np.maximum.at(largest[0], matrix.row, sizes)
    np.maximum.at(largest[1], matrix.col, sizes)
    return sizes <= ROUNDED_ZERO * np.minimum(largest[0][matrix.row], largest[1][matrix.col])


def _fitted(
    order: int, pairs: tuple[Indices, Indices], sums: Vector, singles: Indices, values: Vector, weights: Vector
) -> Vector:
    """The rows' logarithms and then the columns', fitted to a sum for each pair and weighted single values."""
    count, ends = 2 * order, np.r_[*pairs, singles]
    links = sparse.csr_array((np.ones(sums.size), pairs), shape=(count, count))
    degrees = np.bincount(ends, np.r_[np.ones(2 * sums.size), weights], count)
    degrees[degrees == 0] = 1.0
    normal, scaling = links + links.T + sparse.diags_array(degrees), sparse.diags_array(1 / degrees)
    right = np.bincount(ends, np.r_[sums, sums, weights * values], count)
    blocks, block = connected_components(links, directed=False)
    side = np.repeat([1.0, -1.0], order)

    def centred(fit: Vector) -> Vector:
        # A factor that multiplies a connected block's rows and divides its columns changes no entry. Conjugate
        # gradients are slow to find it, so it is taken from the single values alone.
        left = np.bincount(block[singles], side[singles] * (values - fit[singles]), blocks)
        return fit + side * (left / np.bincount(block[singles], minlength=blocks).clip(1))[block]

    def solved(first: Vector, misfit: float) -> Vector:
        tolerance = misfit * np.sqrt(count)
        return centred(cg(normal, right, centred(first), rtol=0, atol=tolerance, maxiter=MOST_SWEEPS, M=scaling)[0])

    # A close fit lifts the weak link from each time step to the next by a factor in the units, and these compound until
    # floating point cannot hold them. Only x and F can tell whether such a drift is true, as that of discounting is.
    rough = solved(np.zeros(count), ROUGH_FIT)
    close = solved(rough, CLOSE_FIT)
    rough_error, close_error = (np.abs(values - fit[singles]).max(initial=0.0) for fit in (rough, close))
    return close if close_error < rough_error - CONFIRMED else rough
