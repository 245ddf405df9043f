"""Count the passes that nested `for` loops must make, so that too many are refused before the first."""

from collections.abc import Iterator
from contextlib import suppress

from nsmodel.core.errors import ReadError
from nsmodel.translators.ampl.data.entities import Entity, mentioned
from nsmodel.translators.ampl.data.evaluation.iteration import SetEvaluator
from nsmodel.translators.ampl.data.evaluation.workload import MOST_VISITS
from nsmodel.translators.ampl.data.tree import Dummy, Node
from nsmodel.translators.ampl.data.values import Env
from nsmodel.translators.ampl.data.workspace import is_volatile, with_dependents
from nsmodel.translators.ampl.syntax.commands import Command
from nsmodel.translators.text import limits

_PREDICTABLE = frozenset(
    (
        *("block", "if", "for", "repeat", "let", "display", "print", "printf", "option", "check", "warn"),
        *("solve", "problem", "objective", "fix", "unfix", "drop", "restore"),
    )
)
"""The commands that cannot cut a pass short, and of which only `let` changes a set or a parameter."""


def least_passes(sets: SetEvaluator, loop: Command, env: Env) -> float:
    """A lower bound on the passes of a `for` loop and of those inside it. It is 0 if the loop may end early."""
    commands = list(_inside(loop))
    if any(command.kind not in _PREDICTABLE for command in commands):
        return 0
    targets = [command.args[0] for command in commands if command.kind == "let"]
    assigned = with_dependents(target.detail for target in targets if target.kind == "reference")
    # A fault in a set is left for the loop to meet when it gets there.
    with suppress(ReadError):
        return _Passes(sets, assigned).count(loop, env)
    return 0


class _Passes:
    def __init__(self, sets: SetEvaluator, assigned: set[Entity]) -> None:
        self._sets, self._assigned, self._visits = sets, assigned, 0

    def count(self, loop: Command, env: Env) -> float:
        assert loop.over is not None
        if is_volatile(loop.over):
            return 0
        members, dummies = self._sets.finite(loop.over, env), loop.over.detail.dummies
        inner = list(self._certain_loops(loop))
        used = {dummy for each in _inside(loop) if each.kind == "for" for dummy in _free_dummies(each)}
        if not (inner and members.size and used.intersection(dummies)):
            return members.size and members.size * (1 + sum(self.count(each, env) for each in inner))
        passes = members.size
        for key in members:
            self._visits += 1
            if self._visits > MOST_VISITS or passes > limits.SET_SIZE:
                break
            passes += sum(self.count(each, env | dict(zip(dummies, key, strict=True))) for each in inner)
        return passes

    def _certain_loops(self, command: Command) -> Iterator[Command]:
        """The `for` loops that each pass runs, over sets that no pass changes."""
        for each in command.body:
            if each.kind == "block":
                yield from self._certain_loops(each)
            elif each.kind == "for" and each.over and self._stays_the_same(each.over):
                yield each

    def _stays_the_same(self, over: Node) -> bool:
        return not over.varies and self._assigned.isdisjoint(mentioned(over))


def _free_dummies(loop: Command) -> list[Dummy]:
    return loop.over.free_dummies() if loop.over else []


def _inside(command: Command) -> Iterator[Command]:
    for each in command.body:
        yield each
        yield from _inside(each)
