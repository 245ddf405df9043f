"""The augmented Lagrangian method, each minimisation by generalized Newton steps.

`lagrangian` defines L(x), the estimate λ⁺(x) and the constraints' error e(x). The method repeats three steps:

1. Take Newton steps on L, until its projected gradient is small beside e.
2. Raise the penalty r, unless e has fallen enough since the last time.
3. Replace λ by λ⁺.

For twice continuously differentiable f and c, ∇L is semismooth. So step 1 converges superlinearly to a minimiser of L
at which every generalized Hessian is nonsingular. The multipliers converge linearly, and the faster the larger r is.

Source:
    L. Qi and J. Sun, A nonsmooth version of Newton's method, Mathematical Programming 58 (1993), 353-367, section 4
    with iteration (3.2). Its constraints f_i <= 0 are our -c_i, and its y is our λ.

Departures:
    - The paper treats one minimisation. Steps 2 and 3, and the test that ends step 1, are the usual ones of the method
      of multipliers.
    - The paper is local. Here steps are searched along, and the Hessian is shifted where it is not positive definite.
    - Bounds are not among the constraints: steps are projected on them.
    - A constraint whose gradient is longer than one gets r over its squared length, and very flat or steep functions
      are rescaled first.
    - Three moves get out of dead ends. They are the stages "penalty", "nudge" and "descent" below.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.options import count, number
from nsmodel.core.result import Iterate
from nsmodel.methods import Method, Steps
from nsmodel.methods.common.inequality import Stalled
from nsmodel.methods.common.line_search import NO_DECREASE
from nsmodel.methods.common.supervisor import Supervisor
from nsmodel.methods.programs.lagrangian import Lagrangian, newton_step
from nsmodel.methods.programs.program import (
    DIVERGED,
    INFEASIBLE,
    NO_WAY_DOWN,
    OUTSIDE,
    Point,
    Program,
    SearchOptions,
    first_shift,
    has_diverged,
    is_program,
    next_shift,
)
from nsmodel.problems.kkt import KKT

LARGEST_PENALTY = 1e12  # relative to the objective's first slope; beyond it, L keeps too few of the objective's digits
LEAST_GROWTH = 2.0  # of r after a step that ran away, even if the option `growth` is 1
INEXACT = 0.1  # step 1 ends when the gradient is this share of e: more accuracy is wasted while λ is still off
FINE = 0.1  # an error below this share of `tol` is no reason to raise r, nor such a gradient one to go on with step 1
STUCK = 1e-15  # a step below this share of x is lost in rounding
PROGRESS, MOST_IDLE = (
    0.9,
    20,
)  # the run ends after this many updates of λ with no residual below this share of the least


@dataclass(frozen=True)
class AugLagOptions(SearchOptions):
    max_iterations: int = count(1000)
    penalty: float = number(10.0)  # the first r
    growth: float = number(10.0, above=1, closed=True)
    reduction: float = number(0.1, below=1)


def iterate(problem: KKT, options: AugLagOptions, supervisor: Supervisor) -> Steps:
    program = Program(problem)
    yield program.report(program.start, program.first_multipliers)
    run = _Run(program, options)
    try:
        while not has_diverged(run.point):
            if program.is_at(run.point, supervisor.rejected):
                yield run.leave(supervisor, supervisor.rejected.pop())
            else:
                yield from run.advance(supervisor.rejected)
    except Stalled as stalled:
        return str(stalled)
    return DIVERGED


class _Run:
    """The current point and L, and what steps 2 and 3 remember."""

    def __init__(self, program: Program, options: AugLagOptions) -> None:
        self._program, self._options = program, options
        self._largest_penalty = LARGEST_PENALTY * max(1.0, norm(program.start.gradient))
        self._begin(program.start, program.first_multipliers)

    def _begin(self, point: Point, multipliers: Vector) -> None:
        self.point = self._anchor = point  # the anchor is where the current minimisation began
        self._lagrangian = Lagrangian(
            self._program, multipliers, self._options.penalty, self._program.row_weights(point.x)
        )
        self._shift = first_shift(point)
        self._last_error, self._least_residual, self._idle = np.inf, np.inf, 0

    def advance(self, rejected: list[Iterate]) -> Iterator[Iterate]:
        """One Newton step, and steps 2 and 3 if it ends the minimisation."""
        step = newton_step(self._lagrangian, self.point, self._shift, self._options)
        self._shift = next_shift(step.shift, step.length) or self._shift
        if self._has_run_away(step.point):
            yield self._go_back()
            return
        is_stuck = norm(step.point.x - self.point.x) <= STUCK * norm(self.point.x)
        self.point, estimate = step.point, self._lagrangian.estimate(step.point)
        yield (reported := self._program.report(self.point, estimate, step.length))
        steepness, error = self._steepness(reported), self._lagrangian.error(self.point)
        is_minimised = is_stuck or steepness <= max(FINE * self._options.tol, INEXACT * min(error, 1.0))
        if self._program.is_at(self.point, rejected) or not is_minimised:
            return
        self._count_progress(max(steepness, error))
        is_feasible = self._program.is_feasible(self.point, self._options.tol)
        if self._idle and is_stuck and not is_feasible and (nudged := self._program.nudged(self.point)):
            yield self._start_again(nudged)
        elif self._idle > MOST_IDLE:
            raise Stalled(NO_DECREASE if is_feasible else INFEASIBLE)
        else:
            self._update(estimate, error)

    def _steepness(self, reported: Iterate) -> float:
        """The largest entry of the projected gradient of L."""
        program, x = self._program, self.point.x
        projected = np.clip(program.lagrangian_gradient(reported), x - program.upper, x - program.lower)
        return float(np.abs(projected).max(initial=0.0))

    def _count_progress(self, residual: float) -> None:
        self._idle += 1
        if residual < PROGRESS * self._least_residual:
            self._least_residual, self._idle = residual, 0

    def _update(self, estimate: Vector, error: float) -> None:
        """Steps 2 and 3. A constraint's weight may rise, as it was perhaps steep only at the start."""
        options, penalty = self._options, self._lagrangian.penalty
        if error > max(options.reduction * self._last_error, FINE * options.tol):
            penalty = min(penalty * options.growth, self._largest_penalty)
        weights = np.maximum(self._lagrangian.weights, self._program.row_weights(self.point.x))
        self._lagrangian = Lagrangian(self._program, estimate, penalty, weights)
        self._anchor, self._last_error = self.point, error

    def _has_run_away(self, reached: Point) -> bool:
        """With too small an r, L may fall without bound outside the constraints."""
        lagrangian, anchor = self._lagrangian, self._anchor
        is_far = lagrangian.error(reached) > OUTSIDE * (1 + lagrangian.error(anchor) + norm(anchor.x))
        return is_far and lagrangian.penalty < self._largest_penalty

    def _go_back(self) -> Iterate:
        """The stage "penalty": repeat the minimisation with a larger r."""
        penalty = self._lagrangian.penalty * max(self._options.growth, LEAST_GROWTH)
        self.point, self._lagrangian = self._anchor, replace(self._lagrangian, penalty=penalty)
        return self._program.report(self.point, self._lagrangian.multipliers, 0.0, "penalty")

    def _start_again(self, nudged: Point) -> Iterate:
        """The stage "nudge". What r and λ have grown to in the dead end would only make the way out narrow."""
        self._begin(nudged, np.zeros(nudged.constraints.size))
        return self._program.report(nudged, self._lagrangian.multipliers, stage="nudge")

    def leave(self, supervisor: Supervisor, stationary: Iterate) -> Iterate:
        """The stage "descent": go on from below a KKT point that is no minimum."""
        if (lower := self._program.below(supervisor, stationary, self._options.tol)) is None:
            raise Stalled(NO_WAY_DOWN)
        self._lagrangian = replace(self._lagrangian, multipliers=self._program.multipliers_of(stationary.x))
        self.point, self._anchor, self._last_error, self._least_residual = lower, lower, np.inf, np.inf
        return self._program.report(lower, self._lagrangian.multipliers, stage="descent")


METHOD = Method(iterate, AugLagOptions, is_program, lambda options: True)
