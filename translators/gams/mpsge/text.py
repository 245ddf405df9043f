"""The layout of an MPSGE model: sections that begin with `$keyword:`, records of one line each, and their fields.

$prod:Y(j)  s:0  va:1                     a section, whose first record is its heading
    i:PF(f)  q:f0(f,j)  va:               a record of three fields, the last without a value
+            a:RA  t:tf(f,j)   ! tax      the same record, continued, and a comment
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nsmodel.core.errors import suggestion
from nsmodel.translators.gams.syntax.lexer import QUOTED
from nsmodel.translators.gams.syntax.lines import Line
from nsmodel.translators.text import Position

DECLARATIONS = ("sectors", "commodities", "consumers", "auxiliary")
SWITCHES = ("echop", "funlog", "datech", "eulchk", "walchk", "peps")
"""These control MPSGE's listing, its checks and its guard against zero prices. None of them changes the model."""
_KEYWORDS = {name: name for name in ("model", *DECLARATIONS, "prod", "demand", "constraint", "report", *SWITCHES)}
_OTHER_SPELLINGS = {
    **{"sector": "sectors", "commodity": "commodities", "consumer": "consumers", "auxiliaries": "auxiliary"},
    **{"demands": "demand", "constraints": "constraint", "reports": "report"},
}

_KEYWORD = re.compile(r"\$[ \t]*(\w*)[ \t]*:?|\s+\$(\w+):")
_CODE = re.compile(rf"(?:{QUOTED}|[^!])*")
_QUOTE_OR_BRACKET = re.compile(rf"{QUOTED}|[(\[{{]|[)\]}}]")
_LABEL = re.compile(r"(?<![\w.$])(\w+(?:\.\w+)?)(?:\((_*)\))?\s*:")
_DECLARED = re.compile(r"([^\s,;$()]+(?:\s*\(_*\))?)(?:\s*\$\s*(?:not\s+)?[\w.]*(?:\s*\(_*\))?)*", re.IGNORECASE)


class Text(NamedTuple):
    """Parts of one or more source lines that are read as one text."""

    pieces: tuple[Line, ...]

    @property
    def string(self) -> str:
        return " ".join(piece.text for piece in self.pieces)

    @property
    def at(self) -> Position:
        first = next((piece for piece in self.pieces if piece.text.strip()), self.pieces[0])
        return first.at(len(first.text) - len(first.text.lstrip()))

    def part(self, start: int, stop: int) -> "Text":
        """Return the slice `string[start:stop]` as a `Text` that keeps its position in the file."""
        pieces = []
        for piece in self.pieces:
            if start <= len(piece.text) and stop >= 0:
                first = max(start, 0)
                pieces.append(piece._replace(text=piece.text[first:stop], start=min(piece.start + first, piece.end)))
            start, stop = start - len(piece.text) - 1, stop - len(piece.text) - 1
        return Text(tuple(pieces))

    def masked(self) -> tuple[str, int]:
        """Return `string` with underscores for the contents of quotes and brackets, and the count of open brackets."""
        text, parts, depth, done = self.string, [], 0, 0
        for found in _QUOTE_OR_BRACKET.finditer(text):
            gap, mark = text[done : found.start()], found[0]
            closes = mark in ")]}"
            is_inside = depth > closes or mark[0] in "'\""
            parts += ["_" * len(gap) if depth > 0 else gap, "_" * len(mark) if is_inside else ")" if closes else "("]
            depth, done = depth + (mark in "([{") - closes, found.end()
        return "".join(parts) + ("_" * (len(text) - done) if depth > 0 else text[done:]), depth


class Field(NamedTuple):
    """A field, `label(parent):value`. Only a nest in a block's first line has a parent."""

    label: str
    """The label in lower case."""
    written: Text
    """The label as it is written in the file."""
    parent: Text | None
    value: Text

    @property
    def at(self) -> Position:
        return self.written.at

    @property
    def has_value(self) -> bool:
        """Whether a value follows the colon. A field with nothing there, or only a condition, names a nest."""
        return self.value.string.lstrip()[:1] not in ("", "$")


class Section(NamedTuple):
    keyword: str
    records: list[Text]
    """The section's records. The first is the rest of the keyword's own line."""
    at: Position


def sections(lines: list[Line]) -> list[Section]:
    """Split the lines of a model, which begin with `$model:`, into sections."""
    found: list[Section] = []
    for line in lines:
        code = _CODE.match(line.text)
        text = code[0].rstrip() if code else ""
        is_algebra = bool(found) and found[-1].keyword == "constraint"
        if not text or (text if is_algebra else text.lstrip()).startswith("*"):
            continue
        if keyword := _KEYWORD.match(text):
            rest = line._replace(text=" " * keyword.end() + text[keyword.end() :])
            found.append(
                Section(_canonical_keyword(keyword[1] or keyword[2] or "", line.at()), [Text((rest,))], line.at())
            )
            continue
        records = found[-1].records
        is_continued = text.lstrip().startswith("+") and not is_algebra
        piece = line._replace(text=text.replace("+", " ", 1) if is_continued else text)
        if is_continued or records[-1].masked()[1] > 0:
            records[-1] = Text((*records[-1].pieces, piece))
        else:
            records.append(Text((piece,)))
    return found


def _canonical_keyword(word: str, at: Position) -> str:
    keyword = (_KEYWORDS | _OTHER_SPELLINGS).get(word.lower())
    if keyword is None:
        raise at.error(f"${word} is not a keyword or an option of MPSGE. {suggestion(word, _KEYWORDS)}")
    return keyword


def split_fields(record: Text) -> tuple[Text, list[Field]]:
    """Return the text before a record's first label, and the record's fields."""
    masked, depth = record.masked()
    if depth:
        raise record.at.error("The brackets of this line do not match.")
    labels = list(_LABEL.finditer(masked))
    starts = [label.start() for label in labels] + [len(masked)]
    fields = [
        Field(
            label[1].lower(),
            record.part(*label.span(1)),
            None if label[2] is None else record.part(*label.span(2)),
            record.part(label.end(), max(label.end(), len(masked[:stop].rstrip(" \t,;")))),
        )
        for label, stop in zip(labels, starts[1:], strict=True)
    ]
    return record.part(0, starts[0]), fields


def declared_items(record: Text) -> Iterator[Text]:
    """Yield each `name(indices)$condition` in a line of a declaration section such as `$sectors`."""
    masked, depth = record.masked()
    if depth:
        raise record.at.error("The brackets of this line do not match.")
    if stray := re.search(r"[^\s,;]", _DECLARED.sub(lambda item: " " * len(item[0]), masked)):
        raise record.part(stray.start(), len(masked)).at.error("Expected a variable's name; a comment begins with !.")
    return (record.part(*item.span()) for item in _DECLARED.finditer(masked))


def without_condition(item: Text) -> Text:
    """Return the `name(indices)` part of `name(indices)$condition`."""
    return item.part(0, len(item.masked()[0].partition("$")[0]))
