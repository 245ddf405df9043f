"""The entries of a data statement, checked against the symbol's domain."""

from nsmodel.core.errors import counted
from nsmodel.translators.gams.data.symbols import (
    KINDS_WITH_ATTRIBUTES,
    STORED_ATTRIBUTES,
    Key,
    Kind,
    Symbol,
    Symbols,
    assigned_attributes,
)
from nsmodel.translators.gams.data.values import EPS
from nsmodel.translators.text import Position, limits

from .indices import domain_violation


class Entries:
    """Checks the entries of one data statement, and stores them."""

    def __init__(self, symbol: Symbol, symbols: Symbols, flags: set[str], at: Position) -> None:
        self.symbol, self.at, self._symbols, self._flags = symbol, at, symbols, flags
        if symbol.has_data and not {"multi", "multir"} & flags:
            raise at.error(f"{symbol.name} has been given data already; $onMulti allows more.")
        self._has_attribute = symbol.kind in KINDS_WITH_ATTRIBUTES
        self._entries: dict[Key, float] = {}

    @property
    def width(self) -> int | None:
        """The number of labels in one entry, or None if the symbol's dimension is not known yet."""
        return None if self.symbol.domain is None else len(self.symbol.domain) + self._has_attribute

    def add(self, key: Key, value: float, at: Position) -> None:
        symbol, symbols = self.symbol, self._symbols
        if symbol.domain is None:
            symbol.domain = (symbols.universe,) * (len(key) - self._has_attribute)
        if len(key) != self.width:
            entry = ".".join(symbols.spelled(key))
            raise at.error(
                f"An entry of {symbol.name} has {counted(self.width or 0, 'label')}, but '{entry}' does not."
            )
        if not symbols.phantoms.isdisjoint(key):
            return
        for place in symbol.defines:
            symbols.add_to_domain(symbol.domain[place], key[place])
        for label, domain in zip(key, symbol.domain, strict=False):
            if symbols.is_outside(label, domain) and "warning" not in self._flags:
                raise domain_violation(at, symbol, symbols.labels[label], domain)
        if self._has_attribute and symbols.labels[key[-1]].lower() not in (*STORED_ATTRIBUTES, "fx"):
            raise at.error(f"An entry of {symbol.name} must end in an attribute, such as .l.")
        if key in self._entries:
            raise at.error(f"{symbols.entry_name(symbol.name, key)} is given twice.")
        if len(self._entries) >= limits.SET_SIZE:
            raise at.error(f"{symbol.name} has more entries than the limit of {limits.SET_SIZE:,}.")
        if symbol.kind is Kind.SET:
            value = float(bool(value))
        elif value is EPS and "epstozero" in self._flags:
            value = 0.0
        self._entries[key] = EPS if value == 0 and "eps" in self._flags and symbol.kind is not Kind.SET else value

    def store(self) -> None:
        symbol, at = self.symbol, self.at
        if symbol.is_singleton and len(self._entries) > 1:
            if "strictsingleton" in self._flags:
                raise at.error(f"The singleton set {symbol.name} has more than one member.")
            self._entries = dict([min(self._entries.items())])
        symbol.has_data = True
        is_replaced = "multir" in self._flags and any(records.data for records in symbol.attributes.values())
        if is_replaced or symbol.is_singleton:
            symbol.clear()
        if not self._has_attribute:
            symbol.records().update(self._entries.items())
            if is_replaced and symbol.kind is Kind.SET:
                self._symbols.drop_entries_outside(symbol)
            return
        for key, value in self._entries.items():
            name = self._symbols.labels[key[-1]].lower()
            for attribute in assigned_attributes(name):
                symbol.records(attribute).update([(key[:-1], value)])
