"""The parser of the commands that name variables, rows and problems: `let`, `fix`, `drop`, `problem`, `solve`."""

from typing import Any

from nsmodel.core.errors import counted
from nsmodel.translators.ampl.data.entities import Constraint, Entity, Generic, Objective, Variable
from nsmodel.translators.ampl.data.problems import ProblemDeclaration
from nsmodel.translators.ampl.data.tree import Node
from nsmodel.translators.ampl.syntax.commands import Command, CommandParser, Rule
from nsmodel.translators.ampl.syntax.expressions import OR, a_set, common_dimension, scalar
from nsmodel.translators.text import Position

_SELECTED: dict[str, tuple[type[Entity], ...]] = {
    **dict.fromkeys(("fix", "unfix"), (Variable,)),
    **dict.fromkeys(("drop", "restore"), (Constraint, Objective)),
    "objective": (Objective,),
}


class Selections(CommandParser):
    def rules(self) -> dict[str, Rule]:
        return {
            "let": self._let,
            "solve": self._solve,
            "problem": self._problem,
            **dict.fromkeys(_SELECTED, self._selection),
        }

    def _target(self, word: str, *kinds: type[Entity]) -> Node:
        node = self._parser.reference()
        if node.kind == "suffix" or not isinstance(node.detail, (*kinds, Generic)):
            raise node.at.error(f"{word} needs a {' or '.join(kind.noun for kind in kinds)}.")
        return node

    def _targets(self, word: str, *kinds: type[Entity]) -> tuple[Node, ...]:
        """Read a list of targets. An indexing repeats the next target, or the next list in parentheses."""
        scanner = self.scanner
        targets: list[Node] = []
        self._parser.deepen(1)
        while not targets or scanner.take(","):
            with self._parser.scope():
                over = self._parser.optional_indexing()
                if scanner.take("("):
                    inner = self._targets(word, *kinds)
                    scanner.expect(")")
                else:
                    inner = (self._target(word, *kinds),)
            targets += [Node("each", over.at, (over, *inner))] if over else inner
        self._parser.deepen(-1)
        return tuple(targets)

    def _let(self, word: str, at: Position) -> Command:
        over = self._parser.optional_indexing()
        target = self._parser.reference()
        return self._finish(Command(word, at, over, (target, self._assigned(target))))

    def _assigned(self, target: Node, may_be_whole: bool = False) -> Node:
        self.scanner.expect(":=")
        value = self._parser.expression(OR)
        if target.dimension is None:
            if not may_be_whole:
                scalar(target)
            return scalar(value)
        value = a_set(value)
        common_dimension(value.at, target.dimension, value.dimension)
        return value

    def _selection(self, word: str, at: Position) -> Command:
        """Read a command such as `fix` or `drop` as a block with one command for each item. `all` has no target."""
        scanner, kinds = self.scanner, _SELECTED[word]
        if scanner.text == "all" and "all" not in self._space.entities:
            scanner.advance()
            return self._finish(Command(word, at, args=(None, None)))
        over = self._parser.optional_indexing()
        items: list[tuple[Node, Node | None]] = []
        while not items or (word != "objective" and scanner.take(",")):
            if scanner.text in ("{", "("):
                items += [(target, None) for target in self._targets(word, *kinds)]
            else:
                target = self._target(word, *kinds)
                is_assigned = "fix" in word and scanner.text == ":="
                items.append((target, self._assigned(target, may_be_whole=True) if is_assigned else None))
        return self._finish(Command("block", at, body=tuple(Command(word, at, over, item) for item in items)))

    def _solve(self, word: str, at: Position) -> Command:
        if not isinstance(self._space.entities.get(self.scanner.text), Objective):
            return self._finish(Command(word, at, args=self.named_problem()))
        choice = Command("objective", at, args=(self._target(word, Objective), None))
        return self._finish(Command("block", at, body=(choice, Command(word, at))))

    def named_problem(self) -> tuple[Any, ...]:
        """Read the name and subscripts of a problem. Return () if no problem is named."""
        scanner, at = self.scanner, self.scanner.here()
        if scanner.kind != "name":
            return ()
        if scanner.text not in self._space.declared_problems:
            raise scanner.unexpected("';' or the name of a problem")
        name, subscripts = scanner.advance(), self._parser.subscripts()
        over = self._space.declared_problems[name].indexing
        if len(subscripts) != (arity := over.dimension or 0 if over else 0):
            raise at.error(f"{name} takes {counted(arity, 'subscript')}, not {len(subscripts)}.")
        return name, subscripts

    def _problem(self, word: str, at: Position) -> Command | None:
        scanner, space = self.scanner, self._space
        if scanner.at_end_of_statement() or (
            scanner.text in space.declared_problems and scanner.following() not in (":", "{")
        ):
            return self._finish(Command(word, at, args=self.named_problem()))
        name, over = scanner.name(), self._parser.optional_indexing()
        # A problem without a list includes whatever is declared after it.
        items = self._targets(word, Variable, Constraint, Objective) if scanner.take(":") else ()
        if Node("list", at, (over, *items) if over else items).free_dummies():
            raise at.error("A problem cannot use the dummy indices of a loop. Index the problem itself.")
        space.declared_problems[name] = ProblemDeclaration(over, items)
        space.problems = {key: problem for key, problem in space.problems.items() if key[0] != name}
        command = self._finish(Command(word, at, args=(name, ())))
        return None if over else command
