"""The syntax tree of an expression. Its names are already resolved, since AMPL requires declaration before use."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from nsmodel.translators.text import Position


class Node:
    """An expression. What `args` and `detail` hold depends on the kind:

    | kind | args | detail |
    |---|---|---|
    | constant, option | | the value; the option's name |
    | dummy | | the `Dummy` |
    | reference, whole | the subscripts; none | the entity |
    | suffix | a reference or whole | the suffix's name |
    | outcome | the subscripts of a problem | its name, and a suffix such as `result` |
    | sum, product | the operands | the sign before each |
    | compare | the operands | the relations between them |
    | and, or, not, in, within, tuple, list | the operands | |
    | if | condition, branch, condition, branch, ..., last branch | |
    | call | the arguments | the function's name |
    | iterated | indexing, operand | the operator's name |
    | each | indexing, the arguments to repeat | |
    | piecewise | list of breakpoints, list of slopes, argument | |
    | to_come | | the constraint or objective |
    | indexing | every part | the `Indexing` |
    | literal, range, union, inter, diff, symdiff, cross | the operands | |
    | setof, union_of, inter_of | indexing, operand | |
    | interval | the two ends | whether each is closed, and whether only integers count |
    """

    __slots__ = ("args", "at", "detail", "dimension", "kind", "varies")

    def __init__(
        self, kind: str, at: Position, args: tuple["Node", ...] = (), detail: Any = None, dimension: int | None = None
    ) -> None:
        self.kind, self.at, self.args, self.detail = kind, at, args, detail
        self.dimension = dimension
        """The dimension of a set, or None for any other node. It is 0 for `{}`, which matches any dimension."""
        self.varies: bool = any(arg.varies for arg in args) if args and kind != "suffix" else False
        """Whether the expression contains a variable."""

    def walk(self) -> Iterator["Node"]:
        """Iterate over the node and all its descendants, in no particular order."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending += node.args

    def free_dummies(self) -> list["Dummy"]:
        """Return the dummy indices that the expression uses but does not bind itself."""
        nodes = list(self.walk())
        bound = {dummy for node in nodes if node.kind == "indexing" for dummy in node.detail.dummies}
        used = (node.detail for node in reversed(nodes) if node.kind == "dummy")
        return [dummy for dummy in dict.fromkeys(used) if dummy not in bound]


@dataclass(eq=False)
class Dummy:
    """A dummy index, such as the `i` of `{i in S}`. Two of the same name are different dummies."""

    name: str
    over: Node | None = None
    """The set that the dummy ranges over, which `next(i)` and `ord(i)` use by default."""


class Clause(NamedTuple):
    """One `(i, j) in S` of an indexing. A position that holds an expression selects a slice of the set."""

    members: Node
    dummies: tuple[Dummy, ...]
    places: tuple[int, ...] = ()
    """The positions in the tuple that hold an expression instead of a new dummy."""
    slice_values: tuple[Node, ...] = ()
    """The expressions at those positions."""
    independent: bool = True
    """Whether the clause is independent of the dummies of the clauses before it."""


class Indexing(NamedTuple):
    """An indexing expression: `{clause, clause: condition}`."""

    clauses: tuple[Clause, ...]
    condition: Node | None
    dummies: tuple[Dummy, ...]

    @property
    def is_product(self) -> bool:
        """Whether its members are all the combinations of its clauses' members."""
        return self.condition is None and all(clause.independent and not clause.slice_values for clause in self.clauses)


def indexing(at: Position, clauses: list[Clause], condition: Node | None = None) -> Node:
    """Return the node of an indexing."""
    parts = [part for clause in clauses for part in (clause.members, *clause.slice_values)]
    dummies = tuple(dummy for clause in clauses for dummy in clause.dummies)
    detail = Indexing(tuple(clauses), condition, dummies)
    return Node("indexing", at, (*parts, condition) if condition else tuple(parts), detail, len(dummies))


def unnamed_clause(members: Node) -> Clause:
    """Return the clause for a set that appears in an indexing without dummy indices, as in `{S}`."""
    return Clause(members, tuple(Dummy("") for _ in range(members.dimension or 1)))
