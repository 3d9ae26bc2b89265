"""A study's warnings, given once each however many runs raise them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from udov_mesa.support.checks import warn

# Messages that differ only in a number or a quoted value say the same thing.
_DETAILS = re.compile(r"\d+(?:[.,]\d+)*|'[^']*'|Start\(.*\)")


class Notes:
    """Gathers warnings, and gives the first of each kind."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._given: set[str] = set()

    def add(self, messages: Iterable[str]) -> None:
        for message in messages:
            kind = _DETAILS.sub("", message)
            self._first.setdefault(kind, message)
            self._counts[kind] += 1

    def give(self, unit: str) -> None:
        """Warn of each kind that is new; `unit` is what one message came from."""
        for kind, message in self._first.items():
            if kind not in self._given:
                self._given.add(kind)
                others = self._counts[kind] - 1
                plural = "s" if others > 1 else ""
                warn(
                    f"{message} Likewise in {others:,} more {unit}{plural}." if others else message
                )
