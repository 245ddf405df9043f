"""A precedence-climbing parser for arithmetic, logical and set expressions."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from nsmodel.core.errors import ReadError, counted
from nsmodel.translators.ampl.data import generic_names
from nsmodel.translators.ampl.data.entities import Entity, Objective, Parameter, Set, Variable
from nsmodel.translators.ampl.data.functions import FUNCTIONS, SET_IS_OPTIONAL
from nsmodel.translators.ampl.data.sets import PREDEFINED
from nsmodel.translators.ampl.data.tree import Clause, Dummy, Node, indexing, unnamed_clause
from nsmodel.translators.ampl.data.workspace import DEFAULT_OPTIONS, Workspace
from nsmodel.translators.ampl.syntax.scanner import Scanner
from nsmodel.translators.text import Position, limits

# The levels of precedence, from the lowest to the highest.
OR, AND, COMPARE, IN, UNION, INTER, CROSS, RANGE, JOIN, ADD, MULTIPLY, POWER = range(12)
_LEVELS = {
    text: level
    for level, texts in enumerate(
        (
            *("or ||", "and &&", "< <= = == != /= <> >= >", "in within not !", "union diff symdiff", "inter", "cross"),
            *("..", "&", "+ - less", "* / div mod", "^ **"),
        )
    )
    for text in texts.split()
}
SYNONYMS = {"||": "or", "&&": "and", "!": "not", "==": "=", "!=": "<>", "/=": "<>", "**": "^", "product": "prod"}
RESERVED = frozenset(
    (
        *("Infinity", "binary", "by", "check", "complements", "default", "dimen", "div", "else", "exists", "forall"),
        *("if", "in", "integer", "less", "logical", "max", "min", "option", "setof", "sum", "symbolic", "then"),
        *("union", "until", "while", "within"),
    )
)
# The lowest precedence that the operand of each iterated operator may contain without parentheses.
_ITERATED = {
    **dict.fromkeys(("sum", "prod", "min", "max"), MULTIPLY),
    **{"exists": AND, "forall": AND, "setof": JOIN, "union": INTER, "inter": CROSS},
}
_IMPLICATIONS = ("==>", "<==", "<==>")
_COUNTING_OPERATORS = ("alldiff", "count", "numberof", "atleast", "atmost", "exactly")
# The search for a similar name is slow, so it is limited in the length and the number of the names compared.
_MAX_COMPARED_LETTERS, _MAX_COMPARED_NAMES = 80, 2000
_MIN_SIMILARITY = 0.75
"""A declared name is suggested if at most about one letter in four differs."""


def scalar(node: Node) -> Node:
    """Return the node, or raise a ReadError if it is not a single number or string."""
    if node.kind in ("whole", "suffix"):
        whole = node.args[0] if node.args else node
        if whole.kind == "whole":
            raise whole.at.error(f"{whole.detail.name} needs {counted(whole.detail.arity, 'subscript')}.")
    elif node.dimension is not None or node.kind == "tuple":
        raise node.at.error(f"Expected one value here, not a {'list' if node.kind == 'tuple' else 'set'}.")
    return node


def a_set(node: Node) -> Node:
    """Return the node, or raise a ReadError if it is not a set. Here, `(a, b)` is read as an open interval."""
    if node.kind == "tuple" and len(node.args) == 2:
        return Node("interval", node.at, tuple(map(scalar, node.args)), (False, False, False), 1)
    if node.dimension is None:
        raise scalar(node).at.error("Expected a set here, not a value.")
    return node


def components(node: Node) -> tuple[Node, ...]:
    """Return the parts of a set's member, which is written as a tuple or as one value."""
    return tuple(map(scalar, node.args if node.kind == "tuple" else (node,)))


def common_dimension(at: Position, *dimensions: int | None) -> int:
    """Return the dimension that all share, or raise a ReadError. 0 and None match any dimension."""
    known = sorted({dimension for dimension in dimensions if dimension})
    if len(known) > 1:
        raise at.error(f"The dimensions do not agree: {known[0]} and {known[1]}.")
    return known[0] if known else 0


def undefined(name: str, at: Position, space: Workspace) -> ReadError:
    """Return the error for a name that is not declared."""
    shown = name[:_MAX_COMPARED_LETTERS]
    near = [known for known in space.entities if known.lower() == name.lower()]
    near = near or get_close_matches(shown, list(space.entities)[:_MAX_COMPARED_NAMES], n=1, cutoff=_MIN_SIMILARITY)
    return at.error(f"{shown} is not defined." + (f" Did you mean {near[0]}?" if near else ""))


class Expressions:
    """Reads expressions from the scanner, and resolves their names in the workspace."""

    def __init__(self, scanner: Scanner, space: Workspace) -> None:
        self.scanner, self.space = scanner, space
        self.dummies: dict[str, Dummy] = {}
        self.row: Entity | None = None
        """The constraint or objective that `to_come` would belong to."""
        self._depth = 0

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Limit the dummies of the indexings that are read inside the `with` block to that block."""
        outer = dict(self.dummies)
        yield
        self.dummies = outer

    def deepen(self, levels: int) -> None:
        """Add levels of nesting, and check the limit. A negative number removes them again."""
        self._depth += levels
        if self._depth > limits.NESTING:
            raise self.scanner.here().error(f"This is nested deeper than the limit of {limits.NESTING} levels.")

    def value(self, level: int = UNION) -> Node:
        """Read a single value. By default it ends before a comparison, as the operand of an attribute must."""
        return scalar(self.expression(level))

    def condition(self) -> Node:
        return self.value(OR)

    def set(self) -> Node:
        return a_set(self.expression(UNION))

    def expression(self, lowest: int) -> Node:
        """Read an expression, up to the first operator whose precedence is below `lowest`."""
        scanner, wraps = self.scanner, 0
        node = self._operand()
        while (level := _LEVELS.get(scanner.text, -1)) >= lowest:
            node = self._infix(node, level)
            # An operator such as `mod` wraps the tree so far in a new node, so a long chain of them counts as nesting.
            if wraps := wraps + (_LEVELS.get(scanner.text) == level):
                self.deepen(wraps)
                self.deepen(-wraps)
        if scanner.text in _IMPLICATIONS:
            raise scanner.here().error(f"The logical operator {scanner.text} is not supported.")
        return node

    def _operand_chain(
        self, first: Node, texts: tuple[str, ...] | None, level: int
    ) -> tuple[tuple[Node, ...], list[str]]:
        """Read the operands that the operators `texts` join, or, if that is None, any operators of the level.

        A long sum then becomes one node instead of a deep tree.
        """
        scanner, operands, operators = self.scanner, [first], []
        while scanner.text in texts if texts else _LEVELS.get(scanner.text) == level:
            text = scanner.advance()
            operators.append(SYNONYMS.get(text, text))
            operands.append(self.expression(level + 1))
        return tuple(operands), operators

    def _infix(self, left: Node, level: int) -> Node:
        scanner, at = self.scanner, self.scanner.here()
        text = SYNONYMS.get(scanner.text, scanner.text)
        if text in ("+", "-", "*", "/"):
            signs = ("+", "-") if level == ADD else ("*", "/")
            operands, operators = self._operand_chain(left, signs, level)
            return Node("sum" if level == ADD else "product", at, tuple(map(scalar, operands)), (signs[0], *operators))
        if level in (OR, AND, COMPARE, JOIN):
            operands, operators = self._operand_chain(left, None, level)
            kind = {COMPARE: "compare", JOIN: "call"}.get(level, text)
            return Node(kind, at, tuple(map(scalar, operands)), text if level == JOIN else tuple(operators))
        if level in (UNION, INTER, CROSS):
            operands = tuple(map(a_set, self._operand_chain(left, (text,), level)[0]))
            dimensions = [each.dimension for each in operands]
            dimension = sum(each or 1 for each in dimensions) if level == CROSS else common_dimension(at, *dimensions)
            return Node(text, at, operands, None, dimension)
        if level == IN:
            return self._membership(left, at)
        scanner.advance()
        if level == RANGE:
            last = self.value(JOIN)
            step = self.value(JOIN) if scanner.take("by") else Node("constant", at, detail=1.0)
            return Node("range", at, (scalar(left), last, step), None, 1)
        self.deepen(level == POWER)
        right = self.value(min(level + 1, POWER))
        self.deepen(-(level == POWER))
        return Node("call", at, (scalar(left), right), text)

    def _membership(self, left: Node, at: Position) -> Node:
        scanner = self.scanner
        negated = scanner.take("not", "!")
        if scanner.take("within"):
            node = Node("within", at, (a_set(left), self.set()))
            common_dimension(at, *(each.dimension for each in node.args))
        else:
            scanner.expect("in")
            node = Node("in", at, (*components(left), self.set()))
            common_dimension(at, len(node.args) - 1, node.args[-1].dimension)
        return Node("not", at, (node,)) if negated else node

    def _operand(self) -> Node:
        scanner, at = self.scanner, self.scanner.here()
        if scanner.kind == "number":
            return Node("constant", at, detail=scanner.number())
        if scanner.kind == "string":
            self.space.note_label(at, scanner.text)
            return Node("constant", at, detail=scanner.string())
        if scanner.text in self.dummies:
            return Node("dummy", at, detail=self.dummies[scanner.advance()])
        self.deepen(1)
        if scanner.text in self.space.entities or scanner.text in generic_names.NAMES:
            node = self.reference()
        else:
            node = self._word(at) if scanner.kind == "name" else self._punctuated(at)
        self.deepen(-1)
        return node

    def reference(self) -> Node:
        """Read a name with its subscripts and suffix. An indexed name without subscripts gives a `whole` node."""
        scanner, at = self.scanner, self.scanner.here()
        name = scanner.name()
        entity = self.space.entities.get(name) or generic_names.entity(name, at)
        if entity is None:
            raise undefined(name, at, self.space)
        subscripts, suffix = self.subscripts(), None
        if scanner.text == ".":
            if isinstance(entity, Set | Parameter):
                raise scanner.here().error(f"{name} is a {entity.noun}, and has no suffixes.")
            scanner.advance()
            # `x.lb[i]` means `x[i].lb`.
            suffix, subscripts = (scanner.here(), scanner.name()), subscripts or self.subscripts()
        if entity.arity and not subscripts:
            node = Node("whole", at, detail=entity)
        elif len(subscripts) != entity.arity:
            raise at.error(f"{name} takes {counted(entity.arity, 'subscript')}, not {len(subscripts)}.")
        else:
            dimension = entity.dimension or 1 if isinstance(entity, Set) else None
            node = Node("reference", at, subscripts, entity, dimension)
            node.varies |= isinstance(entity, Variable | Objective)
        return Node("suffix", suffix[0], (node,), suffix[1]) if suffix else node

    def subscripts(self) -> tuple[Node, ...]:
        return tuple(self._listed(self.value, "]")) if self.scanner.take("[") else ()

    def _listed(self, item: Callable[[], Node], closing: str) -> list[Node]:
        items = [] if self.scanner.text == closing else [item()]
        while self.scanner.take(","):
            items.append(item())
        self.scanner.expect(closing)
        return items

    def _punctuated(self, at: Position) -> Node:
        """Read an operand that begins with a bracket or other punctuation."""
        scanner = self.scanner
        if scanner.text == "{":
            with self.scope():
                node = self._braces()
            if node.kind == "indexing" and not node.dimension:
                raise at.error("An indexing with no index of its own cannot be used as a set.")
            return node
        if scanner.text in ("(", "["):
            return self._bracketed(at, whole=False)
        if scanner.text in ("-", "+"):
            sign, operand = scanner.advance(), self.value(POWER)
            if operand.kind == "constant" and isinstance(operand.detail, float):
                return Node("constant", at, detail=-operand.detail if sign == "-" else operand.detail)
            return Node("sum", at, (operand,), (sign,))
        if scanner.take("!"):
            return Node("not", at, (self.value(COMPARE),))
        if scanner.text == "$":
            return self.option()
        if scanner.take("<<"):
            return self._piecewise(at)
        raise scanner.unexpected("an expression")

    def option(self) -> Node:
        """Read `$name`, the value of an option, or `$$name`, its default."""
        scanner, at = self.scanner, self.scanner.here()
        scanner.expect("$")
        if scanner.take("$"):
            return Node("constant", at, detail=DEFAULT_OPTIONS.get(scanner.name(), ""))
        return Node("option", at, detail=scanner.name())

    def _bracketed(self, at: Position, whole: bool) -> Node:
        """Read an expression in parentheses, a tuple, or an interval such as `(0, 1]`."""
        scanner = self.scanner
        has_lower, items = scanner.advance() == "[", [self.expression(OR)]
        while scanner.take(","):
            items.append(self.expression(OR))
        if len(items) == 2 and scanner.text in (")", "]") and (has_lower or whole or scanner.text == "]"):
            return Node("interval", at, tuple(map(scalar, items)), (has_lower, scanner.advance() == "]", whole), 1)
        if has_lower:
            raise at.error("Syntax error: square brackets hold subscripts or the two ends of an interval.")
        scanner.expect(")")
        return items[0] if len(items) == 1 else Node("tuple", at, tuple(items))

    def _word(self, at: Position) -> Node:
        """Read an operand that begins with a keyword or a built-in function."""
        scanner = self.scanner
        if scanner.text in RESERVED and scanner.text not in (*_ITERATED, "if", "Infinity", "integer"):
            raise scanner.unexpected("an expression")
        word = scanner.advance()
        word = {"and": "forall", "or": "exists"}.get(word) or SYNONYMS.get(word, word)
        if word == "if":
            return self._if(at)
        if word == "not":
            return Node("not", at, (self.value(COMPARE),))
        if word == "Infinity":
            return Node("constant", at, detail=math.inf)
        if word in PREDEFINED:
            return Node("constant", at, (), PREDEFINED[word], 1)
        if word in ("interval", "integer") and scanner.text in ("(", "["):
            return self._bracketed(at, whole=word == "integer")
        if word in ("to_come", "net_in", "net_out") and self.row:
            return to_come(self.row, at, "-" if word == "net_out" else "+")
        if word in _ITERATED and (scanner.text == "{" or word not in FUNCTIONS):
            return self._iterated(word, at)
        if word == "card" and scanner.text == "{":
            return Node("call", at, (self._operand(),), word)
        if word in FUNCTIONS and scanner.take("("):
            return self._call(word, at)
        if word in ("alias", "arity", "indexarity") and scanner.take("("):
            node = self.expression(UNION)
            scanner.expect(")")
            if word != "arity" and not isinstance(node.detail, Entity):
                raise at.error(f"{word} needs the name of a declared entity.")
            if word == "arity":
                return Node("constant", at, detail=float(node.dimension or 0))
            return Node("constant", at, detail=node.detail.alias if word == "alias" else float(node.detail.arity))
        if word in self.space.declared_problems and scanner.text in (".", "["):
            return self._outcome(word, at)
        if word in _COUNTING_OPERATORS and scanner.text in ("{", "("):
            raise at.error(f"The operator {word} is not supported.")
        raise undefined(word, at, self.space)

    def _outcome(self, problem: str, at: Position) -> Node:
        """Read the result of a named problem, such as `Master.result`."""
        over, subscripts = self.space.declared_problems[problem].indexing, self.subscripts()
        if len(subscripts) != (arity := over.dimension or 0 if over else 0):
            raise at.error(f"{problem} takes {counted(arity, 'subscript')}, not {len(subscripts)}.")
        self.scanner.expect(".")
        if self.scanner.text not in generic_names.OUTCOMES:
            raise self.scanner.unexpected(f"a suffix of a problem ({', '.join(generic_names.OUTCOMES)})")
        return Node("outcome", at, subscripts, (problem, self.scanner.advance()))

    def _if(self, at: Position) -> Node:
        scanner, parts = self.scanner, []
        while True:
            parts.append(self.condition())
            scanner.expect("then")
            parts.append(self.expression(UNION))
            if not scanner.take("else"):
                if parts[1].dimension is not None:
                    raise scanner.unexpected("'else', which a choice between sets needs")
                parts.append(Node("constant", at, detail=0.0))
                break
            if not scanner.take("if"):
                parts.append(self.expression(UNION))
                break
        branches = [*parts[1::2], parts[-1]]
        if branches[0].dimension is None:
            return Node("if", at, tuple(map(scalar, parts)))
        if any(branch.dimension is None for branch in branches):
            raise at.error("One branch of this choice is a set, and another is not.")
        return Node("if", at, tuple(parts), None, common_dimension(at, *(branch.dimension for branch in branches)))

    def _iterated(self, word: str, at: Position) -> Node:
        with self.scope():
            over, operand = self.indexing(), self.expression(_ITERATED[word])
        if word == "setof":
            parts = components(operand)
            return Node("setof", at, (over, Node("tuple", at, parts)), None, len(parts))
        if word in ("union", "inter"):
            operand = a_set(operand)
            return Node(f"{word}_of", at, (over, operand), None, operand.dimension)
        return Node("iterated", at, (over, scalar(operand)), word)

    def _call(self, name: str, at: Position) -> Node:
        function = FUNCTIONS[name]
        if function.is_variadic:
            arguments = self._listed(self.argument, ")")
            if function.required and (not arguments or arguments[0].kind == "each"):
                raise at.error(f"{name} needs a format first.")
            return Node("call", at, tuple(arguments), name)
        arguments = self._listed(lambda: self.expression(OR), ")")
        if name in SET_IS_OPTIONAL and arguments and all(argument.dimension is None for argument in arguments):
            if arguments[0].kind != "dummy" or arguments[0].detail.over is None:
                raise at.error(f"{name} needs the set as well, unless its argument is a dummy index of that set.")
            arguments.insert(1, arguments[0].detail.over)
        if not 0 <= len(arguments) - len(function.required) <= len(function.optional):
            raise at.error(f"{name} cannot take {counted(len(arguments), 'argument')}.")
        for place, argument in enumerate(arguments):
            arguments[place] = a_set(argument) if function.letter(place) == "S" else scalar(argument)
            if name != "card":
                common_dimension(argument.at, 1, argument.dimension)
        return Node("call", at, tuple(arguments), name)

    def argument(self, level: int = OR) -> Node:
        """Read a value, or an indexing followed by the values that it repeats."""
        if self.scanner.text != "{" or self.after_brackets() in ("within", "union", "inter", "diff", "cross"):
            return self.value(level)
        self.deepen(1)
        with self.scope():
            over = self.indexing()
            # Parentheses hold a list, unless an operator follows them, as in `(a + b) * c`.
            is_list = self.scanner.text == "(" and _LEVELS.get(self.after_brackets(), -1) < level
            repeated = (
                self._listed(self.argument, ")") if is_list and self.scanner.take("(") else [self.argument(level)]
            )
        self.deepen(-1)
        return Node("each", over.at, (over, *repeated))

    def _piecewise(self, at: Position) -> Node:
        lists = tuple(Node("list", at, tuple(self._listed(self.argument, closing))) for closing in (";", ">>"))
        terms = tuple(Node("piecewise", at, (*lists, point)) for point in components(self._operand()))
        if len(terms) > 2:
            raise at.error("A piecewise-linear term takes one argument, or two.")
        return Node("sum", at, terms, ("+", "-")[: len(terms)])

    def indexing(self) -> Node:
        """Read an indexing. Its dummies stay in scope."""
        node = self._braces()
        return node if node.kind == "indexing" else indexing(node.at, [unnamed_clause(node)])

    def optional_indexing(self) -> Node | None:
        return self.indexing() if self.scanner.text == "{" else None

    def _braces(self) -> Node:
        """Read an indexing or a set literal, which are both written between braces."""
        scanner, at = self.scanner, self.scanner.here()
        scanner.expect("{")
        if scanner.text == "if" and self._is_guard():
            scanner.advance()
            guard = self.condition()
            scanner.expect("}")
            return indexing(at, [], guard)
        clauses: list[Clause] = []
        members: list[Node] = []
        while scanner.text != "}" or clauses or members:
            item = self._clause() or self.expression(UNION)
            if isinstance(item, Node) and item.dimension is None:
                members.append(Node("tuple", item.at, components(item)))
            else:
                clause = unnamed_clause(item) if isinstance(item, Node) else item
                earlier = {dummy for each in clauses for dummy in each.dummies}
                used = (dummy for part in (clause.members, *clause.slice_values) for dummy in part.free_dummies())
                clauses.append(clause._replace(independent=not earlier or earlier.isdisjoint(used)))
            if clauses and members:
                raise at.error("These braces mix sets with single members.")
            if not scanner.take(","):
                break
        condition = self.condition() if clauses and scanner.take(":") else None
        scanner.expect("}")
        if clauses:
            return indexing(at, clauses, condition)
        return Node("literal", at, tuple(members), None, common_dimension(at, *(len(each.args) for each in members)))

    def _is_guard(self) -> bool:
        """Return whether this is `{if condition}`, where an `if` has no `then`, and not `{if c then A else B}`."""
        scanner, mark, depth, unmatched = self.scanner, self.scanner.mark(), 0, 0
        while scanner.kind != "end" and depth >= 0:
            text = scanner.advance()
            depth += (text == "{") - (text == "}")
            unmatched += (text == "if") - (text == "then") if depth == 0 else 0
        scanner.go_to(*mark)
        return unmatched > 0

    def _clause(self) -> Clause | None:
        """Read `i in S` or `(i, j) in S`. Return None if neither follows."""
        scanner, at = self.scanner, self.scanner.here()
        pattern: list[str | Node]
        if scanner.kind == "name" and scanner.text not in RESERVED and scanner.following() == "in":
            pattern = [scanner.advance()]
        elif scanner.text == "(" and self.after_brackets() == "in":
            pattern = []
            while scanner.take("," if pattern else "("):
                pattern.append(scanner.advance() if self._is_new_dummy() else self.value())
            scanner.expect(")")
        else:
            return None
        scanner.expect("in")
        members = self.set()
        common_dimension(at, len(pattern), members.dimension)
        names = [item for item in pattern if isinstance(item, str)]
        if len(set(names)) < len(names):
            raise at.error("The same dummy index appears twice here.")
        dummies = tuple(Dummy(name, members if len(pattern) == 1 else None) for name in names)
        self.dummies.update(zip(names, dummies, strict=True))
        slice_values = {place: item for place, item in enumerate(pattern) if isinstance(item, Node)}
        return Clause(members, dummies, tuple(slice_values), tuple(slice_values.values()))

    def _is_new_dummy(self) -> bool:
        scanner = self.scanner
        entity = self.space.entities.get(scanner.text)
        is_value = scanner.text in self.dummies or (isinstance(entity, Parameter) and not entity.arity)
        return scanner.kind == "name" and not is_value and scanner.following() in (",", ")")

    def after_brackets(self) -> str:
        """Return the token after the bracket that closes the current one, or "" if that token is a declared name."""
        scanner, mark, depth = self.scanner, self.scanner.mark(), 0
        while scanner.kind != "end":
            text = scanner.advance()
            depth += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if depth <= 0:
                break
        text = "" if scanner.text in self.space.entities else scanner.text
        scanner.go_to(*mark)
        return text


def to_come(row: Entity, at: Position, sign: str = "+") -> Node:
    """Return the node for the terms that variables declared later add to the row."""
    node = Node("to_come", at, detail=row)
    node.varies = True
    return Node("sum", at, (node,), (sign,))
