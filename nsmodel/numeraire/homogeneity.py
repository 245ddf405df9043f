"""Recognise a missing numeraire: variables that can all be scaled together without changing which rows hold.

If F_i(t^w x) = t^k_i F_i(x), Euler's theorem gives F'(x)(w x) = k F(x) at every x. Comparing two points removes k and
leaves equations that are linear in the degrees w, so the symmetry shows anywhere, not only at a solution. Degrees found
so are only a guess, until F has been evaluated at scaled points and seen to scale.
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

SAMPLE_POINTS = 3  # two comparisons give twice as many equations as there are degrees
MOST_ENTRIES = 10**6  # of the Jacobian; beyond it, solving for the degrees would take longer than solving the model
NULL = 1e-6  # what the degrees may leave of equations whose largest entries are one; differences are no finer
LEAST_DEGREE = 1e-3  # relative to the largest: a smaller one is an error of the solve
WHOLE_DEGREE = 1e-4  # a degree this near a whole number is taken to be that number
# F is tried at these powers of two. The small ones serve between close bounds, and the large ones bring out a constant
# term that is a trillion times smaller than the others.
EXPONENTS = 1 / 64, -1 / 64, 40.0, -40.0
SCALES_EXACTLY = 1e-6  # relative to a row's terms, which leaves room for the degrees' own errors


class _Terms(NamedTuple):
    """T = F'(x) diag(x), which no variable's unit changes, as A + U W with a row of W for each shared intermediate."""

    direct: Matrix
    left: Matrix
    right: Matrix

    def times(self, degrees: Vector) -> Vector:
        return np.asarray(self.direct @ degrees + self.left @ (self.right @ degrees))

    def magnitudes(self, columns: Mask) -> Vector:
        """For each row, a bound on the sum of these columns' magnitudes."""
        return np.asarray(abs(self.direct) @ columns + abs(self.left) @ (abs(self.right) @ columns))


def nominal_variables(problem: Problem, points: list[Vector]) -> Indices:
    """The prices and values of an economy without a numeraire, judged at three generic points; else empty."""
    # A program has multipliers that scale together if its objective is constant, but it has no prices.
    if len(points) < SAMPLE_POINTS or problem.is_program:
        return np.arange(0)
    is_free = problem.lower < problem.upper
    values = [np.where(is_free, problem.function(point), 0.0) for point in points]
    terms = [_terms(problem, point, is_free) for point in points]
    if sum(entries(part).size for part in terms[0]) > MOST_ENTRIES:
        return np.arange(0)
    degrees = _degrees(values, terms)
    if degrees is None or np.count_nonzero(degrees > 0) < 2:
        return np.arange(0)
    orders = _orders(values, terms, degrees)
    if not _is_an_economy(terms[0], degrees, orders):
        return np.arange(0)
    scales = (_scales(problem, *each, degrees, orders) for each in zip(points[:2], values, terms, strict=False))
    return np.flatnonzero(degrees > 0) if all(scales) else np.arange(0)


def nominal_variables_near(problem: Problem, x: Vector) -> Indices:
    """Return `nominal_variables` at generic points near x."""
    return nominal_variables(problem, generic_points(problem, x, SAMPLE_POINTS))


def _terms(problem: Problem, x: Vector, is_free: Mask) -> _Terms:
    """A variable with equal bounds is fixed, and its row is idle."""
    direct, left, right = factored(problem.bordered_jacobian(x), problem.size)
    rows, columns, right = is_free.astype(float), x * is_free, scale_rows(right.T, x * is_free).T
    # Each intermediate value is measured by the size of its own terms, so that it is about one, as the degrees are.
    sizes = abs(right).sum(axis=1)
    sizes[sizes == 0] = 1.0
    return _Terms(scaled(direct, rows, columns), scaled(left, rows, sizes), scale_rows(right, 1 / sizes))


def _degrees(values: list[Vector], terms: list[_Terms]) -> Vector | None:
    """A solution w of F(y) * (T(x) w) = F(x) * (T(y) w), scaled so that the usual degree is one."""
    size = values[0].size
    appears = abs(terms[0].direct).sum(axis=0) + abs(terms[0].right).sum(axis=0) > 0
    widened, blocks = _widened(terms)
    for value, term in zip(values[1:], widened[1:], strict=True):
        one, other = scale_rows(widened[0], value), scale_rows(term, values[0])
        largest = row_maxima(abs(one) + abs(other))
        blocks.append(scale_rows(one - other, 1 / np.where(largest > 0, largest, 1.0)))
    system = _squared(blocks)
    if not (np.isfinite(entries(system)).all() and appears.any()):
        return None
    # The columns added to make the system square stay out of the direction, as they are out of the start.
    order = system.shape[0]
    found = null_direction(Linearizer.wrap(system, order), np.r_[appears, np.zeros(order - size)], NULL)
    if found is None:
        return None
    degrees = np.where(np.abs(found[:size]) > LEAST_DEGREE * np.abs(found).max(), found[:size], 0.0)
    if not (positive := np.sort(degrees[degrees > 0])).size:
        return None
    return _whole_if_near(degrees / positive[positive.size // 2])


def _widened(terms: list[_Terms]) -> tuple[list[Matrix], list[Matrix]]:
    """Each T with the products W w at each point as further unknowns, which keeps it sparse, and their equations."""
    if not (shared := terms[0].right.shape[0]):
        return [each.direct for each in terms], []
    places = [sparse.eye_array(shared, SAMPLE_POINTS * shared, k=number * shared) for number in range(SAMPLE_POINTS)]
    widened = [sparse.hstack([each.direct, each.left @ place]) for each, place in zip(terms, places, strict=True)]
    return widened, [sparse.hstack([each.right, -place]) for each, place in zip(terms, places, strict=True)]


def _squared(blocks: list[Matrix]) -> Matrix:
    """The blocks one below the other, with columns of zeros added to make a square."""
    order = sum(block.shape[0] for block in blocks)
    if not sparse.issparse(blocks[0]):
        return np.hstack([np.vstack(blocks), np.zeros((order, order - blocks[0].shape[1]))])
    system = sparse.vstack(blocks, format="csr")
    system.resize(order, order)
    return system


def _whole_if_near(degrees: Vector) -> Vector:
    return np.where(np.abs(degrees - degrees.round()) < WHOLE_DEGREE, degrees.round(), degrees)


def _orders(values: list[Vector], terms: list[_Terms], degrees: Vector) -> Vector:
    """Each row's degree k, from Euler's theorem at the point where the row is largest."""
    levels, changes = np.array(values), np.array([term.times(degrees) for term in terms])
    largest = np.abs(levels).argmax(axis=0), np.arange(degrees.size)
    orders = np.divide(changes[largest], levels[largest], out=np.zeros(degrees.size), where=levels[largest] != 0)
    return _whole_if_near(orders)


def _is_an_economy(terms: _Terms, degrees: Vector, orders: Vector) -> bool:
    """Whether some row holds ratios of prices, or prices times quantities.

    M x = 0 is homogeneous too, and x y = 1 holds when x is doubled and y halved, but neither lacks a numeraire.
    """
    nominal, real, inverse = (terms.magnitudes(kind) > 0 for kind in (degrees > 0, degrees == 0, degrees < 0))
    return bool((nominal & ~inverse & ((orders == 0) | real)).any())


def _scales(problem: Problem, x: Vector, value: Vector, terms: _Terms, degrees: Vector, orders: Vector) -> bool:
    """Whether F(t^w x) = t^k F(x), for t as far up and down as the bounds allow."""
    sizes, moves = np.abs(value) + terms.magnitudes(np.ones(x.size, dtype=bool)), degrees != 0
    limits = np.log2(np.array([problem.lower, problem.upper])[:, moves] / x[moves]) / degrees[moves]
    lowest, highest = limits[limits < 0].max(initial=-np.inf), limits[limits > 0].min(initial=np.inf)
    for exponent in np.clip(EXPONENTS, lowest, highest):
        point = np.clip(x * np.exp2(exponent * degrees), problem.lower, problem.upper)
        errors = np.abs(problem.function(point) * np.exp2(-exponent * orders) - value)
        # A high power of a price may overflow far out, which says nothing either way.
        is_excused = (problem.lower == problem.upper) | (~np.isfinite(errors) & (abs(exponent) > 1))
        if not ((errors <= SCALES_EXACTLY * sizes) | is_excused).all():
            return False
    return True
