"""Find the nominal variables: the prices and values that can be scaled together without changing which rows hold.

Suppose that F_i(t^w x) = t^k_i F_i(x) for all t > 0, where w holds the variables' degrees and k the rows' degrees.
Euler's theorem then gives F'(x)(w x) = k F(x) at every x. Combining this at two points eliminates k, and leaves
equations that are linear in w. So the degrees can be found anywhere, not only at a solution. They are then confirmed by
evaluating F at scaled points.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Matrix, Vector, entries
from nsmodel.linalg.entrywise import factored, row_maxima, scale_rows, scaled
from nsmodel.linalg.nullspace import null_direction
from nsmodel.problems.base import Problem
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.start import generic_points

SAMPLE_POINTS = 3  # Two comparisons give twice as many equations as there are degrees.
MAX_JACOBIAN_ENTRIES = 10**6  # With more, solving for the degrees would take longer than solving the model.
# Finding the prices of a model with a fixed numeraire also takes a second translation, so larger ones are not tested.
MAX_UNDECLARED_SIZE = 5000
# The degrees must satisfy their scaled equations to this tolerance, which finite-difference Jacobians can reach.
NULL_TOLERANCE = 1e-6
MIN_DEGREE = 1e-3  # A degree below this fraction of the largest is an error of the solve.
INTEGER_TOLERANCE = 1e-4  # A degree this near to an integer is taken to be that integer.
# F is evaluated with t at these powers of two. The small ones fit between close bounds, and the large ones reveal a
# constant term that is a trillion times smaller than the others.
TEST_EXPONENTS = 1 / 64, -1 / 64, 40.0, -40.0
SCALING_TOLERANCE = 1e-6  # This is relative to a row's terms, and leaves room for the errors in the degrees.


class _Terms(NamedTuple):
    """The matrix T = F'(x) diag(x), stored as A + U W with a row of W for each shared intermediate value."""

    direct: Matrix
    left: Matrix
    right: Matrix

    def times(self, degrees: Vector) -> Vector:
        return np.asarray(self.direct @ degrees + self.left @ (self.right @ degrees))

    def magnitudes(self, columns: Mask) -> Vector:
        """Return for each row an upper bound on the sum of its magnitudes in these columns."""
        return np.asarray(abs(self.direct) @ columns + abs(self.left) @ (abs(self.right) @ columns))


def nominal_variables(problem: Problem, points: list[Vector]) -> Indices:
    """Return the variables of positive degree if the problem is an economy without a numeraire, or else none."""
    degrees = degrees_of(problem, points)
    return np.arange(0) if degrees is None else np.flatnonzero(degrees > 0)


def degrees_of(problem: Problem, points: list[Vector], guess: Vector | None = None) -> Vector | None:
    """Return the degrees w if the problem is an economy without a numeraire. With a `guess`, only confirm that."""
    # A program has multipliers that scale together if its objective is constant, but it has no prices.
    if len(points) < SAMPLE_POINTS or problem.is_program:
        return None
    is_free = problem.lower < problem.upper
    values = [np.where(is_free, problem.function(point), 0.0) for point in points]
    terms = [_terms(problem, point, is_free) for point in points]
    if guess is None and sum(entries(part).size for part in terms[0]) > MAX_JACOBIAN_ENTRIES:
        return None
    degrees = _degrees(values, terms) if guess is None else guess * is_free
    if degrees is None or np.count_nonzero(degrees > 0) < 2:
        return None
    row_degrees = _row_degrees(values, terms, degrees)
    if not _is_an_economy(terms[0], degrees, row_degrees):
        return None
    confirmations = (
        _is_homogeneous(problem, *each, degrees, row_degrees) for each in zip(points[:2], values, terms, strict=False)
    )
    return degrees if all(confirmations) else None


def nominal_variables_near(problem: Problem, x: Vector) -> Indices:
    """Return `nominal_variables` at generic points near x."""
    return nominal_variables(problem, generic_points(problem, x, SAMPLE_POINTS))


def _terms(problem: Problem, x: Vector, is_free: Mask) -> _Terms:
    """Return T at x, without the rows and columns of variables whose bounds are equal."""
    direct, left, right = factored(problem.bordered_jacobian(x), problem.size)
    rows, columns, right = is_free.astype(float), x * is_free, scale_rows(right.T, x * is_free).T
    # Each intermediate value is scaled by the size of its own terms, so that it is of order one like the degrees.
    sizes = abs(right).sum(axis=1)
    sizes[sizes == 0] = 1.0
    return _Terms(scaled(direct, rows, columns), scaled(left, rows, sizes), scale_rows(right, 1 / sizes))


def _degrees(values: list[Vector], terms: list[_Terms]) -> Vector | None:
    """Solve F(y) * (T(x) w) = F(x) * (T(y) w) for w, and scale it so that the median positive degree is one."""
    size = values[0].size
    appears = abs(terms[0].direct).sum(axis=0) + abs(terms[0].right).sum(axis=0) > 0
    extended, blocks = _with_intermediates(terms)
    for value, term in zip(values[1:], extended[1:], strict=True):
        one, other = scale_rows(extended[0], value), scale_rows(term, values[0])
        largest = row_maxima(abs(one) + abs(other))
        blocks.append(scale_rows(one - other, 1 / np.where(largest > 0, largest, 1.0)))
    system = _stacked_square(blocks)
    if not (np.isfinite(entries(system)).all() and appears.any()):
        return None
    # The starting vector is zero in the padding columns, so the null direction is zero there too.
    order = system.shape[0]
    found = null_direction(Linearizer.wrap(system, order), np.r_[appears, np.zeros(order - size)], NULL_TOLERANCE)
    if found is None:
        return None
    degrees = np.where(np.abs(found[:size]) > MIN_DEGREE * np.abs(found).max(), found[:size], 0.0)
    if not (positive := np.sort(degrees[degrees > 0])).size:
        return None
    return _rounded_if_near(degrees / positive[positive.size // 2])


def _with_intermediates(terms: list[_Terms]) -> tuple[list[Matrix], list[Matrix]]:
    """Make the products W w further unknowns, to keep T sparse. Return each T, and the equations for them."""
    if not (shared := terms[0].right.shape[0]):
        return [each.direct for each in terms], []
    places = [sparse.eye_array(shared, SAMPLE_POINTS * shared, k=number * shared) for number in range(SAMPLE_POINTS)]
    extended = [sparse.hstack([each.direct, each.left @ place]) for each, place in zip(terms, places, strict=True)]
    return extended, [sparse.hstack([each.right, -place]) for each, place in zip(terms, places, strict=True)]


def _stacked_square(blocks: list[Matrix]) -> Matrix:
    """Stack the blocks vertically, and pad the result with columns of zeros to make it square."""
    order = sum(block.shape[0] for block in blocks)
    if not sparse.issparse(blocks[0]):
        return np.hstack([np.vstack(blocks), np.zeros((order, order - blocks[0].shape[1]))])
    system = sparse.vstack(blocks, format="csr")
    system.resize(order, order)
    return system


def _rounded_if_near(degrees: Vector) -> Vector:
    return np.where(np.abs(degrees - degrees.round()) < INTEGER_TOLERANCE, degrees.round(), degrees)


def _row_degrees(values: list[Vector], terms: list[_Terms], degrees: Vector) -> Vector:
    """Return each row's degree k, from Euler's theorem at the point where the row is largest."""
    levels, changes = np.array(values), np.array([term.times(degrees) for term in terms])
    largest = np.abs(levels).argmax(axis=0), np.arange(degrees.size)
    row_degrees = np.divide(changes[largest], levels[largest], out=np.zeros(degrees.size), where=levels[largest] != 0)
    return _rounded_if_near(row_degrees)


def _is_an_economy(terms: _Terms, degrees: Vector, row_degrees: Vector) -> bool:
    """Return whether some row contains ratios of prices, or prices times quantities.

    M x = 0 is homogeneous too, and x y = 1 holds when x is doubled and y halved, but neither lacks a numeraire.
    """
    nominal, real, inverse = (terms.magnitudes(kind) > 0 for kind in (degrees > 0, degrees == 0, degrees < 0))
    return bool((nominal & ~inverse & ((row_degrees == 0) | real)).any())


def _is_homogeneous(
    problem: Problem, x: Vector, value: Vector, terms: _Terms, degrees: Vector, row_degrees: Vector
) -> bool:
    """Return whether F(t^w x) = t^k F(x), for t as far up and down as the bounds allow."""
    sizes, moves = np.abs(value) + terms.magnitudes(np.ones(x.size, dtype=bool)), degrees != 0
    limits = np.log2(np.array([problem.lower, problem.upper])[:, moves] / x[moves]) / degrees[moves]
    lowest, highest = limits[limits < 0].max(initial=-np.inf), limits[limits > 0].min(initial=np.inf)
    for exponent in np.clip(TEST_EXPONENTS, lowest, highest):
        point = np.clip(x * np.exp2(exponent * degrees), problem.lower, problem.upper)
        errors = np.abs(problem.function(point) * np.exp2(-exponent * row_degrees) - value)
        # A high power of a price may overflow at an extreme t, which is no evidence either way.
        is_ignored = (problem.lower == problem.upper) | (~np.isfinite(errors) & (abs(exponent) > 1))
        if not ((errors <= SCALING_TOLERANCE * sizes) | is_ignored).all():
            return False
    return True
