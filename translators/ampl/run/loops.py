"""Counts the passes that nested `for` loops must make, so that too many are refused before the first pass."""

from collections.abc import Iterator
from contextlib import suppress

from nsmodel.core.errors import ReadError
from nsmodel.translators.algebra.work import LimitExceeded, WorkEstimate
from nsmodel.translators.ampl.data.entities import Entity, referenced_entities
from nsmodel.translators.ampl.data.evaluation.iteration import SetEvaluator
from nsmodel.translators.ampl.data.tree import Dummy, Node
from nsmodel.translators.ampl.data.values import Env, Key
from nsmodel.translators.ampl.data.workspace import is_volatile, with_dependents
from nsmodel.translators.ampl.syntax.commands import Command
from nsmodel.translators.text import limits

_PREDICTABLE = frozenset(
    (
        *("block", "if", "for", "repeat", "let", "display", "print", "printf", "option", "check", "warn"),
        *("solve", "problem", "objective", "fix", "unfix", "drop", "restore"),
    )
)
"""The commands that cannot end a pass early. Among them, only `let` changes a set or a parameter."""


def check_loop_passes(sets: SetEvaluator, loop: Command, env: Env) -> None:
    """Raise a ReadError if a `for` loop and the loops inside it are certain to exceed the limit on passes."""
    commands = list(_inside(loop))
    if any(command.kind not in _PREDICTABLE for command in commands):
        return
    targets = [command.args[0] for command in commands if command.kind == "let"]
    assigned = with_dependents(target.detail for target in targets if target.kind == "reference")
    try:
        # An error in a set is reported when the loop reaches it.
        with suppress(ReadError):
            _PassCounter(sets, assigned).count(loop, env)
    except LimitExceeded:
        raise loop.at.error(f"These loops would make more passes than the limit of {limits.SET_SIZE:,}.") from None


class _PassCounter:
    def __init__(self, sets: SetEvaluator, assigned: set[Entity]) -> None:
        self._sets, self._assigned, self._estimate = sets, assigned, WorkEstimate(limits.SET_SIZE)

    def count(self, loop: Command, env: Env) -> float:
        """Return a lower bound on the passes of the loop and of the loops inside it."""
        assert loop.over is not None
        if is_volatile(loop.over):
            return 0
        members, dummies = self._sets.finite(loop.over, env), loop.over.detail.dummies
        inner = list(self._certain_loops(loop))
        used = {dummy for each in _inside(loop) if each.kind == "for" for dummy in _free_dummies(each)}
        if not (inner and used.intersection(dummies)):
            return self._estimate.uniform_loop(members.size, lambda: sum(self.count(each, env) for each in inner))

        def count_pass(key: Key) -> float:
            return sum(self.count(each, env | dict(zip(dummies, key, strict=True))) for each in inner)

        return self._estimate.enumerated_loop(members.size, members, count_pass)

    def _certain_loops(self, command: Command) -> Iterator[Command]:
        """Yield the `for` loops that run in every pass, over sets that no pass changes."""
        for each in command.body:
            if each.kind == "block":
                yield from self._certain_loops(each)
            elif each.kind == "for" and each.over and self._stays_the_same(each.over):
                yield each

    def _stays_the_same(self, over: Node) -> bool:
        return not over.varies and self._assigned.isdisjoint(referenced_entities(over))


def _free_dummies(loop: Command) -> list[Dummy]:
    return loop.over.free_dummies() if loop.over else []


def _inside(command: Command) -> Iterator[Command]:
    for each in command.body:
        yield each
        yield from _inside(each)
