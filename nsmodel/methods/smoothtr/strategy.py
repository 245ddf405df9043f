"""The default strategy: run the schedule's stages, restart, and take the problem apart, until the driver is content."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from nsmodel.core import budget
from nsmodel.core.arrays import norm
from nsmodel.core.divergence import DivergenceDetector
from nsmodel.core.result import Iterate
from nsmodel.methods import Steps
from nsmodel.methods.smoothtr import scaling, schedule
from nsmodel.methods.smoothtr.context import Context
from nsmodel.methods.smoothtr.options import SmoothTROptions
from nsmodel.methods.smoothtr.schedule import Stage
from nsmodel.methods.smoothtr.stages.blocks import Blocks
from nsmodel.numeraire.anchoring import PriceLevel
from nsmodel.problems.base import row_errors
from nsmodel.problems.linearization import RememberingLinearizer
from nsmodel.problems.mcp import MCP
from nsmodel.problems.start import defined_start, scattered
from nsmodel.verdict.acceptance import way_down
from nsmodel.verdict.convergence.monitor import ConvergenceMonitor

# A small model gets the most restarts. A large one gets two, and these over its unknowns, so that it fails soon.
MOST_RESTARTS, RESTART_BUDGET = 15, 5000
# Restarts lie within a factor of exp(spread) of the start. The spread grows by this much, this many times in a round.
SPREAD, SPREADS = 0.25, 8
# When this many stages have ended on a point that the driver turned down, or have run away, the rest would too.
MOST_TURNED_DOWN, MOST_RUNAWAYS = 5, 7
FARTHEST = 1e30  # no choice of units puts a solution further from its start than this factor
FEW_BLOCKS = 300  # more are left together for as long as possible, as each costs the interpreter's time
# Parts are solved to this share of `tol`, because the whole problem's residual can add a slack's error to its row's.
PART_SHARE = 0.5
ANCHORED_SHARE = 1e-3  # the same with a price held, whose own row holds only by Walras' law


def iterate(problem: MCP, options: SmoothTROptions, turned_down: list[Iterate]) -> Steps:
    start = defined_start(problem, np.clip(problem.x0, problem.lower, problem.upper))
    yield start
    prices, points = PriceLevel(problem, start.x), _Campaign(problem, start, options, turned_down).whole()
    for point in points:
        if prices.collapses_at(point.x):
            for anchored in prices.anchored_problems():
                yield from _anchored(anchored, start, replace(options, tol=ANCHORED_SHARE * options.tol), turned_down)
            # What fell together was no price level, but the quantities of a sector that closes, say.
            yield from chain([point], points)
            break
        yield point
    return "every stage stalled"


def _anchored(problem: MCP, start: Iterate, options: SmoothTROptions, turned_down: list[Iterate]) -> Iterator[Iterate]:
    """Solve the problem with a price held. If the driver asks for more than that, the held price's row fails."""
    budget.restart()
    watch = ConvergenceMonitor(problem, start, options.tol)
    for point in _Campaign(problem, start, options, turned_down).whole():
        yield point._replace(stage="anchored")
        if watch.solution_at(point, float(row_errors(problem, point.x, point.value).max())):
            return


@dataclass
class _Attempt:
    points: Iterator[Iterate]
    drift: DivergenceDetector
    iterations: int = 0
    was_resumed: bool = False


class _Campaign:
    """All the attempts on one problem. `turned_down` grows whenever the driver refuses a point at which rows hold."""

    def __init__(self, problem: MCP, start: Iterate, options: SmoothTROptions, turned_down: list[Iterate]) -> None:
        self._problem, self._start, self._turned_down = problem, start, turned_down
        linearize = RememberingLinearizer(problem)
        self._context = Context(problem, options, linearize, scaling.standing_units(linearize(start.x), *start[:2]))
        self._best, self._least = start, self._error(start)
        self._blocks: Blocks | None = None
        self._runaways: list[_Attempt] = []

    def whole(self) -> Iterator[Iterate]:
        """As `part`, but the problem is taken apart as soon as that promises to help."""
        problem, options = self._problem, self._context.options
        finer = replace(options, tol=PART_SHARE * options.tol)
        for stage, origin in self._plan():
            yield from self._attempt(stage, origin)
            if self._turned_down:
                continue
            self._blocks = self._blocks or Blocks(problem, self._start, finer.tol)
            self._blocks.note(self._best)
            # A part knows nothing of objectives, so optimisers stay together until all else has failed.
            if not problem.choice_size and self._blocks.are_worth_splitting(FEW_BLOCKS):
                break
        else:
            if self._runaways or not self._blocks or not self._blocks.are_worth_splitting(problem.size):
                yield from self._resume_runaways()
                return
        if not self._turned_down:
            yield from self._blocks.solve_apart(lambda part, start: _Campaign(part, start, finer, []).part())

    def part(self) -> Iterator[Iterate]:
        for stage, origin in self._plan():
            yield from self._attempt(stage, origin)
        yield from self._resume_runaways()

    def _plan(self) -> Iterator[tuple[Stage, Iterate]]:
        """Each stage with its first point, for as long as there is hope."""
        for number, entry in enumerate(self._candidates()):
            if len(self._turned_down) >= MOST_TURNED_DOWN or len(self._runaways) >= MOST_RUNAWAYS:
                return
            if number:
                budget.restart()
            yield entry

    def _candidates(self) -> Iterator[tuple[Stage, Iterate]]:
        problem, start, turned_down, done = self._problem, self._start, self._turned_down, []
        for stage in schedule.STAGES:
            # From the same start, only a stage that looks at the objective would avoid the point that was turned down.
            is_new = stage.run not in done and (not turned_down or stage.run is schedule.DOWNHILL.run)
            if is_new and stage.suits(self._context, start):
                done.append(stage.run)
                yield stage, start
        random, left = np.random.default_rng(0), 0
        for number in range(min(MOST_RESTARTS, 2 + RESTART_BUDGET // problem.size)):
            if len(turned_down) > left and (below := self._below(turned_down[-1])):
                left = len(turned_down)
                yield schedule.DOWNHILL, below
            elif moved := scattered(problem, start.x, random, SPREAD * (1 + number % SPREADS)):
                restart = schedule.RESTARTS[number % len(schedule.RESTARTS)]
                yield (schedule.DOWNHILL if turned_down and problem.choice_size else restart), moved

    def _attempt(self, stage: Stage, origin: Iterate) -> Iterator[Iterate]:
        """Follow a stage until it ends, the driver turns a point down, or it runs away and is set aside."""
        if stage in schedule.RESTARTS:
            yield from self._resume_runaways()
        levels = np.maximum(np.abs(self._start.x), np.abs(origin.x))
        points = stage.run(self._context, origin, stage.name)
        if self._turned_down and origin is not self._start:
            # The way down from a point that was turned down may end on the solution itself.
            points = chain([origin._replace(stage=stage.name)], points)
        attempt = _Attempt(points, DivergenceDetector(levels))
        known, first = len(self._turned_down), self._error(origin)
        for point in attempt.points:
            yield point
            if len(self._turned_down) > known:
                return
            if self._blocks:
                self._blocks.note(point)
            if (error := self._error(point)) < self._least:
                self._best, self._least = point, error
            attempt.iterations += 1
            attempt.drift.follow(point.x)
            if attempt.drift.runs_away(first / error if error else np.inf):
                self._runaways.append(attempt)
                return

    def _resume_runaways(self) -> Iterator[Iterate]:
        """The solution may just be very far away. The stage that left fastest will know soonest."""
        waiting = sorted((each for each in self._runaways if not each.was_resumed), key=lambda each: each.iterations)
        for attempt in waiting:
            attempt.was_resumed = True
        for attempt in [] if self._turned_down else waiting:
            for point in attempt.points:
                yield point
                attempt.drift.follow(point.x)
                if attempt.drift.growing(FARTHEST).any() or not self._error(point):
                    return

    def _below(self, point: Iterate) -> Iterate | None:
        problem = self._problem
        if (move := way_down(problem, point.x, self._context.options.tol)) is None:
            return None
        x = np.clip(point.x + move, problem.lower, problem.upper)
        return Iterate(x, value) if np.isfinite(value := problem.function(x)).all() else None

    def _error(self, point: Iterate) -> float:
        return norm(self._problem.residuals(point.x, point.value))
