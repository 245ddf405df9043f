"""The interface through which the evaluation of sets, entities and suffixes evaluates single values.

AMPL's expressions are mutually recursive: a sum iterates over a set, whose condition may contain a sum. So those parts
call back through this interface, which `Evaluator` implements.
"""

from typing import Any, Protocol

from nsmodel.core.errors import ReadError
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import Env, Key


class Scalars(Protocol):
    def value(self, node: Node, env: Env) -> Any:
        """Return the node's value, which is a number or a string. A logical value is a number."""

    def number(self, node: Node, env: Env) -> Any:
        """Return the node's value, or raise a ReadError if it is a string."""

    def key(self, subscripts: tuple[Node, ...], env: Env) -> Key:
        """Return the values of the subscripts."""

    def branch(self, node: Node, env: Env) -> Node:
        """Return the branch that an `if` expression takes."""

    def holds(self, left: Any, relation: str, right: Any, node: Node) -> bool:
        """Return whether a comparison of two values is true."""

    def error(self, node: Node, env: Env, message: str) -> ReadError:
        """Return an error at the node, which also gives the values of its dummy indices."""
