"""Proximal-point stages: solve F(x) + λ(x - c), move the centre c to the solution, and lower λ after each success.

The centres drift along -F, which can carry them out of a local minimum of the merit function.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector
from nsmodel.core.result import Iterate
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.step import Descent, Outcome, Patience, Perturbation
from nsmodel.problems.kkt import KKT
from nsmodel.problems.mcp import MCP

# The first λ matches the scaled Jacobian's entries. `downhill` starts lower, because an uphill step raises λ at once.
INITIAL_STRENGTH, INITIAL_DOWNHILL_STRENGTH = 1.0, 0.1
# `downhill` gets more iterations, because no other stage can avoid maxima and saddle points.
MAX_ITERATIONS, MAX_DOWNHILL_ITERATIONS = 150, 450
# Each subproblem is solved only roughly: its merit must fall to this fraction, in a few iterations.
SUBPROBLEM_REDUCTION, SUBPROBLEM_PATIENCE = 0.1, Patience(max_idle=3, max_iterations=10)
# λ falls fast after a subproblem that took at most EASY_ITERATIONS, slowly after a harder one, and rises on a failure.
EASY_ITERATIONS, FAST_DECAY, SLOW_DECAY, GROWTH = 2, 4.0, 1.5, 5.0
MIN_RETRY_STRENGTH = 1e-3  # After a failure, λ is raised to at least this.
MAX_STRENGTH = 1e8  # With a larger λ the centre would hardly move, so the stage ends.
# The proximal term of a multiplier has this fraction of λ, so that the constraints nearly hold throughout.
MULTIPLIER_FRACTION = 1e-4
ROUNDING = 1e-9  # A slope or an increase below this fraction of its terms does not count as uphill.


class _Plan(NamedTuple):
    strength: float
    """The first λ."""
    fractions: Vector | float
    """The fraction of λ that applies to each variable."""
    max_iterations: int
    admits: Callable[[MCP, Iterate, Vector, Iterate], bool]
    """Takes the problem, the centre, the proximal weights and a point. Returns whether the point is acceptable."""


def proximal(context: Context, start: Iterate, stage: str, descent: Descent) -> Iterator[Iterate]:
    plan = _Plan(INITIAL_STRENGTH, 1.0, MAX_ITERATIONS, lambda *_: True)
    return _follow_centres(context, start, stage, descent, plan)


def downhill(context: Context, start: Iterate, stage: str, descent: Descent) -> Iterator[Iterate]:
    """Run the proximal stage with a λ so large that the objectives improve, which avoids maxima and saddle points.

    For a program this is the proximal method of multipliers.
    """
    fractions = np.where(np.arange(start.x.size) < context.problem.choice_size, 1.0, MULTIPLIER_FRACTION)
    plan = _Plan(INITIAL_DOWNHILL_STRENGTH, fractions, MAX_DOWNHILL_ITERATIONS, _is_downhill)
    return _follow_centres(context, start, stage, descent, plan)


def _follow_centres(context: Context, centre: Iterate, stage: str, descent: Descent, plan: _Plan) -> Iterator[Iterate]:
    inner = replace(descent, patience=SUBPROBLEM_PATIENCE)
    strength, scale, used = plan.strength, context.units, 0
    while used < plan.max_iterations and strength < MAX_STRENGTH:
        scale = descent.scaling_rule(context.linearize(centre.x), centre.x, centre.value, scale)
        weights = strength * plan.fractions / (scale.rows * scale.columns)
        steps = inner(context, centre, stage, Perturbation(weights, centre.x, SUBPROBLEM_REDUCTION))
        outcome = yield from _while_admitted(context.problem, centre, weights, steps, plan)
        used += outcome.iterations + 1
        if outcome.converged:
            centre = outcome.point
            strength /= FAST_DECAY if outcome.iterations <= EASY_ITERATIONS else SLOW_DECAY
        else:
            strength = max(strength * GROWTH, MIN_RETRY_STRENGTH)


def _while_admitted(
    problem: MCP, centre: Iterate, weights: Vector, steps: Generator[Iterate, None, Outcome], plan: _Plan
) -> Generator[Iterate, None, Outcome]:
    """Yield the steps, but stop before one that the plan rejects, so that the driver cannot accept it as a solution."""
    taken = 0
    while True:
        try:
            point = next(steps)
        except StopIteration as stop:
            return stop.value
        if not plan.admits(problem, centre, weights, point):
            return Outcome(centre, False, taken)
        taken += 1
        yield point


def _is_downhill(problem: MCP, centre: Iterate, weights: Vector, point: Iterate) -> bool:
    """Return whether the move from the centre to the point improves the objectives.

    The move must be a descent direction for one of two functions, and must not increase that function. The first is the
    Lagrangian at the new multipliers and prices, which allows for nonlinear constraints. The second is the augmented
    Lagrangian that the step minimises, which allows for negative curvature in directions that the constraints forbid.
    A game has no single objective, so only the slope is tested.
    """
    size = problem.choice_size
    objective = problem.objective if isinstance(problem, KKT) else None

    def multiplier_estimate(at: Iterate) -> Vector:
        return np.clip(centre.x - at.value / weights, problem.lower, problem.upper)[size:]

    def lagrangian(at: Iterate, multipliers: Vector, penalty: Vector | float) -> float:
        assert objective is not None
        damping = (penalty * (multipliers - centre.x[size:]) ** 2).sum() / 2
        return float(objective(at.x[:size]) - multipliers @ at.value[size:] - damping)

    move = (point.x - centre.x)[:size]
    for before, after, penalty in (
        (point.x[size:], point.x[size:], 0.0),
        (multiplier_estimate(centre), multiplier_estimate(point), weights[size:]),
    ):
        slope = problem.function(np.r_[centre.x[:size], before])[:size]
        # The last steps only adjust the multipliers, and move x by no more than rounding.
        if slope @ move <= ROUNDING * (np.abs(slope) @ (np.abs(move) + ROUNDING**0.5 * np.abs(centre.x[:size]))):
            if objective is None:
                return True
            old_value = lagrangian(centre, before, penalty)
            terms = abs(old_value) + np.abs(slope) @ np.abs(centre.x[:size])
            terms += np.abs(before) @ np.abs(centre.value[size:])
            if lagrangian(point, after, penalty) <= old_value + ROUNDING * terms:
                return True
    return False
