"""Encode symbols as a GDX file of version 7."""

import math
import re
import struct
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any

from nsmodel.core.errors import ModelError, counted, suggestion
from nsmodel.core.version import __version__
from nsmodel.translators.collector import collection_paused
from nsmodel.translators.data.symbols import (
    KINDS,
    MAX_DIMENSIONS,
    MAX_LABEL_BYTES,
    UNIVERSE,
    Attributes,
    Symbol,
    Symbols,
    is_eps,
    is_undf,
    truncated,
)

from . import layout
from .stream import compressed

_VERSION = 7
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
_MAX_TEXT_BYTES = 255
_CONTROL = re.compile(r"[\x00-\x1f]")
_CODES = {value: bytes([code]) for code, value in enumerate(layout.CODED_VALUES) if value and not math.isnan(value)}
_ORDINARY = struct.Struct("<Bd")

_NumberedRecords = list[tuple[tuple[int, ...], Any]]


def encode(symbols: Symbols, compress: bool = False) -> bytes:
    """Return the content of a GDX file with these symbols.

    Raises:
        ModelError: A name, a label or a value cannot be stored in GDX. The message names the symbol.
    """
    with collection_paused():
        return _Writer(symbols, compress).content()


class _LabelNumbers(dict[Any, int]):
    """A dict that numbers labels from 1 on first lookup. As in GAMS, case and trailing blanks are ignored."""

    def __init__(self) -> None:
        self.stored: list[bytes] = []
        self._by_folded: dict[bytes, int] = {}

    def __missing__(self, label: Any) -> int:
        text = str(label).rstrip(" ")
        stored = text.encode(errors="replace")
        if len(stored) > MAX_LABEL_BYTES:
            raise ValueError(f"the label {text!r} is longer than GAMS's {MAX_LABEL_BYTES} bytes")
        if _CONTROL.search(text) or ('"' in text and "'" in text):
            raise ValueError(f"the label {text!r} has a control character or both kinds of quote")
        number = self._by_folded.setdefault(stored.lower(), len(self.stored) + 1)
        if number > len(self.stored):
            self.stored.append(stored)
        self[label] = number
        return number


class _Writer:
    def __init__(self, symbols: Symbols, compress: bool) -> None:
        self._symbols, self._compress = symbols, compress
        self._labels = _LabelNumbers()
        self._texts = {"": 0}
        self._acronyms = {name.lower(): (name, text) for name, text in symbols.acronyms.items()}
        self._numbers: dict[str, int] = {}
        """The number of each symbol written so far, by its name in lower case."""
        self._members: dict[str, set[int]] = {}
        """The label numbers in each one-dimensional set written so far."""
        self._domain_names: dict[str, int] = {}
        self._unchecked_domains = b""

    def content(self) -> bytes:
        header = layout.signature("<") + _integers(_VERSION, self._compress) + _text(f"nsmodel {__version__}") * 2
        body = bytearray(len(header) + layout.INDEX_BYTES)
        self._number_labels()
        rows = []
        for symbol in self._symbols.values():
            try:
                rows.append(self._add(symbol, body))
            except (TypeError, ValueError, OverflowError) as error:
                raise _symbol_error(symbol, error) from None

        acronyms = [
            _text(name) + _text(text) + _integers(number)
            for number, (name, text) in enumerate(self._acronyms.values(), 1)
        ]
        domains = _table(layout.DOMAINS, [_text(name) for name in self._domain_names])
        tables = (
            _table(layout.SYMBOLS, rows),
            _table(layout.TEXTS, [_text(text) for text in self._texts]),
            _table(layout.LABELS, [_length_prefixed(label) for label in self._labels.stored]),
            _table(layout.ACRONYMS, acronyms),
            domains + self._unchecked_domains + _integers(-1) + _length_prefixed(layout.DOMAINS),
        )
        positions = []
        for table in tables:
            positions.append(len(body))
            body += compressed(table) if self._compress else table
        symbols_at, texts_at, labels_at, acronyms_at, domains_at = positions
        # The fifth position is where a program that appends would write its first records.
        header += struct.pack(
            "<i6q", layout.INDEX_MARK, symbols_at, labels_at, texts_at, acronyms_at, symbols_at, domains_at
        )
        body[: len(header)] = header
        return bytes(body)

    def _number_labels(self) -> None:
        """Fix the file's single order of labels. Larger sets go first, so that a subset cannot reorder its superset."""
        for label in self._symbols.labels:
            try:
                self._labels[label]
            except ValueError:
                continue  # If a record uses this label, the error will name its symbol.
        sets = [symbol for symbol in self._symbols.values() if symbol.kind == "set" and symbol.dimension == 1]
        for symbol in sorted(sets, key=lambda each: -len(each.records)):
            try:
                self._numbered(symbol)
            except (TypeError, ValueError) as error:
                raise _symbol_error(symbol, error) from None

    def _add(self, symbol: Symbol, body: bytearray) -> bytes:
        """Append a symbol's records to the body, and return its row of the symbol table."""
        _check_name(symbol.name)
        if symbol.dimension > MAX_DIMENSIONS:
            raise ValueError(f"it has more than GAMS's {MAX_DIMENSIONS} dimensions")
        name, original = symbol.name.lower(), symbol.subtype.lower()
        self._numbers[name] = len(self._numbers) + 1
        if symbol.kind == "alias" and (original == UNIVERSE or self._is_earlier_set(original, name)):
            if original in self._members:
                self._members[name] = self._members[original]
            return _symbol_row(symbol, "alias", self._numbers.get(original, 0))

        # An alias whose set is not in the file becomes a set itself.
        kind, user_info = ("set", 0) if symbol.kind == "alias" else (symbol.kind, _subtype_number(symbol))
        records = self._numbered(symbol)
        used = [{key[place] for key, _ in records} for place in range(symbol.dimension)]
        domain_numbers = self._domain_numbers(symbol, used)
        if kind == "set" and symbol.dimension == 1:
            self._members[name] = used[0]
        section, position = self._section(kind, records, used), len(body)
        is_compressed = self._compress and symbol.dimension > 0
        body += compressed(section) if is_compressed else section
        has_texts = kind == "set" and any(_element_text(text) for _, text in records)
        return _symbol_row(symbol, kind, user_info, position, len(records), has_texts, is_compressed, domain_numbers)

    def _is_earlier_set(self, name: str, alias: str) -> bool:
        return name != alias and name in self._numbers and self._symbols[name].kind in ("set", "alias")

    def _numbered(self, symbol: Symbol) -> _NumberedRecords:
        """Return the symbol's records, sorted, with each label replaced by its number."""
        number_of, records = self._labels.__getitem__, []
        for key, value in symbol.records.items():
            labels = key if isinstance(key, tuple) else (key,)
            if len(labels) != symbol.dimension:
                raise ValueError(f"it has {counted(symbol.dimension, 'dimension')}, unlike its record {key!r}")
            records.append((tuple(map(number_of, labels)), value))
        records.sort(key=itemgetter(0))
        return records

    def _domain_numbers(self, symbol: Symbol, used: list[set[int]]) -> list[int]:
        """Return the symbol numbers of the domain's sets, if they are already written and contain the used labels.

        Otherwise add the domain's names to the table of unchecked domains, and return an empty list.
        """
        names = [name.lower() for name in symbol.domain]
        if all(name == UNIVERSE for name in names):
            return []
        if all(
            name == UNIVERSE or (name in self._members and labels <= self._members[name])
            for name, labels in zip(names, used, strict=True)
        ):
            return [self._numbers.get(name, 0) for name in names]
        numbers = [
            0 if name == UNIVERSE else self._domain_names.setdefault(name, len(self._domain_names) + 1)
            for name in symbol.domain
        ]
        self._unchecked_domains += _integers(self._numbers[symbol.name.lower()], *numbers)
        return []

    def _section(self, kind: str, records: _NumberedRecords, used: list[set[int]]) -> bytes:
        """Encode the records as `layout` describes."""
        dimension = len(used)
        ranges = [(min(labels, default=1), max(labels, default=1)) for labels in used]
        offsets = [(struct.Struct(f"<{layout.offset_format(*each)}").pack, each[0]) for each in ranges]
        section = bytearray(_length_prefixed(layout.DATA) + bytes([dimension]) + _integers(len(records)))
        section += b"".join(_integers(*each) for each in ranges)
        encoded = {"set": self._element, "parameter": self._value}.get(kind, self._attributes)
        max_step = layout.END_OF_RECORDS - 1 - dimension
        previous = None
        for key, value in records:
            if key == previous:
                spelled = ",".join(self._labels.stored[number - 1].decode() for number in key)
                raise ValueError(f"two records have the labels ({spelled}), since GAMS ignores letter case")
            if previous and key[:-1] == previous[:-1] and key[-1] - previous[-1] <= max_step:
                section.append(dimension + key[-1] - previous[-1])
            else:
                first = next(place for place in range(dimension) if key[place] != previous[place]) if previous else 0
                section.append(first + 1)
                for number, (pack, lowest) in zip(key[first:], offsets[first:], strict=True):
                    section += pack(number - lowest)
            section += encoded(value)
            previous = key
        section.append(layout.END_OF_RECORDS)
        return bytes(section)

    def _element(self, text: Any) -> bytes:
        return self._value(self._texts.setdefault(_element_text(text), len(self._texts)))

    def _attributes(self, record: Iterable[Any]) -> bytes:
        return b"".join(map(self._value, record if type(record) is Attributes else Attributes(*record)))

    def _value(self, value: Any) -> bytes:
        if isinstance(value, str):
            return _ORDINARY.pack(layout.ORDINARY, self._acronym_number(value) * layout.ACRONYM_UNIT)
        number = math.nan if value is None else float(value)
        if number in _CODES:
            return _CODES[number]
        if not number:
            return bytes([layout.EPS_CODE if is_eps(number) else layout.ZERO_CODE])
        if number < layout.ACRONYM_UNIT:
            return _ORDINARY.pack(layout.ORDINARY, number)
        if math.isnan(number):
            return bytes([layout.UNDF_CODE if is_undf(number) else layout.NA_CODE])
        raise ValueError(f"GAMS would take {number:g} for an acronym; use infinity")

    def _acronym_number(self, name: str) -> int:
        if not _NAME.fullmatch(name) or name in self._symbols:
            raise ValueError(f"{name!r} is not a number, nor can it be the name of an acronym")
        self._acronyms.setdefault(name.lower(), (name, ""))
        return list(self._acronyms).index(name.lower()) + 1


def _symbol_error(symbol: Symbol, error: Exception) -> Exception:
    """Convert a built-in error to a ModelError that names the symbol. Others, such as ReadError, pass unchanged."""
    if type(error) not in (TypeError, ValueError, OverflowError):
        return error
    return ModelError(f"{symbol.name} cannot be written to GDX: {error}.")


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValueError("a name is a letter and then at most 62 letters, digits or underscores, all in ASCII")


def _subtype_number(symbol: Symbol) -> int:
    numbers = {name: number for number, name in layout.SUBTYPES[symbol.kind].items()}
    subtype = symbol.subtype or {"variable": "free", "equation": "=e="}.get(symbol.kind, "")
    if subtype and subtype not in numbers:
        raise ValueError(f"a {symbol.kind} has no subtype {subtype!r}. {suggestion(subtype, ['', *numbers])[:-1]}")
    return numbers.get(subtype, 0)


def _symbol_row(
    symbol: Symbol,
    kind: str,
    user_info: int,
    position: int = 0,
    count: int = 0,
    has_texts: bool = False,
    is_compressed: bool = False,
    domain_numbers: Sequence[int] = (),
) -> bytes:
    errors = comments = 0
    numbers = struct.pack(
        "<qiBiiiB", position, symbol.dimension, KINDS.index(kind), user_info, count, errors, has_texts
    )
    flags = bytes([is_compressed, bool(domain_numbers)])
    return _text(symbol.name) + numbers + _text(symbol.text) + flags + _integers(*domain_numbers, comments)


def _element_text(value: Any) -> str:
    return value if isinstance(value, str) else ""


def _table(marker: bytes, rows: list[bytes]) -> bytes:
    return _length_prefixed(marker) + _integers(len(rows)) + b"".join(rows) + _length_prefixed(marker)


def _integers(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}i", *numbers)


def _length_prefixed(text: bytes) -> bytes:
    return bytes([len(text)]) + text


def _text(text: str) -> bytes:
    """Encode an explanatory text, with control characters replaced by blanks, and truncated to the format's limit."""
    return _length_prefixed(truncated(_CONTROL.sub(" ", text), _MAX_TEXT_BYTES).encode())
