"""Find kinks, which are points at which a derivative jumps.

At a kink, a first-order condition may hold for the derivative from one side while the objective falls on the other
side. It may also jump over zero, and so hold nowhere. A jump is told from a smooth change by measuring it over two
distances: a smooth change shrinks with the distance, and a jump does not.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Indices, Mask, Vector
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP
from nsmodel.verdict.tolerances import TINY

SIGN_PATTERNS = 4  # The first probe moves all the variables the same way, and the others have random signs.
# In the variables' units, both lengths are far above rounding and too short for curvature to matter.
PROBE_LENGTHS = 1e-10, 1e-8
JUMP_FACTOR = 2  # A jump is the same over both distances to within this factor. A smooth change differs a hundredfold.
STALL_DISTANCE = 1e-2  # A run that stalls at a kink ends within this distance of it, relative to the variables' values.
SEARCH_DISTANCES = 10.0 ** np.arange(-12, 13)  # The range is wide, because a value of zero says nothing about scale.
BISECTIONS = 16  # After twice this many, the interval is still far above rounding, but a smooth change has vanished.


class Jump(NamedTuple):
    """A jump of a function of one variable, with the values just below and just above its location."""

    location: float
    before: float
    after: float


def downhill_jumps(problem: MCP, z: Vector, units: Vector, min_jump: float) -> Iterator[tuple[Vector, Mask]]:
    """Yield moves from z along which a partial derivative jumps by more than `min_jump`, and then leads downhill.

    Each move comes with a mask of the variables whose derivatives jump. Only the variables with a positive entry in
    `units` move. The row of each must be the partial derivative of the objective that it minimises.
    """
    value, random = problem.function(z), np.random.default_rng(0)
    for pattern in range(SIGN_PATTERNS):
        direction = units * random.uniform(0.5, 1, z.size) * (random.choice([-1, 1], z.size) if pattern else 1)
        for sign in (1, -1):
            near, far = (np.clip(z + sign * t * direction, problem.lower, problem.upper) for t in PROBE_LENGTHS)
            jump = np.abs(problem.function(near) - value)
            if not ((jump > min_jump) & (near != z)).any():
                continue
            slope = problem.function(far)
            has_jumped = (jump > min_jump) & (np.abs(slope - value) < JUMP_FACTOR * jump)
            if (has_jumped & (slope * (far - z) < 0)).any():
                yield far - z, has_jumped


def rows_with_kinks(problem: MCP, x: Vector, rows: Indices) -> Indices:
    """Return those of `rows` whose directional derivative jumps near x, along one random line within the bounds."""
    direction = STALL_DISTANCE * np.where(x == 0, 1.0, x) * np.random.default_rng(0).uniform(0.5, 1, x.size)
    direction *= (problem.lower < x - np.abs(direction)) & (x + np.abs(direction) < problem.upper)
    linearizer = Linearizer(problem)

    def slopes(length: float) -> Vector:
        return linearizer(x + length * direction).dot(direction)

    def has_kink(row: int) -> bool:
        size = linearizer(x).scaled(None, direction).row_maxima()[row]
        jump = _persistent_jump(lambda length: slopes(length)[row], -1.0, 1.0)
        return jump is not None and abs(jump.after - jump.before) > TINY * size

    return rows[[has_kink(row) for row in rows.tolist()]]


def jump_over_zero(problem: MCP, x: Vector, value: Vector, row: int, search_far: bool) -> Jump | None:
    """Return a jump at which the row changes sign without passing through zero, or None if none is found.

    Only the row's own variable moves: down if the row is positive, and up if it is negative. The jump's location is a
    value of that variable. The search stays near x unless `search_far` is set.
    """
    start, bounds = x[row], (problem.lower[row], problem.upper[row])

    def row_at(level: float) -> float:
        return float(problem.function(np.where(np.arange(x.size) == row, level, x))[row])

    for length in SEARCH_DISTANCES if search_far else [STALL_DISTANCE]:
        end = float(np.clip(start - np.sign(value[row]) * length * (abs(start) or 1.0), *bounds))
        if row_at(end) * value[row] < 0:
            # The sign guides the bisection. It also jumps at an ordinary root, so the row's values are measured.
            crossing = _persistent_jump(lambda level: np.sign(row_at(level)), min(start, end), max(start, end), row_at)
            return crossing if crossing is not None and crossing.before * crossing.after < 0 else None
    return None


def _persistent_jump(
    guide: Callable[[float], float], low: float, high: float, measured: Callable[[float], float] | None = None
) -> Jump | None:
    """Bisect the interval, keeping the half over which `guide` changes more, and return the jump that it closes in on.

    There is a jump if the change of `measured`, which defaults to `guide`, stays the same as the interval shrinks. A
    smooth change tends to zero and a change across a pole grows. In both those cases the result is None.
    """
    measured = measured or guide
    at_low, at_high, changes = guide(low), guide(high), []
    for _ in range(2):
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            at_middle = guide(middle)
            if abs(at_middle - at_low) >= abs(at_high - at_middle):
                high, at_high = middle, at_middle
            else:
                low, at_low = middle, at_middle
        # Measure just outside the interval, because a function may have a third value exactly at its jump.
        ends = measured(2 * low - high), measured(2 * high - low)
        changes.append(abs(ends[1] - ends[0]))
    persists = changes[0] / JUMP_FACTOR < changes[1] < JUMP_FACTOR * changes[0]
    return Jump(0.0 if low <= 0 <= high else (low + high) / 2, *ends) if persists else None
