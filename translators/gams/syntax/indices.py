"""Parsing of indices: which set controls each index, and whether it lies in its symbol's domain."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from nsmodel.core.errors import ReadError, counted
from nsmodel.translators.gams.data.symbols import Kind, Symbol, Symbols
from nsmodel.translators.gams.data.tree import Call, Domain, Expression, Index, Reference, Shifted, SingletonIndex
from nsmodel.translators.gams.notices import Notices
from nsmodel.translators.text import Position

from .lexer import Lexer


class _ParsedIndex(NamedTuple):
    """A parsed index, with the sets that its labels are known to lie in. A quoted label has no sets."""

    item: Index
    sets: tuple[Symbol, ...]
    at: Position


class IndexParser(ABC):
    def __init__(self, lexer: Lexer, symbols: Symbols, notices: Notices) -> None:
        self._lexer, self._symbols, self._notices = lexer, symbols, notices
        self._controlled: dict[Symbol, tuple[Index, ...]] = {}
        self._indices_read: list[Index] = []
        self.data_read: dict[Symbol, Position] = {}
        self._target: Domain | None = None
        """The domain of the left side of the statement, while its indices are being parsed."""
        self._forward_references: dict[Symbol, Position] = {}
        """The sets that a lag on the left side has used, and that must still appear among that side's later indices."""

    @abstractmethod
    def dollar_condition(self) -> Expression | None: ...

    @abstractmethod
    def _offset(self) -> Expression:
        """Parse the offset of a lag or lead, including its sign."""

    @contextmanager
    def scope(self) -> Iterator[Domain]:
        outer = dict(self._controlled)
        yield Domain({}, [], None, self._lexer.peek().at)
        self._controlled = outer | {each: self._controlled[each] for each in self._forward_references}
        if not outer:
            self._indices_read.clear()

    def controlling_sets(self, domain: Domain) -> None:
        """Parse the first argument of a sum or a loop, and its condition, into `domain`."""
        if closer := self._lexer.open():
            with self._lexer.nested():
                self.controlling_sets(domain)
                while self._lexer.accept(","):
                    self.controlling_sets(domain)
            self._lexer.expect(closer)
        else:
            self._control(domain, must_be_new=True)
        self.condition_of(domain)

    def condition_of(self, domain: Domain) -> None:
        if (condition := self.dollar_condition()) is not None:
            _restrict(domain, condition)

    def target_indices(self, symbol: Symbol, domain: Domain, at: Position) -> tuple[Index, ...]:
        """Parse the indices on the left of an assignment or a definition. Any uncontrolled set becomes controlled."""
        self._target = domain
        places = self._controls(domain)
        self._target = None
        for referenced, where in self._forward_references.items():
            raise _uncontrolled(referenced, where)
        return self._checked(symbol, places, at)

    def _controls(self, domain: Domain) -> list[_ParsedIndex]:
        places = []
        if closer := self._lexer.open():
            with self._lexer.nested():
                places += self._control(domain)
                while self._lexer.accept(","):
                    places += self._control(domain)
            self._lexer.expect(closer)
        return places

    def _control(self, domain: Domain, must_be_new: bool = False) -> list[_ParsedIndex]:
        if self._lexer.peek().kind == "text" and not must_be_new:
            return self._index()
        if (token := self._lexer.peek()).key in ("sameas", "diag") and not self._symbols.find(token.key):
            self._lexer.next()
            places, diagonal = self._controls(domain), self._symbols.diagonal
            _restrict(domain, Reference(diagonal, "", self._checked(diagonal, places, token.at)))
            return places
        at, symbol = self._set()
        suffix = self._lexer.suffix()
        if suffix not in ("", "local"):
            raise at.error(f"Expected a set, not {symbol.name}.{suffix}.")
        if inner := self._controls(domain):
            self._fix_dimension(symbol, len(inner), at)
            indices = tuple(place.item for place in inner)
            if not must_be_new and self._controlled.get(symbol, indices) != indices:
                raise _controlled_twice(symbol, at)
            member = Reference(symbol, "", indices)
            if all(isinstance(index, int) for index in indices):
                domain.sets.append(member)
            else:
                _restrict(domain, member)
            self._controlled[symbol] = indices
            places = self._places(symbol, at)
            return [new._replace(sets=new.sets + old.sets) for new, old in zip(places, inner, strict=True)]
        if suffix or symbol not in self._controlled:
            self._take_control(symbol, domain, at)
        elif must_be_new:
            raise _controlled_twice(symbol, at)
        self._forward_references.pop(symbol, None)
        return self._shifted(symbol, self._places(symbol, at))

    def _take_control(self, symbol: Symbol, domain: Domain, at: Position) -> None:
        self._fix_dimension(symbol, symbol.dimension or 1, at)
        slots = tuple(self._symbols.new_slot() for _ in range(symbol.dimension))
        domain.sizes.update(zip(slots, self._sets_of(symbol), strict=True))
        domain.sets.append(Reference(symbol, "", slots))
        self._controlled[symbol] = slots

    def _set(self) -> tuple[Position, Symbol]:
        token = self._lexer.name("a set or a quoted label")
        symbol = self._symbols.find(token.key)
        if symbol is None:
            raise token.at.error(f"{token.text} is not a declared set. A label needs quotes, as in '{token.text}'.")
        if symbol.kind is not Kind.SET:
            raise token.at.error(f"{symbol.name} is not a set but a {symbol.kind}.")
        self.data_read.setdefault(symbol.root, token.at)
        return token.at, symbol

    def _sets_of(self, symbol: Symbol) -> tuple[Symbol, ...]:
        return (symbol,) if symbol.dimension == 1 else symbol.root.domain or ()

    def _places(self, symbol: Symbol, at: Position) -> list[_ParsedIndex]:
        if symbol not in self._controlled and self._target and not symbol.root.is_singleton:
            self._take_control(symbol, self._target, at)
            self._forward_references[symbol] = at
        if symbol in self._controlled:
            indices = self._controlled[symbol]
            self._indices_read += indices
        elif symbol.root.is_singleton:
            indices = tuple(SingletonIndex(symbol, place) for place in range(symbol.dimension))
        else:
            raise _uncontrolled(symbol, at)
        return [_ParsedIndex(index, (each,), at) for index, each in zip(indices, self._sets_of(symbol), strict=True)]

    def _index(self) -> list[_ParsedIndex]:
        if self._lexer.peek().kind == "text":
            token = self._lexer.next()
            return [_ParsedIndex(self._symbols.new_slot(self._symbols.label(token.text[1:-1])), (), token.at)]
        at, symbol = self._set()
        return self._shifted(symbol, self._places(symbol, at))

    def _shifted(self, symbol: Symbol, places: list[_ParsedIndex]) -> list[_ParsedIndex]:
        sign = self._lexer.peek().key
        if sign not in ("+", "-"):
            return places
        if len(places) != 1:
            raise self._lexer.at.error(f"{symbol.name} has {len(places)} dimensions, so it has no lag or lead.")
        is_by_entry = self._is_by_entry(symbol, places[0].at)
        is_circular = self._lexer.text.startswith(sign * 2, self._lexer.column)
        if is_circular:
            self._lexer.next()
        return [places[0]._replace(item=Shifted(places[0].item, symbol, self._offset(), is_circular, is_by_entry))]

    def _is_by_entry(self, symbol: Symbol, at: Position) -> bool:
        """Return whether `ord` or a lag follows entry order here. Warn if GAMS would reject them on this set."""
        if "order" not in self._lexer.flags:
            return True
        if symbol.root.is_assigned:
            message = (
                "is assigned to, so GAMS rejects ord and lags on it without $offOrder. They use its current members"
            )
        elif not symbol.records().is_in_entry_order():
            message = (
                "is not in the order in which its labels first appear in the file, so GAMS rejects ord and lags on it."
                " They follow its data statement, while loops and sums follow first appearance"
            )
        else:
            return False
        self._notices.warn(at, f"The set {symbol.name} {message}.", topic=(symbol.root, "order"))
        return False

    def _indices(self) -> list[_ParsedIndex]:
        places = []
        if closer := self._lexer.open():
            places += self._index()
            while self._lexer.accept(","):
                places += self._index()
            self._lexer.expect(closer)
        return places

    def written_indices(self) -> tuple[Index, ...]:
        """Parse the bracketed indices that come next, if there are any."""
        return tuple(place.item for place in self._indices())

    def position_of(self, symbol: Symbol, at: Position) -> tuple[Index, ...]:
        """Return the indices that currently represent a controlled set."""
        return tuple(place.item for place in self._places(symbol, at))

    def _fix_dimension(self, symbol: Symbol, count: int, at: Position) -> None:
        if symbol.root.domain is None:
            symbol.root.domain = (self._symbols.universe,) * count
        if symbol.dimension != count:
            raise at.error(f"{symbol.name} has {counted(symbol.dimension, 'dimension')}, but is used with {count}.")

    def _checked(self, symbol: Symbol, places: list[_ParsedIndex], at: Position) -> tuple[Index, ...]:
        """Check the indices against the symbol's dimension and domain, and return them."""
        self._fix_dimension(symbol, len(places), at)
        for place, domain in zip(places, symbol.root.domain or (), strict=True):
            if not place.sets:
                assert isinstance(place.item, int)
                if self._symbols.is_outside(label := self._symbols.slots[place.item], domain):
                    raise domain_violation(place.at, symbol, self._symbols.labels[label], domain)
            elif "uni" not in self._lexer.flags and not any(_is_subset(each, domain) for each in place.sets):
                violation = (
                    f"Domain violation in {symbol.name}: {place.sets[0].name} is not {domain.name} or a subset of it"
                )
                if not any(_has_only_members_of(each, domain) for each in place.sets):
                    raise place.at.error(f"{violation}.")
                message = f"{violation} by its declaration, which GAMS rejects. All its members are in {domain.name}."
                self._notices.warn(place.at, message, topic=(place.sets[0], domain))
        return tuple(place.item for place in places)


def _supersets(symbol: Symbol) -> list[Symbol]:
    """Return the set, the set that it is declared over, and so on up the chain."""
    chain, each = [], symbol.root
    while each not in chain:
        chain.append(each)
        each = each.domain[0].root if each.domain else each
    return chain


def _is_subset(inner: Symbol, outer: Symbol) -> bool:
    return outer.root.is_universe or outer.root in _supersets(inner)


def _has_only_members_of(inner: Symbol, outer: Symbol) -> bool:
    fixed = next((each for each in _supersets(inner) if each.has_data and not each.is_assigned), None)
    return fixed is not None and not fixed.is_universe and fixed.records().data.keys() <= outer.records().data.keys()


def _restrict(domain: Domain, condition: Expression) -> None:
    domain.condition = condition if domain.condition is None else Call("all", [domain.condition, condition])


def domain_violation(at: Position, symbol: Symbol, label: str, domain: Symbol) -> ReadError:
    return at.error(f"Domain violation in {symbol.name}: '{label}' is not in the set {domain.name}.")


def _uncontrolled(symbol: Symbol, at: Position) -> ReadError:
    return at.error(f"The set {symbol.name} is not controlled here, by the left side, a sum or a loop.")


def _controlled_twice(symbol: Symbol, at: Position) -> ReadError:
    return at.error(f"The set {symbol.name} is controlled already; use an alias of it.")
