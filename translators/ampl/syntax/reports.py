"""The parser of `display`, `print`, `printf`, `read` and `option`."""

from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.syntax.commands import Command, CommandParser, Item, Rule
from nsmodel.translators.ampl.syntax.expressions import IN, OR, scalar
from nsmodel.translators.ampl.syntax.scanner import MODEL, OPTION
from nsmodel.translators.text import Position

_AFTER_THE_ARGUMENTS = (";", "}", ">", ">>")
_AFTER_AN_ITEM = (",", *_AFTER_THE_ARGUMENTS)
_AFTER_A_SET = (*_AFTER_AN_ITEM, "union", "inter", "diff", "symdiff", "cross", "within")


class Reports(CommandParser):
    def rules(self) -> dict[str, Rule]:
        return {
            **dict.fromkeys(("print", "printf", "read"), self._print),
            **dict.fromkeys(("display", "_display", "csvdisplay"), self._display),
            **dict.fromkeys(("option", "options"), self._option),
        }

    def _option(self, word: str, at: Position) -> Command:
        """Read an `option` command. Each setting is a name, followed by the pieces to join into its value."""
        scanner = self.scanner
        scanner.switch(OPTION)
        settings = []
        while not scanner.at_end_of_statement():
            pieces = [self._option_piece()]
            while not scanner.at_end_of_statement() and not scanner.take(","):
                pieces.append(self._option_piece())
            settings.append(pieces)
        scanner.switch(MODEL)
        return self._finish(Command("option", at, args=tuple(settings)))

    def _option_piece(self) -> Node:
        scanner, at = self.scanner, self.scanner.here()
        if scanner.text == "(":
            scanner.switch(MODEL)
            scanner.advance()
            node = self._parser.condition()
            if scanner.text != ")":
                raise scanner.unexpected("')'")
            scanner.switch(OPTION, scanner.end)
            return node
        if scanner.text == "$":
            return self._parser.option()
        return Node("constant", at, detail=scanner.string() if scanner.kind == "string" else scanner.name())

    def _whole_command_indexing(self, needs_colon: bool) -> Node | None:
        scanner = self.scanner
        if scanner.text != "{" or (needs_colon and self._parser.after_brackets() != ":"):
            scanner.take(":")
            return None
        over = self._parser.indexing()
        scanner.take(":")
        return over

    def _take_enclosing_parenthesis(self) -> bool:
        """Skip a parenthesis that encloses all the arguments, as in `printf("%d", n);`, and return whether it did."""
        return (
            self.scanner.text == "("
            and self._parser.after_brackets() in _AFTER_THE_ARGUMENTS
            and self.scanner.take("(")
        )

    def _print(self, word: str, at: Position) -> Command:
        scanner = self.scanner
        arguments: list[Node] = []
        if word == "read" and scanner.text == "table":
            raise at.error("read table is not supported. Give the data in a data file.")
        over = self._whole_command_indexing(needs_colon=word != "printf")
        in_parentheses = self._take_enclosing_parenthesis()
        while scanner.text not in (*_AFTER_THE_ARGUMENTS, "<", ")") or (word == "printf" and not arguments):
            arguments.append(self._parser.argument(OR if in_parentheses else IN))
            # The comma after a format may be left out.
            if not scanner.take(",") and (word != "printf" or len(arguments) > 1):
                break
        if in_parentheses:
            scanner.expect(")")
        command = self._finish(Command(word, at, over, tuple(arguments)))
        if word == "read" and command.file is None:
            raise at.error("read needs a file here: read ... < FILE;")
        return command

    def _display(self, word: str, at: Position) -> Command:
        scanner, parser = self.scanner, self._parser
        over = self._whole_command_indexing(needs_colon=True)
        items: list[Item] = []
        in_parentheses = self._take_enclosing_parenthesis()
        while not items or scanner.take(","):
            with parser.scope():
                is_iterated = scanner.text == "{" and parser.after_brackets() not in _AFTER_A_SET
                inner = parser.indexing() if is_iterated else None
                is_list = is_iterated and scanner.text == "(" and parser.after_brackets() in _AFTER_AN_ITEM
                items.append(self._item(inner, (is_list and scanner.take("(")) or in_parentheses))
                while is_list and not scanner.take(")"):
                    scanner.expect(",")
                    items.append(self._item(inner, True))
        if in_parentheses:
            scanner.expect(")")
        return self._finish(Command("display", at, over, tuple(items)))

    def _item(self, over: Node | None, in_parentheses: bool) -> Item:
        scanner, at = self.scanner, self.scanner.here()
        node = self._parser.expression(OR if in_parentheses else IN)
        if node.kind == "tuple" or (over and node.dimension is None):
            scalar(node)
        return Item(over, node, " ".join(at.source.text[at.offset : scanner.previous_end].split()))
