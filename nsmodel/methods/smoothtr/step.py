"""Algorithm 3.1 of Wang, Ma and Li with safeguards, put together from units, a direction and a search.

It departs from the paper in these ways: the iterates stay inside the bounds, rows and variables are scaled, ψ has the
penalty term of Chen, Chen and Kanzow, a step need only improve on the worst of the last few points, and one that falls
short is lengthened.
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

PENALTY_WEIGHT = 0.8  # of ψ against the penalty term; Chen, Chen and Kanzow recommend 0.8 to 0.95
RADIUS_FIT = 1.5  # Algorithm 3.2's γ: a loose fit to the radius saves factorisations
DAMPING_DECAY = 30  # a step's damping starts from the last one's over this, which saves factorisations too
RETRY_SHRINK = 100  # after a failed search the radius falls by this factor, which turns the step towards the gradient
BACKTRACKS = 12  # if so short a step fails, a smaller radius serves better than a shorter one still
ARMIJO = 1e-4  # the share of the predicted decrease that a step must achieve
# A whole step that leaves more than this share of ‖Φ‖² is doubled, up to this length, while each doubling halves ‖Φ‖.
SLOW, LONGEST = 0.01, 64
# Past its usual length a stage goes on only while its residual falls by this factor in this many iterations.
FAST_FALL, FALL_WINDOW = 4, 5


class Patience(NamedTuple):
    """When a stage gives up."""

    idle: int = 15
    """After so many iterations without progress."""
    most: int = 60
    """After so many in all, unless the residual is falling fast."""
    progress: float | None = None
    """The factor by which ‖Φ‖ must fall to count as progress; by default, the paper's η."""


class Perturbation(NamedTuple):
    """Solve F(x) + pull * (x - centre) instead of F, until ‖Φ‖ has fallen to `reduction` times its first value."""

    pull: Vector
    centre: Vector
    reduction: float


class Outcome(NamedTuple):
    point: Iterate
    converged: bool
    iterations: int


@dataclass(frozen=True)
class Descent:
    """A stage that lowers ½‖Φ_μ‖²."""

    units: scaling.Rule = scaling.by_terms
    direction: Direction = TrustRegion(1.0)
    search: Search = NONMONOTONE
    patience: Patience = Patience()
    smoothing: float = 1.0
    """A multiple of the paper's μ."""

    def __call__(
        self, context: Context, start: Iterate, stage: str, perturbation: Perturbation | None = None
    ) -> Generator[Iterate, None, Outcome]:
        """Yield points, each with the unperturbed F, until the perturbed problem is solved or progress stalls."""
        state, options, patience = _State(context, self, perturbation), context.options, self.patience
        point = best = start
        idle, records = 0, [np.inf]
        for iteration in count():
            records.append(min(records[-1], norm(context.problem.residuals(point.x, point.value))))
            if iteration >= patience.most and not records[-1] < records[-FALL_WINDOW] / FAST_FALL:
                break
            jacobian = state.linearize(point)
            exact = state.merit(point, 0.0)
            if perturbation is not None and exact <= perturbation.reduction * state.merit(start, 0.0):
                return Outcome(point, True, iteration)
            if point is start or exact <= (patience.progress or options.eta) * state.merit(best, 0.0):
                best, idle = point, 0
                # Step 6.1 of the paper, without the bound (2.9).
                kappa = np.sqrt(start.x.size)
                state.mu = min(state.mu / 2, self.smoothing * options.alpha * exact / (2 * kappa), exact * exact / 2)
            elif (idle := idle + 1) >= patience.idle:
                break
            reached = state.step(point, jacobian)
            if reached is None:
                break
            point = reached._replace(stage=stage)
            yield point
        return Outcome(best, False, iteration)


class _State:
    """The merit function, which changes with the scale and with μ, and the trust region."""

    def __init__(self, context: Context, descent: Descent, perturbation: Perturbation | None) -> None:
        self.problem, self.options, self._linearize, self.scale = context
        self.descent, self.perturbation = descent, perturbation
        self.form = Reformulation(self.problem.pair_lower, self.problem.pair_upper, self.options.p, PENALTY_WEIGHT)
        self.recent: deque[Iterate] = deque(maxlen=descent.search.memory)
        self.radius = descent.direction.reach * np.sqrt(self.problem.size)
        self.mu, self.damping = np.inf, 0.0

    def rows(self, point: Iterate) -> Vector:
        if self.perturbation is None:
            return point.value
        return point.value + self.perturbation.pull * (point.x - self.perturbation.centre)

    def merit(self, point: Iterate, mu: float) -> float:
        return norm(self.form.value(point.x, self.scale.rows * self.rows(point), mu, self.scale.columns))

    def linearize(self, point: Iterate) -> Operator:
        jacobian = self._linearize(point.x)
        if self.perturbation is not None:
            jacobian = jacobian.scaled(None, None, self.perturbation.pull)
        self.scale = self.descent.units(jacobian, point.x, self.rows(point), self.scale)
        self.recent.append(point)
        return jacobian

    def step(self, point: Iterate, jacobian: Operator) -> Iterate | None:
        phi, by_x, by_f = self.form.slopes(point.x, self.scale.rows * self.rows(point), self.mu, self.scale.columns)
        matrix = jacobian.scaled(by_f * self.scale.rows, self.scale.columns, by_x)
        # Most steps improve on the present point, and then the merits of the earlier ones are not needed.
        reference = cache(lambda: max((self.merit(earlier, self.mu) for earlier in self.recent), default=np.inf))
        # The bounds can bend a step uphill; a shorter one lies nearer to the gradient, which they cannot.
        for _ in range(self.descent.direction.tries):
            direction, self.damping = damped_step(matrix, phi, self.radius, RADIUS_FIT, self.damping / DAMPING_DECAY)
            if reached := self._search(point, direction, phi, matrix.dot(direction), reference):
                return reached
            self.radius = norm(direction) / RETRY_SHRINK
        return None

    def _search(
        self, point: Iterate, direction: Vector, phi: Vector, change: Vector, reference: Callable[[], float]
    ) -> Iterate | None:
        """Backtrack along the direction, bent to stay inside the bounds. Merits are relative to the present one."""
        size = np.float64(norm(phi))
        slope, curvature = 2 * (phi / size) @ (change / size), (norm(change) / size) ** 2
        if not slope < 0:
            return None

        def try_step(length: float) -> tuple[Iterate, float] | None:
            trial = self._trial(point, direction, length)
            merit = (self.merit(trial, self.mu) / size) ** 2
            is_monotone = satisfies_armijo(merit, 1.0, length, slope, ARMIJO)
            is_lower = is_monotone or satisfies_armijo(merit, (reference() / size) ** 2, length, slope, ARMIJO)
            return (trial, merit) if is_lower and np.isfinite(trial.value).all() else None

        if (found := backtrack(try_step, self.options.backtrack, max_trials=BACKTRACKS)) is None:
            return None
        trial, merit = found
        ratio = float((merit - 1) / (slope + curvature)) if trial.step == 1 else 0.0
        self.radius = self.descent.direction.resized(self.options, self.radius, ratio, norm(direction))
        return self._extended(point, direction, trial) if trial.step == 1 and merit > SLOW else trial

    def _extended(self, point: Iterate, direction: Vector, best: Iterate) -> Iterate:
        """Go further while that helps: on an exponential or at a multiple root, a Newton step falls short."""
        least = self.merit(best, self.mu)
        while best.step < LONGEST and 2 * best.step * norm(direction) <= self.radius:
            trial = self._trial(point, direction, 2 * best.step)
            if not (merit := self.merit(trial, self.mu)) < least / 2 or not np.isfinite(trial.value).all():
                break
            best, least = trial, merit
        return best

    def _trial(self, point: Iterate, direction: Vector, length: float) -> Iterate:
        x = self.descent.search.path(self.problem, point.x, length * self.scale.columns * direction)
        return Iterate(x, self.problem.function(x), length)
