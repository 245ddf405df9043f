"""Kinks: where a slope jumps, a first-order condition may hold on the wrong side, or hold nowhere."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Indices, Vector
from nsmodel.problems.linearization import Linearizer
from nsmodel.problems.mcp import MCP

PATTERNS = 4  # of signs for a move: all alike, and then random ones
# Two lengths of a move, in the variables' units. Both are far above rounding and far below any curvature.
NEAR, FAR = 1e-10, 1e-8
SAME_JUMP = 2  # a jump is the same at both lengths, within this factor; a smooth change grows a hundredfold
CLOSE = 1e-2  # relative to the levels: a run that stalls at a kink ends this near it
SEARCHED = 10.0 ** np.arange(-12, 13)  # distances to a jump, relative to the level; a level of zero gives no hint
HALVINGS = 16  # twice this leaves an interval far above rounding, in which a smooth change has all but gone
VISIBLE = 1e-6  # a slope's jump, relative to the row's largest slope


class Jump(NamedTuple):
    """Where a function of one variable jumps, with its values just below and just above."""

    place: float
    before: float
    after: float


def downhill_jumps(problem: MCP, z: Vector, units: Vector, least: Vector | float) -> Iterator[Vector]:
    """Directions from z along which slopes jump by more than `least`, and to downhill.

    Only the variables with a unit above zero move, and their rows are the slopes of what they minimise.
    """
    value, random = problem.function(z), np.random.default_rng(0)
    for pattern in range(PATTERNS):
        direction = units * random.uniform(0.5, 1, z.size) * (random.choice([-1, 1], z.size) if pattern else 1)
        for sign in (1, -1):
            near, far = (np.clip(z + sign * length * direction, problem.lower, problem.upper) for length in (NEAR, FAR))
            jump = np.abs(problem.function(near) - value)
            if not ((jump > least) & (near != z)).any():
                continue
            slope = problem.function(far)
            has_jumped = (jump > least) & (np.abs(slope - value) < SAME_JUMP * jump)
            if (has_jumped & (slope * (far - z) < 0)).any():
                yield np.where(has_jumped, far - z, 0.0)


def slope_jumps_at(problem: MCP, x: Vector, rows: Indices) -> Indices:
    """Those of the rows whose slopes jump close to x, along a line on which every variable moves."""
    direction = CLOSE * np.where(x == 0, 1.0, x) * np.random.default_rng(0).uniform(0.5, 1, x.size)
    direction *= (problem.lower < x - np.abs(direction)) & (x + np.abs(direction) < problem.upper)
    linearizer = Linearizer(problem)

    def slopes(length: float) -> Vector:
        return linearizer(x + length * direction).dot(direction)

    def has_kink(row: int) -> bool:
        size = linearizer(x).scaled(None, direction).row_maxima()[row]
        jump = _persistent_jump(lambda length: slopes(length)[row], -1.0, 1.0)
        return jump is not None and abs(jump.after - jump.before) > VISIBLE * size

    return rows[[has_kink(row) for row in rows.tolist()]]


def jump_over_zero(problem: MCP, x: Vector, value: Vector, row: int, is_anywhere: bool) -> Jump | None:
    """Where the row changes sign without passing zero, as its own variable moves the way that the row pushes it.

    The search stays close to x unless `is_anywhere`. The jump's place is the variable's level.
    """
    start, bounds = x[row], (problem.lower[row], problem.upper[row])

    def row_at(level: float) -> float:
        return float(problem.function(np.where(np.arange(x.size) == row, level, x))[row])

    for length in SEARCHED if is_anywhere else [CLOSE]:
        end = float(np.clip(start - np.sign(value[row]) * length * (abs(start) or 1.0), *bounds))
        if row_at(end) * value[row] < 0:
            # The sign alone jumps wherever the row passes zero, so the row's own values decide.
            crossing = _persistent_jump(lambda level: np.sign(row_at(level)), min(start, end), max(start, end), row_at)
            return crossing if crossing is not None and crossing.before * crossing.after < 0 else None
    return None


def _persistent_jump(
    guide: Callable[[float], float], low: float, high: float, measured: Callable[[float], float] | None = None
) -> Jump | None:
    """Halve the interval toward the larger change of `guide`, and see whether a change stays as it shrinks.

    The change is that of `measured`, by default the guide itself. A smooth change fades, and one at a pole grows.
    """
    measured = measured or guide
    at_low, at_high, changes = guide(low), guide(high), []
    for _ in range(2):
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            at_middle = guide(middle)
            if abs(at_middle - at_low) >= abs(at_high - at_middle):
                high, at_high = middle, at_middle
            else:
                low, at_low = middle, at_middle
        # Just outside the interval, as a function may have a third value exactly on its jump.
        ends = measured(2 * low - high), measured(2 * high - low)
        changes.append(abs(ends[1] - ends[0]))
    is_steady = changes[0] / SAME_JUMP < changes[1] < SAME_JUMP * changes[0]
    return Jump(0.0 if low <= 0 <= high else (low + high) / 2, *ends) if is_steady else None
