"""Reads the names in .col and .row files, and creates Pyomo components with those names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pyomo.core import Set

from nsmodel.core.errors import ReadError
from nsmodel.translators.text.files import read_source

_LABEL = r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|[^,'"\[\]]+"""
_NAME = re.compile(rf"([^\W\d]\w*)(?:\[((?:{_LABEL})(?:,(?:{_LABEL}))*)\])?")


class Name(NamedTuple):
    text: str
    """The full name, with its labels unquoted."""
    family: str | None
    index: Any
    """The index within the family. Without a family, it is the text, or the number of an item that has no name."""


def read_names(path: Path, extension: str, count: int, generic: str, skipped: int = 0) -> list[Name]:
    """Read `count` names from the file beside an .nl file, after `skipped` lines.

    An item that has no name there, or the same name as another, is numbered under the `generic` name.
    """
    found = [each for each in map(path.with_suffix, (extension, extension.upper())) if each.is_file()]
    lines = read_source(found[0]).text.split("\n")[skipped : skipped + count] if found and count else []
    names = {number: _parsed(line.strip()) for number, line in enumerate(lines) if line.strip()}
    if found and not skipped and len(names) < count:
        raise ReadError(f"{found[0]} has {len(names)} names, where {path} needs {count}. Is it from another model?")
    repeats = Counter(name.text for name in names.values())
    names = {number: name for number, name in names.items() if repeats[name.text] == 1 and name.family != generic}
    return [names.get(number) or Name(f"{generic}[{number + 1}]", None, number + 1) for number in range(count)]


def _parsed(line: str) -> Name:
    if not (match := _NAME.fullmatch(line)):
        return Name(line, None, line)
    if match[2] is None:
        return Name(line, line, None)
    labels = tuple(map(_label, re.findall(_LABEL, match[2])))
    return Name(f"{match[1]}[{','.join(map(str, labels))}]", match[1], labels if len(labels) > 1 else labels[0])


def _label(word: str) -> Any:
    if word[0] in "'\"":
        return word[1:-1].replace(2 * word[0], word[0])
    for kind in (int, float):
        with suppress(ValueError):
            # 007 stays text, and so does 1.0, which as an index would be the same as 1.
            if str(number := kind(word)) == word and (kind is int or number % 1 > 0):
                return number
    return word


def declare(model: Any, kind: Any, generic: str, names: Iterable[tuple[int, Name]]) -> dict[int, tuple[Any, Any]]:
    """Add empty components for numbered names, and return each number's component and index.

    A name that cannot have a component of its own, such as `pair[1].bv`, becomes a member of the generic component.
    """
    families: dict[str | None, dict[int, Name]] = defaultdict(dict)
    for number, name in names:
        families[name.family][number] = name
    others = {number: name.index for number, name in families.pop(None, {}).items()}
    places: dict[int, tuple[Any, Any]] = {}
    for family, members in families.items():
        indices = {number: name.index for number, name in members.items()}
        is_mixed = len(indices) > 1 and None in indices.values()
        if family is None or is_mixed or family.startswith("_") or family == "dual" or hasattr(model, family):
            others |= {number: name.text for number, name in members.items()}
        else:
            places |= _add(model, kind, family, indices)
    return places | (_add(model, kind, generic, others) if others else {})


def _add(model: Any, kind: Any, name: str, indices: dict[int, Any]) -> dict[int, tuple[Any, Any]]:
    members = list(indices.values())
    sizes = {len(index) if isinstance(index, tuple) else 1 for index in members}
    sets = [] if members == [None] else [Set(initialize=members, dimen=sizes.pop() if len(sizes) == 1 else None)]
    model.add_component(name, component := kind(*sets))
    return {number: (component, index) for number, index in indices.items()}
