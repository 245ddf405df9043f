"""GDX, the data format of GAMS."""

import os
from typing import Any

from nsmodel.core.errors import ReadError
from nsmodel.core.saving import save_files
from nsmodel.translators.data.components import symbols_of
from nsmodel.translators.data.symbols import Symbols

from .reading import byte_order_of, decode
from .writing import encode

__all__ = ["decode", "encode", "read_gdx", "write_gdx"]

_HEAD_BYTES = 64


def read_gdx(path: str | os.PathLike[str]) -> Symbols:
    """Read a GDX file of version 6 or 7, compressed or not.

    A symbol's records are decoded when they are first used. The file is not kept open, so later changes to it have
    no effect.

    Args:
        path: The file.

    Returns:
        A case-insensitive mapping from names to `Symbol` objects, in the file's order.

    Raises:
        ReadError: The file is missing, is not GDX, or is truncated or corrupt. Damage within one symbol's records is
            reported when they are used.
    """
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            head = file.read(_HEAD_BYTES)
            byte_order_of(head, name)  # Reject other files, which may be huge, before reading all of them.
            content = head + file.read()
    except OSError as error:
        raise ReadError(f"Cannot read {name}: {error.strerror or error}.") from None
    return decode(content, name)


def write_gdx(path: str | os.PathLike[str], symbols: Any, *, compress: bool = False) -> None:
    """Write a GDX file of version 7. If writing fails, an existing file is left unchanged.

    Args:
        path: The file.
        symbols: The result of `read_gdx`; a Pyomo model, component or `Symbol`, or a list of them; or a mapping from
            names to components, symbols, numbers, lists of labels, dictionaries, or pandas Series.
        compress: Whether to compress the file.

    Raises:
        ModelError: A name, a label or a value cannot be stored in GDX.
        NsmodelError: The file cannot be written.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"write_gdx takes the file's path first, not {type(path).__name__}.")
    save_files({os.fspath(path): encode(symbols_of(symbols), compress)})
