"""Find the operation that makes a row undefined."""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.core.expr import Expr_ifExpression, value

from nsmodel.modelling.pyomo_internals import apply_operation
from nsmodel.translators.codegen import nodes
from nsmodel.translators.pyomo_model.system import Parts

MAX_QUOTE_LENGTH = 90  # Quoting more characters of an expression would make the message hard to read.


def undefined_operation(row: Parts, levels: Mapping[int, float]) -> str:
    """Return a phrase that describes the row's first undefined operation, or "" if there is none.

    The phrase is meant to follow the row's name. `levels` holds the unknowns' values, keyed by id.
    """
    # Each node is evaluated after its arguments, with a stack because an expression can be too deep for recursion.
    known: dict[int, Any] = {}
    stack = [part for part, _ in reversed(row)]
    while stack:
        node = stack[-1]
        kind = nodes.classify(node)
        if kind in nodes.LEAVES:
            known[id(node)] = levels[id(node)] if id(node) in levels else value(node)
        elif id(node) not in known:
            if waiting := [argument for argument in _needed(node, known) if id(argument) not in known]:
                for argument in waiting:
                    if isinstance(argument, str):
                        known[id(argument)] = argument
                    else:
                        stack.append(argument)
                continue
            arguments = [known.get(id(argument)) for argument in node.args]
            known[id(node)] = _applied(node, arguments)
            if known[id(node)] is None:
                text = str(node)
                text = text if len(text) <= MAX_QUOTE_LENGTH else text[: MAX_QUOTE_LENGTH - 3] + "..."
                return f" (in {text}, {_describe(node, kind, arguments)})"
        stack.pop()
    return ""


def _needed(node: Any, known: Mapping[int, Any]) -> Any:
    """Return the arguments to evaluate next. A branch that is not taken is skipped, since it may be undefined."""
    if isinstance(node, Expr_ifExpression):
        test, first, second = node.args
        return [test] if id(test) not in known else [first if known[id(test)] else second]
    return node.args


def _applied(node: Any, arguments: list[Any]) -> Any:
    """Return the node's value, or None if that is undefined or not finite."""
    try:
        result = apply_operation(node, arguments)
        return result if math.isfinite(result) else None
    except (ArithmeticError, ValueError, TypeError):  # `isfinite` raises TypeError for a complex result.
        return None


def _describe(node: Any, kind: int, arguments: list[Any]) -> str:
    shown = [f"{argument:.6g}" if isinstance(argument, int | float) else repr(argument) for argument in arguments[:4]]
    if kind == nodes.DIVISION:
        return f"division of {shown[0]} by {shown[1]}"
    if kind == nodes.POWER:
        return f"{shown[0]} to the power {shown[1]}"
    return f"{node.getname()} of {', '.join(shown)}"
