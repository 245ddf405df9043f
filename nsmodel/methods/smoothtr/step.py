"""Algorithm 3.1 of Wang, Ma and Li with safeguards, assembled from a scaling rule, a direction and a line search.

Departures:
    - The iterates stay inside the bounds, and rows and variables are rescaled at each iteration.
    - ψ has the penalty term of Chen, Chen and Kanzow.
    - Every step, including a full one, is accepted by a nonmonotone Armijo test. The reduction ratio only updates the
      radius, which after a poor step shrinks from that step's norm.
    - A full step that leaves much of the residual is doubled for as long as that helps.
    - If a few backtracks fail, the subproblem is solved again with a much smaller radius.
    - μ falls as in step 6.1 whenever ‖Φ‖ has made progress, but without the bound (2.9). There is no step 6.2.
    - The run gives up when progress is slow, so that another stage can begin.
"""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from nsmodel.core.arrays import Vector, norm
from nsmodel.core.result import Iterate
from nsmodel.linalg.operator import Operator
from nsmodel.linalg.trust_step import damped_step
from nsmodel.methods.common.line_search import backtrack, satisfies_armijo
from nsmodel.methods.smoothtr import scaling
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.directions import Direction, TrustRegion
from nsmodel.methods.smoothtr.fischer import Reformulation
from nsmodel.methods.smoothtr.searches import NONMONOTONE, Search

PENALTY_WEIGHT = 0.8  # This weighs ψ against the penalty term. Chen, Chen and Kanzow recommend 0.8 to 0.95.
RADIUS_TOLERANCE = 1.5  # This is γ of Algorithm 3.2. Fitting the step only loosely to the radius saves factorisations.
DAMPING_DECAY = 30  # A step's damping starts from the previous one divided by this, which also saves factorisations.
# The bounds can bend a step so that no length of it descends. After MAX_TRIALS step lengths, the radius therefore falls
# by the factor RETRY_SHRINK, which turns the step towards steepest descent.
MAX_TRIALS, RETRY_SHRINK = 12, 100
ARMIJO = 1e-4  # A step must achieve this fraction of the decrease that its slope predicts.
# A full step that leaves more than this fraction of ‖Φ‖² is doubled, up to MAX_STEP, while each doubling halves ‖Φ‖.
SLOW_FRACTION, MAX_STEP = 0.01, 64
# Beyond its iteration limit, a stage continues only while its residual falls by FAST_FALL over FALL_WINDOW iterates.
FAST_FALL, FALL_WINDOW = 4, 5


class Patience(NamedTuple):
    """The rules by which a stage gives up."""

    max_idle: int = 15
    """The limit on consecutive iterations without progress."""
    max_iterations: int = 60
    """The limit on all iterations. It does not apply while the residual is falling fast."""
    progress: float | None = None
    """The factor by which ‖Φ‖ must fall to count as progress. None stands for the paper's η."""


class Perturbation(NamedTuple):
    """A proximal term, which replaces F(x) by F(x) + weights * (x - centre)."""

    weights: Vector
    centre: Vector
    reduction: float
    """The perturbed problem counts as solved when ‖Φ‖ has fallen to this fraction of its first value."""


class Outcome(NamedTuple):
    point: Iterate
    converged: bool
    iterations: int


@dataclass(frozen=True)
class Descent:
    """A stage that minimises the merit function ½‖Φ_μ‖²."""

    scaling_rule: scaling.Rule = scaling.by_terms
    direction: Direction = TrustRegion(1.0)
    search: Search = NONMONOTONE
    patience: Patience = Patience()

    def __call__(
        self, context: Context, start: Iterate, stage: str, perturbation: Perturbation | None = None
    ) -> Generator[Iterate, None, Outcome]:
        """Yield points, each with the unperturbed F, until the perturbed problem is solved or progress stalls."""
        state, options, patience = _State(context, self, perturbation), context.options, self.patience
        point = best = start
        idle, best_residuals = 0, [np.inf]
        for iteration in count():
            best_residuals.append(min(best_residuals[-1], norm(context.problem.residuals(point.x, point.value))))
            if (
                iteration >= patience.max_iterations
                and not best_residuals[-1] < best_residuals[-FALL_WINDOW] / FAST_FALL
            ):
                break
            jacobian = state.linearize(point)
            exact = state.merit(point, 0.0)
            if perturbation is not None and exact <= perturbation.reduction * state.merit(start, 0.0):
                return Outcome(point, True, iteration)
            if point is start or exact <= (patience.progress or options.eta) * state.merit(best, 0.0):
                best, idle = point, 0
                # Step 6.1 of the paper, without the bound (2.9).
                kappa = np.sqrt(start.x.size)
                state.mu = min(state.mu / 2, options.alpha * exact / (2 * kappa), exact * exact / 2)
            elif (idle := idle + 1) >= patience.max_idle:
                break
            reached = state.step(point, jacobian)
            if reached is None:
                break
            point = reached._replace(stage=stage)
            yield point
        return Outcome(best, False, iteration)


class _State:
    """The state of a descent: the trust region, and the scaling and μ that define the current merit function."""

    def __init__(self, context: Context, descent: Descent, perturbation: Perturbation | None) -> None:
        self.problem, self.options, self._linearize, self.scale = context
        self.descent, self.perturbation = descent, perturbation
        self.form = Reformulation(self.problem.pair_lower, self.problem.pair_upper, self.options.p, PENALTY_WEIGHT)
        self.recent: deque[Iterate] = deque(maxlen=descent.search.memory)
        self.radius = descent.direction.initial_radius * np.sqrt(self.problem.size)
        self.mu, self.damping = np.inf, 0.0

    def rows(self, point: Iterate) -> Vector:
        if self.perturbation is None:
            return point.value
        return point.value + self.perturbation.weights * (point.x - self.perturbation.centre)

    def merit(self, point: Iterate, mu: float) -> float:
        return norm(self.form.value(point.x, self.scale.rows * self.rows(point), mu, self.scale.columns))

    def linearize(self, point: Iterate) -> Operator:
        jacobian = self._linearize(point.x)
        if self.perturbation is not None:
            jacobian = jacobian.scaled(None, None, self.perturbation.weights)
        self.scale = self.descent.scaling_rule(jacobian, point.x, self.rows(point), self.scale)
        self.recent.append(point)
        return jacobian

    def step(self, point: Iterate, jacobian: Operator) -> Iterate | None:
        phi, by_x, by_f = self.form.slopes(point.x, self.scale.rows * self.rows(point), self.mu, self.scale.columns)
        matrix = jacobian.scaled(by_f * self.scale.rows, self.scale.columns, by_x)
        # The reference value is computed lazily, because most steps improve on the current point and do not need it.
        reference = cache(lambda: max((self.merit(earlier, self.mu) for earlier in self.recent), default=np.inf))
        for _ in range(self.descent.direction.max_attempts):
            direction, self.damping = damped_step(
                matrix, phi, self.radius, RADIUS_TOLERANCE, self.damping / DAMPING_DECAY
            )
            if reached := self._search(point, direction, phi, matrix.dot(direction), reference):
                return reached
            self.radius = norm(direction) / RETRY_SHRINK
        return None

    def _search(
        self, point: Iterate, direction: Vector, phi: Vector, change: Vector, reference: Callable[[], float]
    ) -> Iterate | None:
        """Backtrack along the direction, bent to stay inside the bounds. Merits are relative to the current one."""
        size = np.float64(norm(phi))
        slope, curvature = float(2 * (phi / size) @ (change / size)), (norm(change) / size) ** 2
        if not slope < 0:
            return None

        def try_step(length: float) -> tuple[Iterate, float] | None:
            trial = self._trial(point, direction, length)
            merit = (self.merit(trial, self.mu) / size) ** 2
            is_monotone = satisfies_armijo(merit, 1.0, length, slope, ARMIJO)
            is_lower = is_monotone or satisfies_armijo(merit, (reference() / size) ** 2, length, slope, ARMIJO)
            return (trial, merit) if is_lower and np.isfinite(trial.value).all() else None

        if (found := backtrack(try_step, self.options.backtrack, max_trials=MAX_TRIALS)) is None:
            return None
        trial, merit = found
        ratio = float((merit - 1) / (slope + curvature)) if trial.step == 1 else 0.0
        self.radius = self.descent.direction.next_radius(self.options, self.radius, ratio, norm(direction))
        return self._extended(point, direction, trial) if trial.step == 1 and merit > SLOW_FRACTION else trial

    def _extended(self, point: Iterate, direction: Vector, best: Iterate) -> Iterate:
        """Double the step while that helps. A Newton step is too short on an exponential or at a multiple root."""
        best_merit = self.merit(best, self.mu)
        while best.step < MAX_STEP and 2 * best.step * norm(direction) <= self.radius:
            trial = self._trial(point, direction, 2 * best.step)
            if not (merit := self.merit(trial, self.mu)) < best_merit / 2 or not np.isfinite(trial.value).all():
                break
            best, best_merit = trial, merit
        return best

    def _trial(self, point: Iterate, direction: Vector, length: float) -> Iterate:
        x = self.descent.search.path(self.problem, point.x, length * self.scale.columns * direction)
        return Iterate(x, self.problem.function(x), length)
