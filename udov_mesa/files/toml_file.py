"""Find and read a TOML file, however it was saved."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from udov_mesa.files.library import library
from udov_mesa.support.checks import ParameterError, as_integer, refuse, suggestion, warn
from udov_mesa.support.folders import PathLike
from udov_mesa.support.records import plain_keys
from udov_mesa.support.text import decode_text, load_toml

MAX_FILE_BYTES = 16 * 10**6


def locate(name_or_path: PathLike, kind: str = "model") -> Path:
    """A file of the user's if there is one, or else the ready model or study of that name."""
    name = os.fspath(name_or_path)
    path, ready = Path(name).expanduser(), library(kind)
    if path.exists() and not path.is_dir():
        return path
    if name.lower() in ready:
        return ready[name.lower()]
    if name.lower() in library("study" if kind == "model" else "model"):
        other, command = ("study", "sweep") if kind == "model" else ("model", "run")
        raise ValueError(f"{name} is a {other}, not a {kind}. Run it with: udov {command} {name}")
    if name and path.is_dir():
        if (path / f"{kind}.toml").is_file():  # what `udov run --out` wrote
            return path / f"{kind}.toml"
        raise IsADirectoryError(f"{name} is a folder, not a {kind} file.")
    hint = suggestion(path.stem, ready) or f" The ready ones: {', '.join(ready)}."
    raise FileNotFoundError(f"There is no file or ready {kind} called {name!r}.{hint}")


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table, with its top keys in lower case."""
    with path.open("rb") as file:
        return parse_toml(file.read(MAX_FILE_BYTES + 1), str(path))


def parse_toml(data: bytes, path: str) -> dict[str, Any]:
    """Likewise from a file's contents. `path` is what the messages call it."""
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    data = _from_shift_jis(data)
    text = decode_text(data, path)
    try:
        table = plain_keys(load_toml(text))
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}", error.parameter) from None
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to read.") from None
    except ValueError as error:
        advice = _advice(text, str(error), _is_in_code_page(data))
        raise ValueError(f"{path} is not valid TOML: {error}.{advice}") from None
    if not table:
        raise ValueError(f"{path} is empty: it sets nothing.")
    description = str(table.get("description", ""))
    if not description.isascii() and _is_in_code_page(data):
        warn(f"{path} is not UTF-8, so its description may be garbled. Save it as UTF-8.")
    return table


def take_version(table: dict[str, Any], newest: int) -> None:
    """Take `format_version` out of a file's table, and refuse one from a later release."""
    version = as_integer("format_version", table.pop("format_version", 1), 1, 10**6)
    if version > newest:
        raise ParameterError(f"format_version {version} needs a newer udov-mesa. Upgrade it.")


def as_text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise refuse(name, value, "text in quotes")
    return value


def _is_in_code_page(data: bytes) -> bool:
    """Neither UTF-8, nor UTF-16 or UTF-32 with their zero bytes."""
    return b"\0" not in data and data.decode("utf-8", "ignore").encode() != data


def _from_shift_jis(data: bytes) -> bytes:
    """Japanese text as UTF-8. Read as Windows-1252, half a character can be a backslash."""
    with suppress(UnicodeDecodeError):
        if _is_in_code_page(data) and re.search(
            "[ぁ-ん]|[ァ-ヶー]{2}", text := data.decode("cp932")
        ):
            return text.encode()
    return data


def _advice(text: str, error: str, is_in_code_page: bool) -> str:
    """The line at fault, and what is usually wrong with such a line."""
    found = re.search(r"at line (\d+)", error)
    lines = text.split("\n")
    line = lines[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    causes = (
        (r"[“”„‘’]", "Use straight quotes."),
        (r"[\u00a0\u200b\u202f\u3000]", "It holds an invisible or non-breaking space."),
        (r"[−–]\d", "Use a plain minus sign."),
        (r"=\s*-?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no thousands comma."),
        (r"=\s*[A-Za-z][\w -]*(#|$)", "Text needs quotes, and true and false are in lower case."),
        (r"^\s*[\w-]+\s*:", "Write key = value."),
    )
    advice = next((f" {advice}" for pattern, advice in causes if re.search(pattern, line)), "")
    if is_in_code_page and not line.isascii():
        advice += (
            " The file is not UTF-8, and was read as Windows-1252. If it is in another encoding, "
            "such as Shift-JIS, GBK or Big5, save it as UTF-8."
        )
    return f" The line is {line.strip()[:80]!r}.{advice}"
