"""Read numbers and text from one section of a GDX file, decompressing only the blocks that are needed."""

import struct
import zlib
from contextlib import suppress

from . import layout

MAX_SECTION_BYTES = 2**31
"""A block can inflate to hundreds of times its size, so the file's own size does not bound the memory."""
_BLOCK_HEAD = struct.Struct(">BH")
_STORED, _DEFLATED = 0, 1


class CorruptError(Exception):
    """The bytes violate the format. The message is a clause that is appended to "FILE is cut or corrupt:"."""


def decoded(text: bytes) -> str:
    """Decode a text as UTF-8, or else as Windows-1252 or Latin-1. GAMS stores the bytes that its source file had."""
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return text.decode(encoding)
    return text.decode("latin-1")


class Stream:
    """A sequential reader of a file's bytes, from a given position onward."""

    def __init__(self, content: bytes, position: int, byte_order: str, is_compressed: bool) -> None:
        if not 0 <= position <= len(content):
            raise CorruptError("it refers to a place beyond its end")
        self.byte_order = byte_order
        self._content = content
        self._next_block = position if is_compressed else None
        self._buffer, self._read = (b"", 0) if is_compressed else (content, position)
        self._inflated = 0

    def take(self, count: int) -> bytes:
        """Read `count` bytes."""
        while self._read + count > len(self._buffer):
            self._buffer, self._read = self._buffer[self._read :] + self._block(), 0
        self._read += count
        return self._buffer[self._read - count : self._read]

    def number(self, code: str = "i") -> int:
        """Read an integer with this `struct` code."""
        return struct.unpack(self.byte_order + code, self.take(struct.calcsize(self.byte_order + code)))[0]

    def count(self) -> int:
        """Read an integer that must not be negative."""
        if (count := self.number()) < 0:
            raise CorruptError("a count is negative")
        return count

    def text(self) -> str:
        """Read a name, a label or an explanatory text."""
        return decoded(self.take(self.take(1)[0]))

    def expect(self, marker: bytes) -> None:
        """Read the marker that begins or ends a section, and raise `CorruptError` if it is not there."""
        if self.take(self.take(1)[0]) != marker:
            raise CorruptError(f"the marker {marker.decode()} is missing")

    def remainder(self, end: int, max_bytes: int) -> tuple[bytes, int]:
        """Return a buffer that contains the rest of the section, and the offset in it of the next unread byte.

        Decompression stops at the file position `end`, or once it has produced `max_bytes`.
        """
        if self._next_block is None:
            return self._buffer, self._read
        parts = [self._buffer[self._read :]]
        while self._next_block < end and self._inflated < max_bytes:
            parts.append(self._block())
        return b"".join(parts), 0

    def _block(self) -> bytes:
        if self._next_block is None or self._next_block + _BLOCK_HEAD.size > len(self._content):
            raise CorruptError("it ends too early")
        method, size = _BLOCK_HEAD.unpack_from(self._content, self._next_block)
        start = self._next_block + _BLOCK_HEAD.size
        self._next_block = start + size
        block = self._content[start : start + size]
        if method == _DEFLATED:
            block = _inflated(block)
        elif method != _STORED:
            raise CorruptError("a compressed block is damaged")
        self._inflated += len(block)
        if self._inflated > MAX_SECTION_BYTES:
            raise CorruptError(f"one part of it inflates past the limit of {MAX_SECTION_BYTES:,} bytes")
        return block


def _inflated(block: bytes) -> bytes:
    inflater = zlib.decompressobj()
    with suppress(zlib.error):
        content = inflater.decompress(block, 2 * layout.BLOCK_BYTES)
        if inflater.eof:
            return content
    raise CorruptError("a compressed block is damaged")


def compressed(section: bytes) -> bytes:
    """Split a section into compressed blocks. A block that would not get shorter is stored uncompressed."""
    blocks = []
    for start in range(0, len(section), layout.BLOCK_BYTES):
        plain = section[start : start + layout.BLOCK_BYTES]
        deflated = zlib.compress(plain)
        method, block = (_DEFLATED, deflated) if len(deflated) < len(plain) else (_STORED, plain)
        blocks.append(_BLOCK_HEAD.pack(method, len(block)) + block)
    return b"".join(blocks)
