"""AMPL's named problems. Each has its own unfixed variables, active rows and options."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nsmodel.translators.ampl.data.entities import Entity
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Key
from nsmodel.translators.text import Position


class ProblemDeclaration(NamedTuple):
    """A `problem` declaration."""

    indexing: Node | None
    items: tuple[Node, ...] | None
    """The listed variables and rows. It is None for the initial problem, which includes everything."""


@dataclass(eq=False)
class Problem:
    """One named problem, or one member of an indexed one."""

    name: str = ""
    key: Key = ()
    options: dict[str, str] = field(default_factory=dict)
    option_places: dict[str, Position] = field(default_factory=dict)
    listed: dict[Entity, set[Key] | None] | None = None
    """The members that the declaration lists, with the current data. None means every entity, or every member."""
    entities: dict[Entity, bool] = field(default_factory=dict)
    """Whether each entity that `fix`, `unfix`, `drop` or `restore` has changed as a whole is included."""
    members: dict[Entity, dict[Key, bool]] = field(default_factory=dict)
    """The same changes for single members. They take precedence over `entities`."""
    results: dict[str, Any] = field(default_factory=dict)
    """The results of the problem's last solve."""

    def derive(self, name: str, key: Key = ()) -> "Problem":
        """Return a new problem that starts with a copy of this problem's options."""
        return Problem(name, key, dict(self.options), dict(self.option_places))

    def includes(self, entity: Entity, key: Key) -> bool:
        """Return whether the member is in the problem: a variable that is not fixed, or a row that is not dropped."""
        if entity in self.members and key in self.members[entity]:
            return self.members[entity][key]
        if entity in self.entities or self.listed is None:
            return self.entities.get(entity, True)
        keys = self.listed.get(entity, ())
        return keys is None or key in keys

    def may_include(self, entity: Entity) -> bool:
        """Return False only if the problem certainly includes no member of the entity."""
        return entity in self.members or self.entities.get(entity, self.listed is None or entity in self.listed)

    def includes_all(self, entity: Entity) -> bool:
        """Return True only if the problem certainly includes every member of the entity."""
        is_listed = self.listed is None or self.listed.get(entity, ()) is None
        return entity not in self.members and self.entities.get(entity, is_listed)

    def put(self, entity: Entity, key: Key | None, is_included: bool) -> None:
        """Put a member into the problem, or take it out. A key of None means every member."""
        if key is None:
            self.entities[entity] = is_included
            self.members.pop(entity, None)
        else:
            self.members.setdefault(entity, {})[key] = is_included
