"""The estimate of a statement's work, by which a statement that would exceed a limit is refused before it starts.

Work is counted in steps. A loop, such as a sum over a set, takes one step for each pass, plus the steps of the loops
inside that pass. A reader walks its own syntax tree, decides which loops are certain to run, and hands each of them to
a `WorkEstimate`. The readers also count steps while they run, so an estimate that is too low only delays the error.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from nsmodel.core.errors import ReadError
from nsmodel.translators.text import Position, limits

MAX_ENUMERATED_PASSES = 100_000
"""The number of passes that one estimate examines one by one. It keeps the estimate much cheaper than the work."""
_SAMPLE_SIZES = (5, 5, 2)
"""The number of passes sampled in the outermost loop, in a loop inside it, and so on. Deeper loops get one sample."""
_Member = TypeVar("_Member")


class LimitExceeded(Exception):
    """The estimate is above its limit. The reader turns this into an error at the statement's position."""


def too_many_steps(at: Position) -> ReadError:
    """Return the error for a statement that exceeds the limit on index combinations."""
    return at.error(
        f"This statement goes through more index combinations than the limit of {limits.STATEMENT_STEPS:,}."
    )


class WorkEstimate:
    """Counts the steps of nested loops, and raises `LimitExceeded` as soon as one loop or the total is above the limit.

    Each `*_loop` method returns the steps of one whole loop. Its `count_pass` argument returns the steps inside one
    pass, and calls these methods again for the loops that it finds there.
    """

    def __init__(self, limit: float) -> None:
        self._limit, self._total = limit, 0.0
        self._enumerated = self._sampled_depth = 0

    def add(self, steps: float) -> None:
        """Add steps to the total of the statement."""
        self._total = self._checked(self._total + steps)

    def uniform_loop(self, size: float, count_pass: Callable[[], float]) -> float:
        """Count a loop of `size` passes that all take the same number of steps."""
        return self._checked(size * (1 + count_pass())) if size else 0

    def enumerated_loop(self, size: float, members: Iterable[_Member], count_pass: Callable[[_Member], float]) -> float:
        """Count a loop pass by pass. Each pass beyond `MAX_ENUMERATED_PASSES` counts as one step only."""
        steps = size
        for member in members:
            self._enumerated += 1
            if self._enumerated > MAX_ENUMERATED_PASSES or steps > self._limit:
                break
            steps += count_pass(member)
        return self._checked(steps)

    def sampled_loop(self, members: Sequence[_Member], count_pass: Callable[[_Member], float]) -> float:
        """Count a loop as if every pass took as few steps as the cheapest of a few evenly spaced ones.

        This is for loops in which counting a pass costs about as much as running it. The result is too high only if
        passes between the samples are cheaper than all the samples.
        """
        size, depth = len(members), self._sampled_depth
        count = min(_SAMPLE_SIZES[depth] if depth < len(_SAMPLE_SIZES) else 1, size)
        samples = [members[sample * (size - 1) // max(count - 1, 1)] for sample in range(count)]
        self._sampled_depth += count > 1
        try:
            return self.uniform_loop(size, lambda: min(map(count_pass, samples)))
        finally:
            self._sampled_depth = depth

    def _checked(self, steps: float) -> float:
        if steps > self._limit:
            raise LimitExceeded
        return steps
