"""The entities that a file declares, with the data that they have been given so far."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Key
from nsmodel.translators.text import Position


@dataclass(eq=False, repr=False)
class Entity:
    """Anything that has a name. The three groups of fields hold its declaration, its data, and cached values."""

    noun: ClassVar[str] = "built-in name"

    name: str
    at: Position
    alias: str = ""
    indexing: Node | None = None
    definition: Node | None = None
    default: Node | None = None
    """The `default` expression. For a variable, this is its starting value."""
    restrictions: list[tuple[str, Node]] = field(default_factory=list)
    """Restrictions such as `>= 0` or `in S`. For a variable, these are its bounds."""
    flags: set[str] = field(default_factory=set)
    """The attributes that are one word, such as `integer` or `circular`."""

    given: dict[Key, Any] = field(default_factory=dict)
    """The data of a set or parameter, the levels of a variable, or the duals of a constraint."""
    given_default: Any = None
    unchecked: dict[Key, Position] = field(default_factory=dict)
    """The position of each value that has not been checked yet. Checks wait, since the sets' data may come later."""
    has_unchecked_subscripts: bool = False
    """Whether the subscripts in its data still have to be checked against its indexing."""
    replaceable: set[Key] = field(default_factory=set)
    """The members that `update data` has allowed to be given again."""
    assigned: set[Key] = field(default_factory=set)
    """The members whose value comes from `let` or `read`. A data statement may replace such a value."""
    suffixes: dict[tuple[str, Key], Any] = field(default_factory=dict)

    cache: dict[Key, Any] = field(default_factory=dict)
    version: int = 0
    """A counter that increases whenever the entity's value may have changed."""
    dependents: list["Entity"] = field(default_factory=list)

    @property
    def arity(self) -> int:
        """The number of subscripts."""
        return len(self.indexing.detail.dummies) if self.indexing else 0

    def parts(self) -> list[Node]:
        """Return every expression in the declaration."""
        nodes = [self.indexing, self.definition, self.default, *(node for _, node in self.restrictions)]
        return [node for node in nodes if node]

    def forget_data(self) -> None:
        self.given, self.given_default, self.unchecked = {}, None, {}
        self.replaceable, self.assigned = set(), set()


@dataclass(eq=False, repr=False)
class Set(Entity):
    noun = "set"
    dimension: int = 0
    """The length of each member. It is 0 until the declaration has determined it."""
    member_positions: dict[Key, dict[Key, Position]] = field(default_factory=dict)
    """The position of each member in the data, for the error if the member violates a restriction."""


class Parameter(Entity):
    noun = "parameter"


class Column(NamedTuple):
    """A `coeff`, `obj`, `from` or `to` phrase: a term that a variable adds to a row declared before it."""

    indexing: Node | None
    row: Node
    coefficient: Node


@dataclass(eq=False, repr=False)
class Variable(Entity):
    noun = "variable"
    columns: list[Column] = field(default_factory=list)
    starts: dict[Key, float] = field(default_factory=dict)
    """The starting values, which are the levels that did not come from a solve."""

    def parts(self) -> list[Node]:
        return super().parts() + [node for column in self.columns for node in column if node]

    def forget_data(self) -> None:
        super().forget_data()
        self.starts = {}


@dataclass(eq=False, repr=False)
class Constraint(Entity):
    noun = "constraint"
    sides: tuple[Node, ...] = ()
    """One comparison, or the two operands of `complements`."""

    def parts(self) -> list[Node]:
        return [*super().parts(), *self.sides]


@dataclass(eq=False, repr=False)
class Objective(Entity):
    noun = "objective"
    results: dict[Key, dict[str, Any]] = field(default_factory=dict)
    """The results of the last solve that used each member."""


class Generic(Entity):
    """A built-in name such as `_nvars`, `_con` or `solve_result`."""


def referenced_entities(*nodes: Node) -> Iterator[Entity]:
    """Iterate over the entities that the expressions refer to, with repeats."""
    return (part.detail for node in nodes for part in node.walk() if part.kind in ("reference", "whole"))
