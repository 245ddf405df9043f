"""The syntax tree of statements, with every name and index resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from nsmodel.translators.gams.data.symbols import Symbol
from nsmodel.translators.gams.data.tree import Domain, Expression, Index, Reference
from nsmodel.translators.text import Position


@dataclass(slots=True)
class Definition:
    at: Position
    indices: tuple[Index, ...]
    domain: Domain
    relation: str
    """The letter of the relation: e, g, l or n."""
    difference: Expression
    """The left side minus the right side."""
    parameters: dict[Symbol, Position]
    """The sets and parameters that the equation reads, each with the position of its first use."""
    variables: set[Symbol]
    has_reduction: bool


@dataclass(slots=True)
class Assignment:
    at: Position
    target: Reference
    domain: Domain
    value: Expression
    skips_zeros: bool


@dataclass(slots=True)
class Loop:
    at: Position
    domain: Domain
    body: "list[Statement]"
    changed: set[Symbol]


@dataclass(slots=True)
class If:
    at: Position
    branches: "list[tuple[Expression, list[Statement]]]"


@dataclass(slots=True)
class While:
    """A `while` loop, or a `repeat` loop, whose first pass is unconditional."""

    at: Position
    condition: Expression
    body: "list[Statement]"
    tests_first: bool


@dataclass(slots=True)
class For:
    at: Position
    counter: Symbol
    start: Expression
    end: Expression
    step: Expression
    direction: int
    body: "list[Statement]"


@dataclass(slots=True)
class Jump:
    """A `break`, which leaves `loops` loops, or a `continue`, for which `loops` is 0."""

    at: Position
    loops: int


@dataclass(slots=True)
class Display:
    at: Position
    items: list[str | tuple[Symbol, str]]
    ending: str
    """What happens after the display: "abort", "stop", or "" to continue."""


@dataclass(slots=True)
class Option:
    at: Position
    name: str
    value: Expression
    symbol: Symbol | None


@dataclass(slots=True)
class Projection:
    """The statement `option target < source`."""

    at: Position
    target: Symbol
    source: Symbol
    places: list[int]


@dataclass(slots=True)
class Solve:
    at: Position
    model: Symbol
    type: str
    objective: Symbol | None
    is_maximised: bool
    definitions: Mapping[Symbol, Definition]
    """The definitions of all the equations in the file."""


@dataclass(slots=True)
class Unsupported:
    """An unsupported statement, which stops the run with an error if it is reached."""

    at: Position
    message: str


@dataclass(slots=True)
class Extension:
    """The base class of statements that other modules add. `Interpreter.extensions` compiles each kind."""

    at: Position


Statement: TypeAlias = (
    Extension | Assignment | Loop | If | While | For | Jump | Display | Option | Projection | Solve | Unsupported
)
