"""The values of the built-in names, and the members that synonyms such as `_var[3]` stand for."""

import time
from typing import Any

from nsmodel.translators.ampl.data.entities import Constraint, Entity, Objective, Variable
from nsmodel.translators.ampl.data.evaluation.lookup import Lookup
from nsmodel.translators.ampl.data.evaluation.suffixes import Place, Suffixes
from nsmodel.translators.ampl.data.generic_names import BEFORE_A_SOLVE, CLOCKS, COUNTS, LABELS, SOLVE_TIMES, SYNONYMS
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Key, subscripted
from nsmodel.translators.ampl.data.workspace import Workspace
from nsmodel.translators.text import Position


class Generics:
    def __init__(self, space: Workspace, lookup: Lookup, suffixes: Suffixes) -> None:
        self._space, self._lookup, self._suffixes = space, lookup, suffixes
        self._lists: dict[str, tuple[int, list[Place]]] = {}

    def value(self, name: Entity, key: Key, node: Node) -> Any:
        """Return the value that a built-in name has in an expression."""
        space = self._space
        if name.name in COUNTS:
            return float(len(self._places(COUNTS[name.name])))
        if name.name in CLOCKS:
            space.version += 1
            return time.perf_counter() - space.started
        if not name.arity:
            return space.results.get(SOLVE_TIMES.get(name.name, name.name), BEFORE_A_SOLVE.get(name.name, 0.0))
        self._lookup.bind(name, key, node.at)
        if name.name in SYNONYMS:
            return self._suffixes.read(self.place(name, key, node.at), "", node)
        entity, key, side = self._places(LABELS[name.name])[int(key[0]) - 1]
        return subscripted(entity.name, key) + (side and f".{side}")

    def place(self, name: Entity, key: Key, at: Position) -> Place:
        """Return the member that a synonym such as `_var[3]` stands for."""
        if name.name not in SYNONYMS:
            raise at.error(f"{name.name} can only be read, and has no suffixes.")
        return self._places(SYNONYMS[name.name])[int(key[0]) - 1]

    def _places(self, family: str) -> list[Place]:
        """Return the members of a family in AMPL's order. The list is cached until the model changes."""
        space = self._space
        if self._lists.get(family, (-1,))[0] != space.layout_version:
            kind = family.removeprefix("s")
            places = [
                Place(entity, key, side)
                for entity in space.entities.values()
                if (sides := _sides(entity, kind))
                for key, _ in self._lookup.members(entity)
                if kind == family or space.problem.includes(entity, key)
                for side in sides
            ]
            self._lists[family] = space.layout_version, places
        return self._lists[family][1]


def _sides(entity: Entity, kind: str) -> tuple[str, ...]:
    """Return the sides under which a family lists each member. `_con` lists a pair twice, once for each side."""
    if isinstance(entity, Constraint) and len(entity.sides) == 2:
        return {"con": ("L", "R"), "ccon": ("",)}.get(kind, ())
    return ("",) if type(entity) is {"var": Variable, "con": Constraint, "obj": Objective}.get(kind) else ()
