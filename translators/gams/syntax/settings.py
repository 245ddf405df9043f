"""The dollar control options that stay in force: switches such as `$onEps`, and the layout of a line."""

import re
from dataclasses import dataclass, field, replace

from nsmodel.translators.text import Position

_ACTIVE_SWITCHES = (
    "eolcom inline nestcom dotl multi multir eps epstozero delim end implicitassign uni warning macro order global"
    " recurse strictsingleton undf filtered checkerrorlevel"
)
_IGNORED_SWITCHES = (
    "listing symlist symxref uellist uelxref dollar include upper digit empty expand local log externalinput"
    " externaloutput idcprotect margin embedded verbatim troll dotscale suffixalgebravars suffixdlvars"
    " mixed ecimplicitload"
)
SWITCHES = {
    f"{state}{name}": name for state in ("on", "off") for name in f"{_ACTIVE_SWITCHES} {_IGNORED_SWITCHES}".split()
}
"""The flag that each of the options `onNAME` and `offNAME` sets."""
LAYOUT = {"eolcom": 1, "inlinecom": 2, "comment": 1, "dollar": 1, "escape": 1, "tabin": 1, "mincol": 1, "maxcol": 1}
"""The options that change how a line is read, and the number of arguments that each takes."""
_MAX_TAB_SIZE = 100


@dataclass
class Settings:
    flags: set[str] = field(default_factory=lambda: {"macro", "order", "filtered", "strictsingleton"})
    """The switches that are on. The lexer shares this set, so it must only be changed in place."""
    comment: str = "*"
    dollar: str = "$"
    escape: str = "%"
    """When this character follows a %, that % does not begin a reference. The default, %, turns escaping off."""
    end_of_line: str = "!!"
    opening: str = "/*"
    closing: str = "*/"
    tab_size: int = 8
    first_column: int = 0
    last_column: int | None = None

    def copy(self) -> "Settings":
        return replace(self, flags=set(self.flags))

    def restore(self, earlier: "Settings") -> None:
        flags = self.flags
        flags.clear()
        flags.update(earlier.flags)
        vars(self).update(vars(earlier), flags=flags)

    def switch(self, name: str) -> None:
        if name.endswith("multi"):
            self.flags.discard("multir")
        if name.startswith("on"):
            self.flags.add(SWITCHES[name])
        else:
            self.flags.discard(SWITCHES[name])

    def set_layout(self, name: str, words: list[str], at: Position) -> None:
        if len(words) < LAYOUT[name]:
            raise at.error(f"An argument is missing after ${name}.")
        if name == "eolcom":
            self.end_of_line = words[0][:2]
            self.flags.add("eolcom")
        elif name == "inlinecom":
            self.opening, self.closing = words
            self.flags.add("inline")
        elif name in ("comment", "dollar", "escape"):
            setattr(self, name, words[0][0])
        elif not re.fullmatch(r"[1-9][0-9]{0,4}", words[0]):
            raise at.error(f"${name} needs a positive whole number.")
        elif name == "tabin":
            self.tab_size = min(int(words[0]), _MAX_TAB_SIZE)
        elif name == "mincol":
            self.first_column = int(words[0]) - 1
        else:
            self.last_column = int(words[0])
