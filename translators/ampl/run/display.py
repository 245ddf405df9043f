"""The `display` command. Its lists and tables have the layout of AMPL's data statements."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from nsmodel.translators.ampl.data.entities import Generic, Parameter, Set
from nsmodel.translators.ampl.data.evaluation.evaluator import Evaluator
from nsmodel.translators.ampl.data.evaluation.suffixes import Place
from nsmodel.translators.ampl.data.sets import Members
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.data.values import (
    FLOAT_DIGITS,
    Env,
    Key,
    Value,
    as_datum,
    as_text,
    member_text,
    sort_key,
    subscripted,
)
from nsmodel.translators.ampl.data.workspace import DEFAULT_OPTIONS, Workspace
from nsmodel.translators.ampl.syntax.commands import Item

_MAX_PLACES = 300
"""Rounding to more decimal places than this could overflow."""
_CELLS_PER_VALUE = 4
"""A table with more cells than this for each value is shown as a list instead."""


class _Column(NamedTuple):
    label: str
    values: dict[Key, Value]


def shown(space: Workspace, value: Value, command: str) -> str:
    """Return the text of a value, formatted by the options of the command, which is `display` or `print`."""
    if isinstance(value, str):
        return as_datum(value) if command == "display" else value
    if command == "display" and abs(value) < (space.number("display_eps") or 0):
        value = 0
    places = space.number(f"{command}_round")
    if places is not None and abs(value) < 10.0**_MAX_PLACES:
        places = int(max(min(places, _MAX_PLACES), -_MAX_PLACES))
        return f"{round(value, places) + 0.0:.{max(places, 0)}f}"
    return as_text(value, int(max(min(space.number(f"{command}_precision") or 0, FLOAT_DIGITS), 0)))


def display(evaluator: Evaluator, items: Iterable[Item], env: Env) -> str:
    """Return the text of the items: single values and sets first, then a table for each number of subscripts."""
    lines: list[str] = []
    groups: dict[int, list[_Column]] = {}
    for over, node, label in items:
        whole = node.args[0] if node.kind == "suffix" else node
        if whole.kind == "whole" and isinstance(whole.detail, Set) and whole.detail.indexing:
            for key in _in_order(evaluator.sets.finite(whole.detail.indexing, {})):
                lines += _set(
                    subscripted(label, key), evaluator.lookup.get(whole.detail, key, node.at), evaluator, node
                )
        elif node.dimension is not None:
            for _ in evaluator.sets.each(over, env):
                lines += _set(_label(evaluator, node, label, env), evaluator.sets.members(node, env), evaluator, node)
        elif whole.kind == "whole":
            groups.setdefault(whole.detail.arity, []).append(_Column(label, dict(_members(evaluator, whole, node))))
        elif over and over.dimension:
            keys, dummies = _in_order(evaluator.sets.finite(over, env)), over.detail.dummies
            values = {key: evaluator.value(node, env | dict(zip(dummies, key, strict=True))) for key in keys}
            groups.setdefault(over.dimension, []).append(_Column(label, values))
        else:
            for _ in evaluator.sets.each(over, env):
                value = shown(evaluator.space, evaluator.value(node, env), "display")
                lines.append(f"{_label(evaluator, node, label, env)} = {value}")
    blocks = [lines] if lines else []
    blocks += [_table(evaluator.space, groups[arity], arity) for arity in sorted(groups)]
    return "".join("\n".join(block) + "\n\n" for block in blocks)


def _width(space: Workspace) -> float:
    return space.number("display_width") or float(DEFAULT_OPTIONS["display_width"])


def _label(evaluator: Evaluator, node: Node, text: str, env: Env) -> str:
    if node.kind == "suffix":
        return f"{_label(evaluator, node.args[0], text, env)}.{node.detail}"
    return subscripted(node.detail.name, evaluator.key(node.args, env)) if node.kind == "reference" else text


def _in_order(members: Members) -> list[Key]:
    return list(members) if members.ordered else sorted(members, key=sort_key)


def _members(evaluator: Evaluator, whole: Node, node: Node) -> Iterator[tuple[Key, Value]]:
    entity = whole.detail
    evaluator.lookup.check_data(entity)
    is_partial = isinstance(entity, Parameter) and not (entity.definition or entity.default) and entity.given
    for key in _in_order(evaluator.sets.finite(entity.indexing, {})):
        if node.kind == "suffix":
            is_synonym = isinstance(entity, Generic)
            place = evaluator.generics.place(entity, key, node.at) if is_synonym else Place(entity, key)
            yield key, evaluator.suffixes.read(place, node.detail, node)
        elif not is_partial or key in entity.given or entity.given_default is not None:
            yield key, evaluator.member_value(entity, key, node)


def _set(label: str, members: Members, evaluator: Evaluator, node: Node) -> list[str]:
    evaluator.sets.count_steps(members.size, node, members.size)
    lines = [f"set {label} :="]
    for text in map(member_text, members):
        if len(lines[-1]) + len(text) >= _width(evaluator.space):
            lines.append(text)
        else:
            lines[-1] += f" {text}"
    lines[-1] += ";"
    return lines


def _table(space: Workspace, columns: list[_Column], arity: int) -> list[str]:
    keys = list(dict.fromkeys(key for column in columns for key in column.values))
    if space.number("omit_zero_rows"):
        keys = [key for key in keys if any(column.values.get(key) for column in columns)]

    def cell(column: _Column, key: Key) -> str:
        return shown(space, column.values[key], "display") if key in column.values else "."

    if len(columns) == 1 and arity == 2 and len(keys) > (space.number("display_1col") or 0):
        down, across = (list(dict.fromkeys(key[place] for key in keys)) for place in (0, 1))
        if len(down) * len(across) <= _CELLS_PER_VALUE * len(keys):
            rows = [[":", *map(as_datum, across)]]
            rows += [[as_datum(row), *(cell(columns[0], (row, each)) for each in across)] for row in down]
            return [f"{columns[0].label} [*,*]", *_wrapped(rows, _width(space)), ";"]
    rows = [[*map(as_datum, key), *(cell(column, key) for column in columns)] for key in keys]
    if len(columns) == 1:
        return [f"{columns[0].label}{' [*]' * (arity == 1)} :=", *_aligned(rows, arity), ";"]
    heading, *lines = _aligned([[":", *[""] * (arity - 1), *(column.label for column in columns)], *rows], arity)
    return [f"{heading} :=", *lines, ";"]


def _wrapped(rows: list[list[str]], width: float) -> list[str]:
    """Return the lines of a table, split into blocks of columns that fit the width."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    lines: list[str] = []
    start = 1
    while start < len(widths):
        stop = start + 1
        while stop < len(widths) and widths[0] + sum(widths[start : stop + 1]) < width:
            stop += 1
        heading, *block = _aligned([[row[0], *row[start:stop]] for row in rows], 1)
        lines += [*[""] * (start > 1), f"{heading} :=", *block]
        start = stop
    return lines


def _aligned(rows: list[list[Any]], labels: int) -> list[str]:
    """Return the rows as lines. The first `labels` columns are aligned to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = [str.ljust] * labels + [str.rjust] * (len(widths) - labels)
    cells = (zip(justify, row, widths, strict=False) for row in rows)
    return ["  ".join(pad(cell, width) for pad, cell, width in own) for own in cells]
