"""The dollar control options that choose which lines are read: `$if`, `$ifThen` and `$goto`."""

import re
from typing import NamedTuple

from nsmodel.translators.text import Position, limits

from .conditions import Conditions
from .lines import Directive, Handler, first_word
from .stream import Stream

_MAX_JUMPS = 1000
"""The maximum number of jumps to one label, unless `$maxGoto` allows more. GAMS's own default is 100."""
_RAW_BLOCKS = {"ontext": "offtext", "onecho": "offecho", "onechos": "offecho", "onechov": "offecho"}
"""The options that open a block of raw text, in which an `$endIf` has no effect, and the options that close them."""
_NESTING = re.compile(r"(?im)^(?:\$|[ \t]*\$\$)[ \t]*(?:(ifthen)|endif)")


class _OpenIf(NamedTuple):
    at: Position
    tag: str


class Branches:
    def __init__(self, stream: Stream, conditions: Conditions) -> None:
        self._stream, self._conditions = stream, conditions
        self._open: list[_OpenIf] = []
        self._max_jumps = _MAX_JUMPS

    def handlers(self) -> dict[str, Handler]:
        return {
            **dict.fromkeys(("if", "ifi", "ife"), self._if),
            **dict.fromkeys(("ifthen", "iftheni", "ifthene"), self._if_then),
            **dict.fromkeys(("else", "elseif", "elseifi", "elseife"), self._else),
            "endif": self._end_if,
            "goto": self._goto,
            "maxgoto": self._set_max_jumps,
        }

    def check_closed(self) -> None:
        if self._open:
            raise self._open[-1].at.error("This $ifthen has no $endif.")

    def forget_closed_files(self) -> None:
        """Drop the open branches of files that have ended. This is needed because `$exit` may stand within a branch."""
        sources = [file.source for file in self._stream.files]
        self._open = [each for each in self._open if each.at.source in sources]

    def _if(self, directive: Directive) -> str | None:
        holds, rest = self._conditions.read(directive.name.removeprefix("if"), directive.rest, directive.line)
        if not rest.strip() and not holds:  # The conditional statement is on the next line.
            self._stream.files[-1].next_line()
        return rest if holds else None

    def _if_then(self, directive: Directive) -> str | None:
        self._open.append(_OpenIf(directive.at, directive.suffix))
        holds, rest = self._branch(directive)
        return self._statement(rest, directive) if holds else self._skip(directive.at, to_end=False)

    def _else(self, directive: Directive) -> str | None:
        """Skip to the `$endIf`. This handler is only reached at the end of the branch that was taken."""
        self._check_tag(directive)
        return self._skip(directive.at, to_end=True)

    def _end_if(self, directive: Directive) -> str | None:
        self._check_tag(directive)
        self._open.pop()
        rest = self._stream.uncommented(directive).rest.lstrip("; \t")
        if rest.startswith(self._stream.settings.dollar):
            return directive.rest.lstrip("; \t")
        if not rest or rest.startswith(self._stream.settings.comment):
            return None
        is_statement = ";" in rest
        outcome = "read as a statement" if is_statement else "treated as a comment"
        self._stream.notices.warn(
            directive.at, f"GAMS allows only a dollar control option after $endif; {rest!r} is {outcome}."
        )
        return rest if is_statement else None

    def _check_tag(self, directive: Directive) -> None:
        if not self._open:
            raise directive.at.error(f"This ${directive.name} has no $ifthen.")
        opening = self._open[-1]
        if directive.suffix != opening.tag:
            self._stream.notices.warn(
                directive.at,
                f"The tag of this ${directive.name} differs from that of its $ifthen in line {opening.at.line},"
                " which GAMS rejects.",
            )

    def _branch(self, directive: Directive) -> tuple[bool, str]:
        text = self._stream.uncommented(directive).rest
        if directive.name == "else":
            return True, text
        return self._conditions.read(directive.name[len("ifthen") :], text, directive.line)

    def _statement(self, rest: str, directive: Directive) -> str | None:
        """Return the statement that follows the condition of a taken branch on the same line, if there is one."""
        rest = rest.strip()
        if not rest.strip(";"):
            return None
        may_be_comment = ";" not in rest and not rest.startswith(self._stream.settings.dollar)
        message = f"GAMS reads what follows ${directive.name} as a statement; {rest!r} is treated as a comment."
        return None if may_be_comment and self._stream.tolerates(directive.at, message) else rest

    def _skip(self, at: Position, to_end: bool) -> str | None:
        """Skip lines until the `$endIf`, or, unless `to_end` is set, until a branch whose condition holds."""
        stream, depth = self._stream, 0
        while line := stream.files[-1].next_line():
            if not stream.directive_of(line) or not (directive := stream.directive_of(stream.substituted(line))):
                continue
            name = directive.name
            if name in _RAW_BLOCKS:
                stream.block(_RAW_BLOCKS[name], directive.at)
            elif name.startswith("ifthen"):
                depth += 1
            elif name == "endif" and depth:
                depth -= 1
            elif name == "endif":
                return self._end_if(directive)
            elif name.startswith("else") and not (depth or to_end):
                self._check_tag(directive)
                holds, rest = self._branch(directive)
                if holds:
                    return self._statement(rest, directive)
        raise at.error("This branch has no $endif.")

    def _goto(self, directive: Directive) -> None:
        file, label = self._stream.files[-1], first_word(directive.rest)[0].rstrip(";")
        text, dollar = file.source.text, re.escape(self._stream.settings.dollar)
        pattern = re.compile(rf"(?im)^(?:{dollar}|[ \t]*{dollar * 2})[ \t]*label[ \t]+{re.escape(label)}(?![^\s;])")
        found = pattern.search(text, file.offset) or pattern.search(text)
        if not found:
            raise directive.at.error(f"There is no $label {label} in this file.")
        file.jumps[label.lower()] += 1
        if file.jumps[label.lower()] > self._max_jumps:
            raise directive.at.error(
                f"$goto has jumped to {label} more often than the limit of {self._max_jumps:,} times."
                " $maxGoto sets another limit."
            )
        self._leave_branches(text, file.offset, found.start())
        file.offset = found.start()

    def _leave_branches(self, text: str, here: int, there: int) -> None:
        """Close the branches that a jump leaves: forwards over an `$endIf`, or backwards over an `$ifThen`."""
        is_forwards = here <= there
        passed = [bool(found[1]) for found in _NESTING.finditer(text, min(here, there), max(here, there))]
        depth = 0
        for is_opening in passed if is_forwards else reversed(passed):
            if is_opening == is_forwards:
                depth += 1
            elif depth:
                depth -= 1
            elif self._open:
                self._open.pop()

    def _set_max_jumps(self, directive: Directive) -> str | None:
        word, rest = first_word(directive.rest)
        if not re.fullmatch(r"[0-9]{1,10}", word):
            raise directive.at.error("$maxGoto needs a whole number.")
        self._max_jumps = min(max(int(word), _MAX_JUMPS), limits.LOOP_PASSES)
        return rest if rest.lstrip().startswith("$") else None
