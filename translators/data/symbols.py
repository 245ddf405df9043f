"""Symbols, the unit of data exchange. A symbol is a named set, parameter, variable or equation with its records."""

import math
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nsmodel.core.errors import ModelError, counted, optional_module, suggestion

Labels = tuple[str, ...]
Records = Mapping[Labels, Any]

KINDS = ("set", "parameter", "variable", "equation", "alias")
MAX_DIMENSIONS = 20
MAX_LABEL_BYTES = 63
"""The longest label that GAMS allows."""
UNIVERSE = "*"
"""The domain that contains every label."""

EPS = -0.0
"""GAMS's explicit zero, which is stored although it equals 0."""
NA = math.nan
_UNDF_BYTES = struct.pack("<Q", 0x7FF8_0000_0000_0001)
(UNDF,) = struct.unpack("<d", _UNDF_BYTES)
"""The result of an undefined operation. It is a NaN with a distinct bit pattern, so it is not written back as NA."""


def is_eps(value: float) -> bool:
    """Return whether a number is EPS, which compares equal to an ordinary zero."""
    return value == 0 and math.copysign(1.0, value) < 0


def is_undf(value: float) -> bool:
    """Return whether a number is UNDF rather than NA."""
    return struct.pack("<d", value) == _UNDF_BYTES


def truncated(text: str, max_bytes: int) -> str:
    """Shorten a text to at most `max_bytes` bytes of UTF-8, without splitting a character."""
    return text.encode(errors="replace")[:max_bytes].decode(errors="ignore")


class Attributes(NamedTuple):
    """A record of a variable or an equation."""

    level: float = 0.0
    marginal: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    scale: float = 1.0


class Symbol:
    """A set, parameter, variable, equation or alias of a data file.

    Args:
        name: The symbol's name.
        kind: `"set"`, `"parameter"`, `"variable"`, `"equation"` or `"alias"`.
        domain: For each dimension, the name of its set, or `"*"` for any label. Empty for a scalar.
        records: A mapping from tuples of labels to a set element's text, a parameter's value, or the five numbers
            `(level, marginal, lower, upper, scale)`. It may also be a function that returns such a mapping, which
            is called when the records are first used.
        text: The explanatory text.
        subtype: A variable's type, such as `"positive"`; an equation's relation, such as `"=g="`; `"singleton"` for
            a singleton set; or the name of the set that an alias stands for.

    Raises:
        ModelError: The kind is unknown.
    """

    def __init__(
        self,
        name: str,
        kind: str,
        domain: Sequence[str],
        records: Records | Callable[[], Records],
        text: str = "",
        subtype: str = "",
    ) -> None:
        if kind not in KINDS:
            raise ModelError(f"{name} cannot be of the kind {kind!r}. {suggestion(str(kind), KINDS)}")
        self.name, self.kind, self.text, self.subtype = name, kind, text, subtype
        self.domain = (domain,) if isinstance(domain, str) else tuple(domain)
        self._records = records

    @property
    def dimension(self) -> int:
        """The number of labels of each record."""
        return len(self.domain)

    @property
    def records(self) -> Records:
        """The records in the file's order. A scalar's key is `()`, and an acronym is given by its name.

        Raises:
            ReadError: The file's data for this symbol are corrupt.
        """
        if callable(self._records):
            self._records = self._records()
        return self._records

    def to_frame(self) -> Any:
        """Return the records as a pandas DataFrame, with one row for each record.

        Returns:
            A DataFrame with a column of labels for each dimension, named after its domain. These are followed by `text`
            for a set, by `value` for a parameter, or by `level`, `marginal`, `lower`, `upper` and `scale`. A dimension
            whose domain is `*`, or whose name another column has too, is called `dim_1`, `dim_2` and so on.

        Raises:
            NsmodelError: pandas is not installed.
        """
        pandas = optional_module("pandas", "pandas")
        records = self.records
        if self.kind in ("variable", "equation"):
            values = {name: [each[place] for each in records.values()] for place, name in enumerate(Attributes._fields)}
        else:
            values = {"value" if self.kind == "parameter" else "text": list(records.values())}
        taken = [UNIVERSE, *self.domain, *values]
        titles = [name if taken.count(name) == 1 else f"dim_{place}" for place, name in enumerate(self.domain, 1)]
        labels = {title: [key[place] for key in records] for place, title in enumerate(titles)}
        return pandas.DataFrame(labels | values)

    def __getstate__(self) -> dict[str, Any]:
        """Decode the records first, so that a pickle holds them and not the whole file."""
        return vars(self) | {"_records": self.records}

    def __repr__(self) -> str:
        domain = f"({','.join(self.domain)})" if self.domain else ""
        return f"<{self.kind} {self.name}{domain}{f' {self.text!r}' if self.text else ''}>"


class Symbols(Mapping[str, Symbol]):
    """The symbols of one file, as a case-insensitive mapping from their names.

    Attributes:
        labels: The file's labels in their order, which is the order of every symbol's records.
        acronyms: The explanatory text of each acronym, by name.
    """

    def __init__(
        self, symbols: Iterable[Symbol], labels: Sequence[str] = (), acronyms: Mapping[str, str] | None = None
    ) -> None:
        self.labels, self.acronyms = labels, acronyms or {}
        self._by_name: dict[str, Symbol] = {}
        for symbol in symbols:
            if self._by_name.setdefault(symbol.name.lower(), symbol) is not symbol:
                other = self._by_name[symbol.name.lower()].name
                raise ModelError(
                    f"{other} and {symbol.name} would be one name in GAMS, which ignores letter case."
                    " Give them in a mapping, under different names."
                )

    def __getitem__(self, name: str) -> Symbol:
        if name not in self:
            raise KeyError(f"No symbol {name!r}. {suggestion(str(name), self._by_name) if self else ''}".rstrip())
        return self._by_name[name.lower()]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lower() in self._by_name

    def __iter__(self) -> Iterator[str]:
        return (symbol.name for symbol in self._by_name.values())

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return "\n".join([counted(len(self), "symbol"), *(f"  {symbol}" for symbol in self.values())])
