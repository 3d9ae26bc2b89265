"""Small frozen records, and the forms in which users may write them."""

from __future__ import annotations

import dataclasses
import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, Self, TypeVar

from udov_mesa.support.checks import ParameterError, as_integer, check_names, refuse
from udov_mesa.support.text import load_toml


@dataclasses.dataclass(frozen=True)
class Record:
    """A parameter with named parts. It is not iterable, so `batch_run` passes it whole.

    Wherever a record is expected, a dict of its fields or a TOML inline table will do.
    """

    @classmethod
    def read(cls, name: str, value: object) -> Self:
        """The record that `value` describes; `name` is the parameter that it was given as."""
        if isinstance(value, cls):
            return value
        table = parse_text(name, value) if isinstance(value, str) else value
        fields = dataclasses.fields(cls)
        names = [field.name for field in fields]
        if not isinstance(table, Mapping):
            raise refuse(name, value, f"a {cls.__name__}, or a table of {', '.join(names)}")
        try:
            given = plain_keys(table)
            check_names(given, names, "key")
            for field in fields:
                if field.default is dataclasses.MISSING and field.name not in given:
                    raise ParameterError(f"A {cls.__name__} needs {field.name!r}.")
            return cls(**given)
        except ParameterError as error:
            raise ParameterError(f"{name}: {error}", name) from None

    def _set(self, field: str, value: object) -> None:
        object.__setattr__(self, field, value)

    def _integer(self, field: str, low: int, high: int) -> None:
        label = f"{type(self).__name__}.{field}"
        self._set(field, as_integer(label, getattr(self, field), low, high))

    def to_table(self) -> dict[str, Any]:
        """The fields that are set, as TOML and JSON can hold them."""
        values = ((field.name, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {name: to_plain(value) for name, value in values if value is not None}


_Record = TypeVar("_Record", bound=Record)


def read_records(name: str, value: object, kind: type[_Record], limit: int) -> tuple[_Record, ...]:
    """None, one record or several, in any of their forms."""
    if isinstance(value, str):
        value = parse_text(name, value) if value.strip() else None
    if value is None:
        return ()
    several = isinstance(value, Iterable) and not isinstance(value, Mapping)
    items = list(islice(value, limit + 1)) if several else [value]  # type: ignore[call-overload]
    if len(items) > limit:
        raise ParameterError(f"{name} may hold at most {limit:,} entries.", name)
    return tuple(kind.read(name, item) for item in items)


def parse_text(name: str, text: str) -> Any:
    """The value of a TOML inline table or array. A table's braces may be left out."""
    body = text.strip()
    try:
        [value] = load_toml(
            f"value = {body}" if body.startswith(("{", "[")) else f"value = {{{body}}}"
        ).values()
    except (ValueError, RecursionError):
        raise refuse(name, text, "written as key=value pairs with commas between") from None
    return value


def plain_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A table whose keys are in lower case, with underscores for hyphens and spaces."""
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower().replace("-", "_").replace(" ", "_")
        if name in plain:
            raise ParameterError(f"{name} is given twice.", name)
        plain[name] = value
    return plain


def to_plain(value: Any) -> Any:
    """A parameter's value as numbers, text, lists and dicts."""
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return value.to_table() if hasattr(value, "to_table") else value


def to_text(value: Any) -> str:
    """A parameter's value as inline TOML, which `parse_text` reads back."""
    plain = to_plain(value)
    if isinstance(plain, dict):
        return "{" + ", ".join(f"{key}={to_text(item)}" for key, item in plain.items()) + "}"
    if isinstance(plain, list):
        return "[" + ", ".join(map(to_text, plain)) + "]"
    return json.dumps(plain)


def to_toml(table: Mapping[str, Any]) -> str:
    """Parameters as the text of a TOML file."""
    import tomli_w

    def filled(lines: re.Match[str]) -> str:
        return textwrap.indent(textwrap.fill(" ".join(lines[0].split()), 96), "    ") + "\n"

    text = tomli_w.dumps({name: to_plain(value) for name, value in table.items()})
    # tomli-w gives each number of an array a line of its own.
    return re.sub(r"(?m)(?:^ +-?\d+,\n)+", filled, text)
