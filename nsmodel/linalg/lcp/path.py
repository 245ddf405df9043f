"""Lemke's path: the solutions of the problem with the offset q + t d, from a t at which one is known down to t = 0.

At the start the basis is complementary: of each pair (x_i, w_i), one is basic. The covering vector d is chosen so that
the basic variables lie within their ranges at the first t. Then t falls until a basic variable reaches a bound and
leaves the basis. Its complement enters, which drives another variable out, and so on. The path ends when t is zero, or
on a ray if nothing stops the entering variable.

To prevent cycling, the offset is perturbed by ε p, for an infinitesimal ε and a random p that moves the initial basic
variables off their bounds. The coefficients of ε are carried along with the levels, and break ties in the ratio test.
This is the lexicographic rule, with one random vector in place of n unit vectors. With probability one the perturbed
problem has no tie, so no basis is visited twice. If rounding errors cause a repeat anyway, the path is abandoned.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Mask, Vector
from nsmodel.linalg.lcp.tableau import SingularBasis, Tableau, ranges, significant, violations

TIE = 1e-11  # Levels count as equal if they differ by less than this fraction of the first t.
ROUNDING = 1e-13  # They also count as equal if they differ by less than this fraction of the largest x.
# A path that stops with at most this fraction of the first t left has solved the problem to within the rounding errors
# of its data.
NEGLIGIBLE = 1e-8


class Ending(Enum):
    """The value completes the sentence "Lemke's path ..."."""

    SOLVED = "reached a solution"
    RAY = "ended on a ray"
    LIMIT = "reached the limit on pivots"
    ROUNDING = "was lost in rounding errors"


class End(NamedTuple):
    x: Vector
    """The point of the path at which t was smallest."""
    ending: Ending


def follow(tableau: Tableau, uncovered: Mask, random: np.random.Generator, max_pivots: int) -> End:
    """Follow Lemke's path from a complementary basis, stopping early if `tableau.pivots` reaches `max_pivots`.

    The covering vector is zero for the basic variables that are marked as `uncovered` and lie within their ranges.
    """
    x = tableau.levels[: tableau.size]
    noise = ROUNDING * np.abs(x).max()
    if np.abs(violations(tableau)).max() <= noise:
        return End(x, Ending.SOLVED)
    path = _Path(tableau, uncovered, random, noise)
    try:
        ending = path.run(max_pivots)
    except SingularBasis:
        ending = Ending.ROUNDING
    return End(path.best, Ending.SOLVED if path.min_t <= NEGLIGIBLE * path.first_t else ending)


class _Path:
    def __init__(self, tableau: Tableau, uncovered: Mask, random: np.random.Generator, noise: float) -> None:
        self.tableau, self.t = tableau, 2 * tableau.size
        self.low, self.high = ranges(tableau)
        basic, violation = tableau.basic, np.abs(violations(tableau))
        self.first_t = self.min_t = 2 * float(violation.max())
        self.tie = max(TIE * self.first_t, noise)
        # At the first t, each covered variable has moved towards the middle of its range by between t and 2 t, or has
        # reached the middle.
        inward = self._distance_to_middle(random)
        reach = self.first_t * random.uniform(1, 2, basic.size)
        moves = np.where(uncovered[basic] & (violation <= self.tie), 0.0, np.clip(inward, -reach, reach))
        tableau.cover(moves / self.first_t)
        tableau.levels[basic] += moves
        tableau.levels[self.t] = self.first_t
        self.best = tableau.levels[: tableau.size].copy()
        self.epsilons = np.sign(inward) * random.uniform(1, 2, basic.size)
        """The coefficient of ε in each basic variable."""
        self._perturbation = tableau.combination(self.epsilons)
        self._keys = random.integers(2**62, size=(self.t + 1, 2)).tolist()

    def _distance_to_middle(self, random: np.random.Generator) -> Vector:
        """Return each basic variable's signed distance to a random point near the middle of its range.

        The distance is infinite for a variable with one bound, and zero for a free variable.
        """
        basic = self.tableau.basic
        low, high, fraction = self.low[basic], self.high[basic], random.uniform(0.4, 0.6, basic.size)
        with np.errstate(invalid="ignore"):
            distance = (1 - fraction) * low + fraction * high - self.tableau.levels[basic]
        return np.where(np.isnan(distance), 0.0, distance)

    def run(self, max_pivots: int) -> Ending:
        tableau = self.tableau
        entering, direction = self.t, -1.0
        # `state` is a hash of the basis, which detects cycles. It is the sum of the nonbasic variables' keys, minus
        # that sum at the start.
        state, seen = 0, set()
        while tableau.pivots < max_pivots:
            column = tableau.column(entering)
            stop = self._ratio_test(entering, direction, column)
            if stop is None:
                if tableau.is_fresh:
                    return Ending.RAY
                self._refactorise()  # The ray may be an artefact of rounding errors in the updated factors.
                continue
            state -= self._key(entering, at_high=direction < 0)
            leaving, at_high = self._advance(entering, direction, column, *stop)
            if leaving == self.t:
                tableau.update_levels()
            if tableau.levels[self.t] < self.min_t:
                self.min_t, self.best = tableau.levels[self.t], tableau.levels[: tableau.size].copy()
            if self.min_t <= self.tie:
                return Ending.SOLVED
            state += self._key(leaving, at_high)
            entering, direction = self._partner(leaving, at_high)
            if (state, entering) in seen or not np.isfinite(tableau.levels[self.t]):
                return Ending.ROUNDING
            seen.add((state, entering))
        return Ending.LIMIT

    def _key(self, variable: int, at_high: bool) -> int:
        """Return the random hash key of a nonbasic variable at one of its bounds. For w and t that bound is zero."""
        return self._keys[variable][at_high and variable < self.tableau.size]

    def _refactorise(self) -> None:
        self.tableau.factorise()
        self.epsilons = self.tableau.solve(self._perturbation)

    def _ratio_test(self, entering: int, direction: float, column: Vector) -> tuple[int, float, float] | None:
        """Return the blocking variable's position in the basis, the step, and the step's coefficient of ε.

        The position is -1 if the entering variable reaches its own opposite bound first. The result is None on a ray.
        """
        tableau = self.tableau
        positions = np.flatnonzero(significant(column))
        variables, rates = tableau.basic[positions], -direction * column[positions]
        bounds = np.where(rates > 0, self.high[variables], self.low[variables])
        steps = np.maximum((bounds - tableau.levels[variables]) / rates, 0.0)
        own_step = abs((self.high if direction > 0 else self.low)[entering] - tableau.levels[entering])
        # As in Harris's ratio test, the ties are all the variables that reach their bounds before any variable has
        # passed its bound by more than the tolerance.
        longest = min((steps + self.tie / np.abs(rates)).min(initial=np.inf), own_step + self.tie)
        if not longest < np.inf:
            return None
        tied = np.flatnonzero(steps <= longest)
        epsilons = -self.epsilons[positions[tied]] / rates[tied]
        if own_step <= longest and (entering == self.t or not (epsilons < 0).any()):
            return -1, own_step, 0.0
        chosen = int(np.where(variables[tied] == self.t, -np.inf, epsilons).argmin())
        return int(positions[tied[chosen]]), steps[tied[chosen]], epsilons[chosen]

    def _advance(
        self, entering: int, direction: float, column: Vector, position: int, step: float, epsilon: float
    ) -> tuple[int, bool]:
        """Take the step and pivot. Return the variable that reached a bound, and whether that is its upper bound."""
        tableau = self.tableau
        tableau.levels[tableau.basic] -= direction * step * column
        tableau.levels[entering] += direction * step
        if position < 0:
            leaving, at_high = entering, direction > 0
        else:
            leaving, at_high = int(tableau.basic[position]), bool(direction * column[position] < 0)
        tableau.levels[leaving] = (self.high if at_high else self.low)[leaving]
        if position >= 0:
            self.epsilons -= direction * epsilon * column
            self.epsilons[position] = direction * epsilon
            tableau.pivot(position, entering, column)
            if tableau.is_fresh:
                self.epsilons = tableau.solve(self._perturbation)
        return leaving, at_high

    def _partner(self, leaving: int, at_high: bool) -> tuple[int, float]:
        """Return the complement of the leaving variable, which enters next, and whether it rises (1) or falls (-1)."""
        partner = self.tableau.partner(leaving)
        if leaving < self.tableau.size:
            self.low[partner], self.high[partner] = (-np.inf, 0.0) if at_high else (0.0, np.inf)
        # At x_i's lower bound, both x_i and w_i can only rise. At its upper bound, both can only fall.
        return partner, -1.0 if at_high else 1.0
