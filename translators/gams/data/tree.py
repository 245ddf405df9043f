"""The syntax tree of expressions, with every name and index resolved."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from nsmodel.translators.text import Position

from .symbols import Kind, Symbol


@dataclass(slots=True)
class Shifted:
    """A lag or lead."""

    index: "Index"
    set: Symbol
    offset: "Expression"
    is_circular: bool
    is_by_entry: bool
    """Whether positions in the set follow entry order; see `Symbol.sequence`."""


@dataclass(slots=True)
class SingletonIndex:
    """An index that is one component of the only member of a singleton set."""

    set: Symbol
    place: int


Index: TypeAlias = int | Shifted | SingletonIndex
"""An integer index is a position in `Symbols.slots`."""


@dataclass(slots=True)
class Reference:
    """An entry of a set, parameter or attribute. In an equation, a variable without an attribute is an unknown."""

    symbol: Symbol
    attribute: str
    indices: tuple[Index, ...]


@dataclass(slots=True)
class Domain:
    """The label combinations that some slots range over: those that lie in all the sets and meet the condition."""

    sizes: dict[int, Symbol]
    """For each slot, a set that contains all of its labels."""
    sets: list[Reference]
    condition: "Expression | None"
    at: Position


@dataclass(slots=True)
class Sum:
    terms: "list[tuple[bool, Expression]]"
    """Each term, with a flag that is True if it is subtracted."""


@dataclass(slots=True)
class Product:
    factors: "list[tuple[bool, Expression]]"
    """Each factor, with a flag that is True if it is a divisor."""


@dataclass(slots=True)
class Call:
    """A call of a function, or of an operator under its name in `functions.FUNCTIONS`.

    The name `all` stands for a chain of $ conditions, which unlike `and` is never NA.
    """

    name: str
    arguments: "list[Expression]"


@dataclass(slots=True)
class Conditional:
    value: "Expression"
    condition: "Expression"


@dataclass(slots=True)
class Reduction:
    name: str
    domain: Domain
    body: "Expression"
    depends_on: tuple[int, ...] | None
    """The outer slots that it reads, which key its cached value. None if the value is not worth caching.

    Caching pays when some outer slot is not read, because the same value is then needed repeatedly.
    """


@dataclass(slots=True)
class LabelProperty:
    """A property of an index's current label, such as `ord(i)` or `i.val`."""

    name: str
    set: Symbol
    index: Index
    is_by_entry: bool
    argument: "Expression" = 0.0
    """The position of the character in `ord(i.tl, position)`."""


@dataclass(slots=True)
class Cardinality:
    symbol: Symbol


Expression: TypeAlias = float | Reference | Sum | Product | Call | Conditional | Reduction | LabelProperty | Cardinality


def operands(node: Expression) -> list[Expression]:
    """Return the direct subexpressions of a node, except for the offsets of lags and leads."""
    match node:
        case Sum(parts) | Product(parts):
            return [part for _, part in parts]
        case Call(_, arguments):
            return arguments
        case LabelProperty("character"):
            return [node.argument]
        case Conditional(value, condition):
            return [value, condition]
        case Reduction(_, domain, body):
            return [*domain.sets, body] if domain.condition is None else [*domain.sets, domain.condition, body]
    return []


def descendants(node: Expression) -> Iterator[Expression]:
    """Yield the node and all of its operands, at any depth."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting += operands(node)


def is_variable(node: Expression) -> bool:
    """Return whether the node is a variable itself, and not an attribute of one."""
    return isinstance(node, Reference) and node.symbol.kind is Kind.VARIABLE and not node.attribute


def slots_read(node: Expression) -> set[int]:
    slots: set[int] = set()
    for each in descendants(node):
        indices = (
            each.indices if isinstance(each, Reference) else (each.index,) if isinstance(each, LabelProperty) else ()
        )
        for index in indices:
            while isinstance(index, Shifted):
                slots |= slots_read(index.offset)
                index = index.index
            if isinstance(index, int):
                slots.add(index)
    return slots
