"""Detect a file's encoding, decode it, and normalise its line endings."""

import codecs
import re
from typing import NamedTuple

# UTF-32 comes first, because its little-endian byte-order mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CTRL_Z = "\x1a"
"""The end-of-file marker of DOS text files."""
# In UTF-16, every ASCII character has a zero byte. A file without a byte-order mark is read as UTF-16 if more than one
# in eight of its first characters has one, and the zeros are mostly at even offsets or mostly at odd offsets. In a
# binary file they are at both.
_SAMPLE_BYTES, _BYTES_PER_ZERO, _MIN_PARITY_RATIO = 4096, 16, 4


class Decoded(NamedTuple):
    text: str
    guess: str | None
    """The code page that was assumed because the bytes are not Unicode. Only text outside ASCII depends on it."""


def decode(data: bytes) -> Decoded:
    """Decode a file. This never fails, so that invalid bytes in a comment do no harm.

    Invalid UTF-16 or UTF-32 becomes U+FFFD. A line that is invalid in the assumed code page is read as Latin-1.
    """
    wide, guess = _wide_encoding(data), None
    if wide:
        text = data.decode(wide, "replace")
    else:
        data = data.replace(codecs.BOM_UTF8, b"")
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            guess = _code_page(data)
            text = "".join(_decode_line(line, guess) for line in data.splitlines(keepends=True))
    # Concatenating files leaves byte-order marks in the middle, and converting line endings twice leaves CR CR LF.
    text = text.replace("\ufeff", "").replace(_CTRL_Z, "").rstrip("\0")
    return Decoded(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // _BYTES_PER_ZERO, _MIN_PARITY_RATIO * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """Guess GBK or cp1252. Chinese text has runs of non-ASCII bytes, while Western accents are mostly single bytes."""
    runs = re.findall(rb"[\x80-\xff]+", data)
    if 2 * sum(len(run) > 1 for run in runs) > len(runs):
        try:
            data.decode("gbk")
        except UnicodeDecodeError:
            return "cp1252"
        return "gbk"
    return "cp1252"


def _decode_line(line: bytes, code_page: str) -> str:
    # A Western file that was saved by two editors may mix UTF-8 and cp1252 lines, so UTF-8 is tried first. It is not
    # tried for GBK, because a short GBK word can be valid UTF-8 by chance.
    for encoding in ["utf-8", code_page] if code_page == "cp1252" else [code_page]:
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")
