"""The default strategy: run the scheduled stages, then restart and split the problem, until the driver stops asking."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import cast

import numpy as np

from nsmodel.core import budget
from nsmodel.core.arrays import norm
from nsmodel.core.divergence import DivergenceDetector
from nsmodel.core.result import Iterate
from nsmodel.methods.common.supervisor import Supervisor
from nsmodel.methods.smoothtr import scaling, schedule
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.methods.smoothtr.schedule import Stage
from nsmodel.methods.smoothtr.stages.blocks import Blocks
from nsmodel.methods.smoothtr.stages.continuation import CAVEAT, PathEnd
from nsmodel.problems.linearization import RememberingLinearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import scattered
from nsmodel.problems.traits import find_traits

# A problem of n unknowns gets MIN_RESTARTS + RESTART_BUDGET / n restarts, so that a large one fails soon.
MIN_RESTARTS, MAX_RESTARTS, RESTART_BUDGET = 2, 15, 5000
# A restart lies within a factor of exp(spread) of the start. The spread grows in equal steps, and then begins again.
SPREAD_STEP, SPREAD_STEPS = 0.25, 8
# Once this many stages have ended at a rejected point, or have diverged, the remaining ones would do the same.
MAX_REJECTED, MAX_DIVERGED = 5, 7
MAX_GROWTH = 1e30  # No choice of units puts a solution further from its start than this factor.
MAX_EARLY_BLOCKS = 300  # More blocks than this are split only as a last resort, because each adds interpreter time.
# A block is solved to this fraction of `tol`, because the whole problem's residual adds a slack's error to its row's.
BLOCK_TOLERANCE_FRACTION = 0.5
PROGRESS = 0.5  # On a problem that seems hopeless, progress is a fall of the smallest residual so far by this factor.
# Such a problem is given up after this many iterations in all, unless it has many bounds and so needs long stages.
MAX_HOPELESS_ITERATIONS = 230


@dataclass
class _Attempt:
    """One run of one stage, which can be suspended and resumed."""

    stage: Stage
    points: Iterator[Iterate]
    divergence: DivergenceDetector
    iterations: int = 0
    was_resumed: bool = False


class StageRunner:
    """Runs the stages and restarts on one problem. `rejected` grows whenever the driver rejects a point of it."""

    def __init__(
        self,
        problem: MCP,
        start: Iterate,
        options: SmoothTROptions,
        supervisor: Supervisor,
        rejected: list[Iterate],
        is_block: bool = False,
    ) -> None:
        self._problem, self._start, self._supervisor, self._rejected = problem, start, supervisor, rejected
        linearize = RememberingLinearizer(problem)
        self._context = Context(problem, options, linearize, scaling.initial_units(linearize(start.x), *start[:2]))
        self.traits = find_traits(problem, start, linearize)
        self._best, self._best_residual = start, self._residual(start)
        self._blocks: Blocks | None = None
        self._diverged: list[_Attempt] = []
        self._is_block, self._seems_hopeless = is_block, False
        self._iterations = 0

    def run(self) -> Iterator[Iterate]:
        for stage, origin in self._plan():
            yield from self._attempt(stage, origin)
        yield from self._resume_diverged()

    def run_with_splitting(self) -> Iterator[Iterate]:
        """Run the stages, but solve the problem's independent blocks separately as soon as that is likely to help."""
        problem, options = self._problem, self._context.options
        tighter = replace(options, tol=BLOCK_TOLERANCE_FRACTION * options.tol)
        for stage, origin in self._plan():
            yield from self._attempt(stage, origin)
            if self._rejected:
                continue
            self._blocks = self._blocks or Blocks(problem, self._start, tighter.tol, self._supervisor)
            self._blocks.record(self._best)
            # A block has no objective, so a problem with objectives is split only when all else has failed.
            if not self.traits.has_objectives and self._blocks.are_worth_splitting(MAX_EARLY_BLOCKS):
                break
        else:
            if self._diverged or not self._blocks or not self._blocks.are_worth_splitting(problem.size):
                yield from self._resume_diverged()
                return
        if not self._rejected:
            yield from self._blocks.solve_separately(
                lambda block, start: StageRunner(block, start, tighter, self._supervisor, [], is_block=True).run()
            )
            if self._blocks.were_coupled():
                yield from self._attempt(schedule.RESTARTS[0], self._blocks.point())

    def _plan(self) -> Iterator[tuple[Stage, Iterate]]:
        """Yield each stage with its first point, until too many were rejected or diverged, or all seems hopeless."""
        for number, entry in enumerate(chain(self._scheduled_stages(), self._restarts())):
            if len(self._rejected) >= MAX_REJECTED or len(self._diverged) >= MAX_DIVERGED or self._has_given_up:
                return
            if number:
                budget.restart()
            yield entry

    def _scheduled_stages(self) -> Iterator[tuple[Stage, Iterate]]:
        for stage in schedule.stages_for(self.traits):
            # From the same start, only a stage that minimises the objective can avoid a point that was rejected.
            if not self._rejected or stage.run is schedule.DOWNHILL.run:
                yield stage, self._start

    def _restarts(self) -> Iterator[tuple[Stage, Iterate]]:
        problem, rejected = self._problem, self._rejected
        random, escaped = np.random.default_rng(0), 0
        for number in range(min(MAX_RESTARTS, MIN_RESTARTS + RESTART_BUDGET // problem.size)):
            if self._seems_hopeless and number >= MIN_RESTARTS:
                return
            if len(rejected) > escaped and (improved := self._descend_from(rejected[-1])):
                escaped = len(rejected)
                yield schedule.DOWNHILL, improved
            elif moved := scattered(problem, self._start.x, random, SPREAD_STEP * (1 + number % SPREAD_STEPS)):
                restart = schedule.RESTARTS[number % len(schedule.RESTARTS)]
                yield (schedule.DOWNHILL if rejected and self.traits.has_objectives else restart), moved

    def _attempt(self, stage: Stage, origin: Iterate) -> Iterator[Iterate]:
        """Run a stage until it ends, the driver rejects one of its points, or it diverges and is suspended."""
        if stage in schedule.RESTARTS:
            yield from self._resume_diverged()
        levels = np.maximum(np.abs(self._start.x), np.abs(origin.x))
        points = self._points(stage, origin)
        if self._rejected and origin is not self._start:
            # The descent from a rejected point may have ended at the solution itself.
            points = chain([origin._replace(stage=stage.name)], points)
        attempt = _Attempt(stage, points, DivergenceDetector(levels))
        rejected_before, first_residual = len(self._rejected), self._residual(origin)
        for point in self._rationed(attempt):
            yield point
            if len(self._rejected) > rejected_before:
                return
            if self._blocks:
                self._blocks.record(point)
            if (residual := self._residual(point)) < self._best_residual:
                self._best, self._best_residual = point, residual
            attempt.iterations += 1
            attempt.divergence.update(point.x)
            if attempt.divergence.is_diverging(first_residual / residual if residual else np.inf):
                self._diverged.append(attempt)
                return

    def _points(self, stage: Stage, origin: Iterate) -> Iterator[Iterate]:
        """Yield a stage's points. If it is a continuation whose path ends, explain that, and expect no solution."""
        end = yield from cast("Generator[Iterate, None, object]", stage.run(self._context, origin, stage.name))
        if not isinstance(end, PathEnd):
            return
        self._seems_hopeless = self.traits.is_economy or self.traits.has_balanced_start
        # The first path is the nearest to the user's own change, so the others are not reported.
        if not any(CAVEAT in each for each in self._supervisor.explanations):
            self._supervisor.explanations.append(end.describe(self._problem.size if self._is_block else None))

    def _rationed(self, attempt: _Attempt) -> Iterator[Iterate]:
        """Yield an attempt's points, but if the problem seems hopeless, only for as long as they make progress."""
        idle, goal = 0, PROGRESS * self._best_residual
        for point in attempt.points:
            yield point
            self._iterations += 1
            if self._seems_hopeless:
                residual = self._residual(point)
                idle, goal = (0, PROGRESS * residual) if residual < goal else (idle + 1, goal)
                if idle >= attempt.stage.brief_iterations or self._has_given_up:
                    return

    @property
    def _has_given_up(self) -> bool:
        is_late = self._iterations >= MAX_HOPELESS_ITERATIONS and not self.traits.has_many_bounds
        return self._seems_hopeless and is_late

    def _resume_diverged(self) -> Iterator[Iterate]:
        """Resume the suspended stages, since the solution may only be far away. The fastest to diverge goes first."""
        waiting = sorted((each for each in self._diverged if not each.was_resumed), key=lambda each: each.iterations)
        for attempt in waiting:
            attempt.was_resumed = True
        for attempt in [] if self._rejected or self._has_given_up else waiting:
            for point in self._rationed(attempt):
                yield point
                attempt.divergence.update(point.x)
                if attempt.divergence.growing(MAX_GROWTH).any() or not self._residual(point):
                    return

    def _descend_from(self, point: Iterate) -> Iterate | None:
        """Return a point with a better objective than a rejected stationary point, if one is found."""
        problem = self._problem
        if (move := self._supervisor.descent_direction(problem, point.x, self._context.options.tol)) is None:
            return None
        x = np.clip(point.x + move, problem.lower, problem.upper)
        return Iterate(x, value) if np.isfinite(value := problem.function(x)).all() else None

    def _residual(self, point: Iterate) -> float:
        return norm(self._problem.residuals(point.x, point.value))
