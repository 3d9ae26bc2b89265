"""Text on its way in from a user's file, and on its way out to a spreadsheet."""

from __future__ import annotations

import codecs
import io
import re
import tomllib
from typing import Any

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook or another Office file"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"PAR1\x15", "a Parquet file"),
)
# As Windows reads it: the five bytes that the code page leaves out stand for themselves.
_WINDOWS_1252 = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")

_MOST_KEY_PARTS = 16
# A comment or a string. One that is never closed matches too, so that no text is scanned twice.
_TOML_TEXT = re.compile(
    r"""\#[^\n]*+
    | "{3} (?:[^"\\]++ | \\. | "(?!""))*+ "{0,5}  |  " (?:[^"\\\n]++ | \\.)*+ "?
    | '{3} (?:[^']++ | '(?!''))*+ '{0,5}          |  ' [^'\n]*+ '?
    """,
    re.VERBOSE | re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{_MOST_KEY_PARTS}}}")


def decode_text(data: bytes, source: str) -> str:
    r"""The text of a file, however it was saved, with every line ending as `\n`.

    UTF-8, UTF-16 and UTF-32 are recognised with or without a byte-order mark. Anything else
    is read as Windows-1252, which keeps digits and Latin letters right in any code page.

    Args:
        data: The file's bytes.
        source: What to call the file in a message.

    Raises:
        ValueError: The file is not text, or is broken in the encoding that it declares.
    """
    for signature, kind in _NOT_TEXT:
        if data.startswith(signature):
            raise ValueError(f"{source} is {kind}, not text. Unpack it or save it as plain text.")
    encoding = _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding).count("\n") + 1
            raise ValueError(
                f"{source}, line {line}: the file begins as {encoding.upper()} but is broken "
                "here. Save it again as UTF-8."
            ) from None
        text = codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]
    # Old Windows tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{source}, line {line}: a zero byte, so this is not a text file.")
    return text


def _declared_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the place of the zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if len(head) < 4 or 0 not in head:
        return None
    zeros = [head[offset::4].count(0) / len(head[offset::4]) for offset in range(4)]
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0] > 0.5, zeros[1] > 0.5, zeros[2] > 0.5, zeros[3] > 0.5))


def load_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, whose time and memory grow with the square of a key's dotted parts."""
    bare = _TOML_TEXT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise ValueError(f"A key has more than {_MOST_KEY_PARTS} dotted parts (at line {line})")
    return tomllib.loads(text)


def spreadsheet_safe(text: str) -> str:
    """`text`, with an apostrophe in front if a spreadsheet would run it as a formula."""
    if text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS):
        return f"'{text}"
    return text
