"""The state of a run: declarations, options, the current problem, and the dependencies between entities."""

import random
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from nsmodel.translators.ampl.data.entities import Entity, Generic, Variable, referenced_entities
from nsmodel.translators.ampl.data.functions import UNREPEATABLE
from nsmodel.translators.ampl.data.problems import Problem, ProblemDeclaration
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Key
from nsmodel.translators.text import Position, Source, find_file, include

DEFAULT_OPTIONS = {
    "solver": "smoothtr",
    "presolve": "10",
    "randseed": "1",
    "display_precision": "6",
    "display_1col": "20",
    "display_width": "79",
    "print_separator": " ",
}
_Kind = TypeVar("_Kind", bound=Entity)


def reads_state(node: Node) -> bool:
    """Return whether the node itself reads a suffix, option or built-in name, whose changes are not tracked."""
    return node.kind in ("suffix", "option", "outcome") or isinstance(node.detail, Generic)


def is_volatile(node: Node) -> bool:
    """Return whether the expression reads a suffix, an option, a built-in name, the clock or a random number."""
    return any(reads_state(each) or (each.kind == "call" and each.detail in UNREPEATABLE) for each in node.walk())


def with_dependents(entities: Iterable[Entity]) -> set[Entity]:
    """Return the entities, and all those whose declarations use them, directly or indirectly."""
    found, pending = set(), list(entities)
    while pending:
        entity = pending.pop()
        if entity not in found:
            found.add(entity)
            pending += entity.dependents
    return found


class Workspace:
    """Everything that a script has declared and set so far."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._warned: set[str] = set()
        self.problem = Problem(options=dict(DEFAULT_OPTIONS))
        self.folder = ""
        """The folder that `cd` has selected."""
        self.unwritten: set[str] = set()
        """The files to which the script redirected output. They are never written."""
        self.random = random.Random(1)
        self.started = time.perf_counter()
        self.results: dict[str, Any] = {}
        """The values of `solve_result` and the other results of the last solve."""
        self.version = 0
        """A counter that increases with every change of the state."""
        self.layout_version = 0
        """A counter that increases with every change, except a change of variables' levels alone."""
        self.maximized = False
        """Whether the last solve maximised its objective."""
        self.reset()

    def reset(self) -> None:
        """Forget the model, as `reset;` does. The options stay."""
        self.entities: dict[str, Entity] = {}
        self.checks: list[tuple[Node | None, Node]] = []
        self.suffixes: set[str] = {"relax", "sstatus"}
        self.problem = self.problem.derive("Initial")
        self.problems: dict[tuple[str, Key], Problem] = {("Initial", ()): self.problem}
        self.declared_problems = {"Initial": ProblemDeclaration(None, None)}
        self._state_readers: list[Entity] = []
        self.changed()

    @property
    def options(self) -> dict[str, str]:
        return self.problem.options

    def number(self, option: str) -> float | None:
        """Return the value of an option, or None if it is not a number."""
        with suppress(ValueError):
            number = float(self.options.get(option, ""))
            return number if number == number else None
        return None

    def each(self, kind: type[_Kind]) -> Iterator[_Kind]:
        """Iterate over the entities of a kind, in the order of their declaration."""
        return (entity for entity in self.entities.values() if isinstance(entity, kind))

    def link(self, entity: Entity) -> None:
        """Record which entities a finished declaration depends on."""
        parts = entity.parts()
        for other in set(referenced_entities(*parts)):
            other.dependents.append(entity)
        if any(reads_state(node) for part in parts for node in part.walk()):
            self._state_readers.append(entity)
        self.changed()

    def changed(self, *entities: Entity) -> None:
        """Clear the cached values that depend on these entities. The caller updates the entities' own caches."""
        self.version += 1
        self.layout_version += not (entities and all(isinstance(entity, Variable) for entity in entities))
        stale = list(self._state_readers)
        for entity in entities:
            entity.version += 1
            stale += entity.dependents
        for entity in with_dependents(stale):
            entity.cache.clear()
            entity.version += 1

    def warn(self, at: Position, message: str) -> None:
        """Give a warning, unless the same one has been given before."""
        if message not in self._warned:
            self._warned.add(message)
            self._warn(f"{at.source.path}, line {at.line}: {message}")

    def note_label(self, at: Position, label: str) -> None:
        """Warn of a label that may have been misread because the file's code page was guessed."""
        if at.source.guess and not label.isascii():
            self.warn(
                at,
                f"{at.source.path.name} is not Unicode; its labels were read as {at.source.guess}. Save it as UTF-8.",
            )

    def open(self, name: str, at: Position) -> Source:
        """Read a file that the statement at `at` names. The search also uses `cd` and the option `ampl_include`."""
        if name in self.unwritten:
            raise at.error(
                f"The script reads {name!r}, to which it redirected output, but scripts never write files here."
            )
        folders = [self.folder, *self.options.get("ampl_include", "").split("\n")]
        candidates = (f"{folder.strip()}/{name}" for folder in folders if folder.strip())
        return include(next((each for each in candidates if find_file(each, at)), name), at)
