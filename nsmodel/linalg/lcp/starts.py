"""Initial bases for Lemke's path. The choice of basis determines for which problems the path must reach a solution.

near_start    The bounds that look active at the start. If the matrix is positive semidefinite, or becomes so when rows
              and columns are rescaled and the equations reordered, the path from it reaches a solution if there is one.
at_vertex     A vertex of the polyhedron that the bounds and the constraints among the rows define. Only multipliers
              move with t, so the path stays in the polyhedron, and a large t has this vertex as its only solution. If
              the polyhedron is bounded, as in a game in mixed strategies, the path therefore has no other ray to end on
              and must reach a solution, whatever the matrix. Without constraints this is Lemke's own start.
anchored      Every variable stays at the start until t has fallen to the size of its row's value. The basis consists of
              the w alone, so it is never singular.

Free variables are made basic and equations are kept exact wherever possible, so that neither the sign of an equation
nor the variable that it is paired with matters.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nsmodel.core.arrays import Indices, Mask, Vector
from nsmodel.linalg.lcp.problem import BoxLCP
from nsmodel.linalg.lcp.tableau import SingularBasis, Tableau, ranges, significant, violations
from nsmodel.linalg.structure import match

MAX_GUESSES = 30  # Each guess of the active set costs a factorisation, and can save thousands of pivots.
# This many entering variables are tried for one exchange. If the rows are the KKT conditions over a polyhedron, the
# first always works.
MAX_CANDIDATES = 3
FAR = 1e8  # A bound that is this many times larger than the problem's offsets is treated as infinite.
FEASIBILITY_TOLERANCE = 1e-11  # A vertex may violate a constraint by this fraction of the largest offset.
PIVOT_THRESHOLD = 1e-3  # A pivot must be at least this fraction of the largest candidate.
# A variable that starts between its bounds is preferred even with a pivot this many times smaller.
INTERIOR_PREFERENCE = 10.0
# This limits the exchanges per unknown in the search for a feasible vertex. An empty polyhedron is detected far sooner.
MAX_EXCHANGES = 4


class Start(NamedTuple):
    """A complementary basis, and a mask of the variables for which the covering vector is zero."""

    tableau: Tableau
    uncovered: Mask
    origins: Indices
    """For each x of the tableau, the problem's variable of which it is a part; see `_split`."""


def near_start(problem: BoxLCP, random: np.random.Generator) -> Start:
    """Return a start from the active set that the natural residual predicts: the bounds that the rows push against."""
    x = np.where(problem.offset >= -problem.lower, problem.lower, 0.0)
    x = np.where(problem.offset <= -problem.upper, problem.upper, x)
    is_active = (
        (problem.offset >= -problem.lower) | (problem.offset <= -problem.upper) | (problem.lower == problem.upper)
    )
    tableau = _improved_guess(problem, is_active, x) or _with_equations(problem, x, random)
    return _split(tableau, np.zeros(2 * problem.size, dtype=bool))


def at_vertex(problem: BoxLCP, random: np.random.Generator, randomise: bool) -> Start:
    """Return a start at a vertex of the polyhedron: one near the origin, or with `randomise` a random one."""
    nearer = np.where(-problem.lower <= problem.upper, problem.lower, problem.upper)
    other = np.where(nearer == problem.lower, problem.upper, problem.lower)
    far = FAR * max(np.abs(problem.offset).max(), 1.0)
    x = np.where(randomise & (random.random(problem.size) < 0.5) & (np.abs(other) < far), other, nearer)
    tableau = _with_equations(problem, np.where(np.abs(x) < far, x, 0.0), random)
    is_multiplier = _multipliers(problem, random)
    primal = np.r_[~is_multiplier, is_multiplier]
    _make_feasible(tableau, primal, random)
    if randomise and not is_multiplier.any() and (np.isinf(problem.lower) != np.isinf(problem.upper)).all():
        _lemke_howson_exchange(tableau, random)
    return _split(tableau, primal)


def anchored(problem: BoxLCP) -> Start:
    tableau = Tableau(problem, problem.size + np.arange(problem.size), np.zeros(problem.size))
    return _split(tableau, np.zeros(2 * problem.size, dtype=bool))


def _well_conditioned_tableau(problem: BoxLCP, basic: Indices, x: Vector) -> Tableau | None:
    """Return the tableau of a guessed basis, or None if that basis is singular or nearly so."""
    with suppress(SingularBasis):
        if (tableau := Tableau(problem, basic, x)).is_well_conditioned():
            return tableau
    return None


def _improved_guess(problem: BoxLCP, is_active: Mask, x: Vector) -> Tableau | None:
    """Improve a guess of the active set by block pivots, and return the best tableau, or None if it is singular.

    Each block pivot exchanges all the basic variables that are out of range for their complements. This continues while
    their number falls.
    """
    best, fewest = None, problem.size + 1
    for _ in range(MAX_GUESSES):
        tableau = _well_conditioned_tableau(problem, np.arange(problem.size) + problem.size * is_active, x)
        if tableau is None or (count := int(np.count_nonzero(violation := violations(tableau)))) >= fewest:
            break
        best, fewest = tableau, count
        if not count:
            break
        is_active, x = (
            is_active ^ (violation != 0),
            np.clip(tableau.levels[: problem.size], problem.lower, problem.upper),
        )
    return best


def _with_equations(problem: BoxLCP, x: Vector, random: np.random.Generator) -> Tableau:
    """Return a basis that contains the free variables and not the equations' w, as far as independence allows.

    An equation that contains no free variable is a constraint on the bounded variables. One of those becomes basic, and
    its row then determines a free variable, which is the constraint's multiplier.
    """
    size, free = problem.size, np.flatnonzero(problem.free)
    slacks, columns = size + np.arange(size), match(problem.matrix[free][:, free])
    matched = slacks.copy()
    matched[free[columns >= 0]] = free[columns[columns >= 0]]
    tableau = _well_conditioned_tableau(problem, matched, x) or Tableau(problem, slacks, x)
    is_free = np.r_[problem.free, np.zeros(size + 1, dtype=bool)]
    # Variables that start between their bounds are the likeliest to end there.
    preference = np.r_[np.where((problem.lower < x) & (x < problem.upper), INTERIOR_PREFERENCE, 1.0), np.ones(size + 1)]
    preference *= _movable(problem)
    for position in free[tableau.basic[free] >= size].tolist():
        row = tableau.row(position)
        sizes = np.abs(row) * (significant(row) & ~tableau.is_basic)
        if (sizes * is_free).any():
            tableau.pivot(position, int((sizes * is_free).argmax()))
        else:
            _exchange(tableau, position, sizes * preference * random.uniform(0.5, 1, sizes.size), is_free)
    tableau.update_levels()
    return tableau


def _exchange(tableau: Tableau, position: int, scores: Vector, successors: Mask) -> int | None:
    """Make two pivots that keep the basis complementary. Return the first entering variable, or None on failure.

    The variable in `position` is replaced by the one with the highest score. The complement of that variable is then
    replaced by one of the `successors`.
    """
    leaving = int(tableau.basic[position])
    low, high = ranges(tableau)
    for _ in range(MAX_CANDIDATES):
        if not scores[entering := int(scores.argmax())] > 0:
            break
        scores[entering] = 0.0
        partner, kept = tableau.partner(entering), tableau.levels[entering]
        tableau.levels[leaving] = np.clip(tableau.levels[leaving], low[leaving], high[leaving])
        tableau.pivot(position, entering)
        if partner == leaving:
            return entering
        row = tableau.row(second := tableau.position_of(partner))
        if (sizes := np.abs(row) * (significant(row) & successors & ~tableau.is_basic)).any():
            bounds = low[partner], high[partner]
            tableau.levels[partner] = min(bounds, key=abs) if partner < tableau.size else 0.0
            tableau.pivot(second, int(sizes.argmax()))
            return entering
        # No successor can enter, so the first pivot is undone.
        tableau.levels[entering] = kept
        tableau.pivot(position, leaving)
        tableau.update_levels()
    return None


def _multipliers(problem: BoxLCP, random: np.random.Generator) -> Mask:
    """Mark the multipliers of inequality constraints. Only signs are used, so that the scaling does not matter.

    A multiplier has exactly one bound, its column has the opposite signs of its row, and it does not appear in the row
    of another multiplier.
    """
    signs = problem.matrix.sign()
    is_skew = abs(signs + signs.T).sum(axis=1) == 0
    candidates = is_skew & (np.isinf(problem.lower) != np.isinf(problem.upper))
    chosen = np.zeros(problem.size, dtype=bool)
    for index in random.permutation(np.flatnonzero(candidates)).tolist():
        chosen[index] = not chosen[signs.indices[signs.indptr[index] : signs.indptr[index + 1]]].any()
    return chosen


def _make_feasible(tableau: Tableau, primal: Mask, random: np.random.Generator) -> None:
    """Bring the `primal` variables into range by the dual simplex method, with random costs to prevent cycling."""
    problem, primal = tableau.problem, np.r_[primal, False]
    movable = primal & _movable(problem)
    tolerance = FEASIBILITY_TOLERANCE * np.abs(problem.offset).max()
    costs = _feasible_directions(tableau) * random.uniform(1, 2, primal.size)
    for _ in range(MAX_EXCHANGES * problem.size):
        violation = violations(tableau) * movable[tableau.basic]
        if abs(violation[position := int(np.abs(violation).argmax())]) <= tolerance:
            return
        row = tableau.row(position)
        helps = (
            significant(row)
            & movable
            & ~tableau.is_basic
            & (_feasible_directions(tableau) * row * violation[position] >= 0)
        )
        sizes = np.abs(row) * helps
        scores = np.where(sizes >= PIVOT_THRESHOLD * sizes.max(), sizes / (np.abs(costs) + FEASIBILITY_TOLERANCE), 0.0)
        if (entering := _exchange(tableau, position, scores, _partner_mask(tableau, position))) is None:
            return
        costs -= costs[entering] / row[entering] * row
        tableau.update_levels()


def _lemke_howson_exchange(tableau: Tableau, random: np.random.Generator) -> None:
    """Make one violated row zero, as Lemke and Howson's start does for a game that is written without multipliers.

    In that start each player uses one strategy, whose row is not covered. This excludes the rays on which one player
    uses no strategy, and on which the path from the origin ends.
    """
    if (violation := violations(tableau)).any():
        row = tableau.row(position := int(random.choice(np.flatnonzero(violation))))
        helps = significant(row) & (_feasible_directions(tableau) * row * violation[position] > 0)
        _exchange(tableau, position, helps * random.uniform(0.5, 1, row.size), _partner_mask(tableau, position))
        tableau.update_levels()


def _movable(problem: BoxLCP) -> Mask:
    """Mark the x and w of each pair in which either may be basic, because x has a bound and its bounds differ."""
    pairs = ~problem.free & (problem.lower < problem.upper)
    return np.r_[pairs, pairs, False]


def _partner_mask(tableau: Tableau, position: int) -> Mask:
    return np.arange(tableau.levels.size) == tableau.partner(int(tableau.basic[position]))


def _feasible_directions(tableau: Tableau) -> Vector:
    """Return 1 for a nonbasic variable that can only rise, -1 for one that can only fall, and 0 for all others."""
    problem, (low, high) = tableau.problem, ranges(tableau)
    directions = 1.0 * (tableau.levels == low) - (tableau.levels == high)
    # The w of a basic x with one bound can become basic with the sign that belongs to that bound.
    directions[tableau.size : -1] = 1.0 * np.isfinite(problem.lower) - np.isfinite(problem.upper)
    return directions * ~tableau.is_basic


def _split(tableau: Tableau, uncovered: Mask) -> Start:
    """Write each nonbasic x that is not at a bound as the sum of a part that can rise and a part that can fall.

    Both parts then start at a bound, and both have x's row. Covering both keeps x fixed while the value of its row is
    smaller than t. Splitting preserves positive semidefiniteness, and also handles redundant equations.
    """
    problem, size, is_basic = tableau.problem, tableau.size, tableau.is_basic
    x = tableau.levels[:size]
    interior = np.flatnonzero(~is_basic[:size] & (problem.lower < x) & (x < problem.upper))
    origins = np.r_[np.arange(size), interior]
    if not interior.size:
        return Start(tableau, np.r_[uncovered, False], origins)
    # Pair the equations whose w is still basic with the free variables that are still nonbasic, and the other equations
    # with the other free variables.
    free, rows = np.flatnonzero(problem.free), np.arange(size)
    rows[free[np.argsort(is_basic[free], kind="stable")]] = free[np.argsort(~is_basic[size + free], kind="stable")]
    lower = problem.lower.copy()
    lower[interior] = x[interior]
    parts = BoxLCP(
        sparse.csr_array(problem.matrix[rows[origins]][:, origins]),
        problem.offset[rows[origins]],
        np.r_[lower, (problem.lower - x)[interior]],
        np.r_[problem.upper, np.zeros(interior.size)],
    )
    basic = np.arange(parts.size) + parts.size * ~is_basic[origins]
    larger, none = Tableau(parts, basic, np.r_[x, np.zeros(interior.size)]), np.zeros(interior.size, dtype=bool)
    larger.pivots = tableau.pivots
    return Start(larger, np.r_[uncovered[:size], none, uncovered[size:], none, False], origins)
