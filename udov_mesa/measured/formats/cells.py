"""Numbers and times, however a spreadsheet spelled them, without guessing."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from udov_mesa.measured.formats.table import Cells, Table
from udov_mesa.measured.samples import Flags, Floats

_MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_SPACES = (" ", "\u00a0", "\u202f", "\u2009", "'", "’")  # all used between thousands
_PLAIN = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(other)}\d{{3}})+(?:{re.escape(mark)}\d*)?")
    for mark, other in _OTHER_MARK.items()
}
_SPACED = re.compile(rf"[-+]?\d{{1,3}}(?:[{''.join(_SPACES)}]\d{{3}})+(?:[.,]\d*)?")
_CLOCK = re.compile(r"(?:(\d+):)?([0-5]?\d):([0-5]\d(?:[.,]\d+)?)")
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?[T ]\d")


def missing(cells: Cells) -> Flags:
    """Which cells say that there is no value."""
    short = np.flatnonzero(np.strings.str_len(cells) <= 4)
    words = np.strings.lower(cells[short])
    result = np.zeros(cells.size, dtype=bool)
    for word in _MISSING:
        result[short] |= words == word
    return result


def read_numbers(table: Table, roles: Sequence[str], decimal: str | None) -> list[Floats]:
    """The columns with these roles as numbers.

    Whether 1,234 is a thousand or about one is settled by `decimal`, by the other cells of its
    column, or by the other columns, in that order. If nothing settles it, it is an error.
    """
    columns = {role: _tidied(table.cells[role]) for role in roles}
    marks = {role: decimal or _decimal_mark(cells) for role, cells in columns.items()}
    shared = set(marks.values()) - {None}
    numbers = []
    for role, cells in columns.items():
        mark = marks[role] or _mark_without_evidence(table, role, cells, shared)
        numbers.append(_parsed(table, role, cells, mark))
    return numbers


def read_clock(table: Table, role: str) -> tuple[Floats, str] | None:
    """Seconds since the earliest time, and that time, if the cells are dates or clock times."""
    cells = table.cells[role]
    if _DATE.match(cells[0]):
        import pandas as pd

        text = pd.Series(np.strings.replace(cells, ",", ".").astype(object)).str.replace("/", "-")
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        seconds = np.asarray((dates - dates.min()).dt.total_seconds(), dtype=np.float64)
    elif _CLOCK.fullmatch(cells[0]):
        seconds = np.array([_clock_seconds(cell) for cell in cells.tolist()])
        if np.nanmax(seconds) - np.nanmin(seconds) > 23 * 3600:
            raise table.fault(
                role, np.nanargmin(seconds), ", which may be the next day. Add dates."
            )
        seconds = np.round(seconds - np.nanmin(seconds), 9)
    else:
        return None
    if (bad := np.flatnonzero(np.isnan(seconds))).size:
        raise table.fault(role, bad[0], f", which is not a time like {cells[0]!r}.")
    return seconds, str(cells[seconds.argmin()])


def _clock_seconds(cell: str) -> float:
    if not (match := _CLOCK.fullmatch(cell)):
        return np.nan
    return float(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def _tidied(column: Cells) -> list[str]:
    """In plain digits and signs, and without spaces between thousands."""
    cells: list[str] = column.tolist()
    everything = "".join(cells)
    if not everything.isascii():
        cells = [cell.translate(_PLAIN) for cell in cells]
    if not any(space in everything for space in _SPACES):
        return cells
    removal = dict.fromkeys(map(ord, _SPACES))
    return [
        cell.translate(removal) if _SPACED.fullmatch(cell) else cell.removeprefix("'")
        for cell in cells
    ]


def _decimal_mark(cells: list[str]) -> str | None:
    """The decimal mark that the first telling cell shows, if there is one."""
    for cell in cells:
        if "." in cell or "," in cell:
            last = max(".,", key=cell.rfind)
            if cell.count(last) > 1:
                return _OTHER_MARK[last]
            if not _GROUPED[_OTHER_MARK[last]].fullmatch(cell):
                return last
    return None


def _mark_without_evidence(
    table: Table, role: str, cells: list[str], shared: set[str | None]
) -> str:
    """For a column whose marks are all followed by exactly three digits."""
    everything = "".join(cells)
    present = [mark for mark in ".," if mark in everything]
    marked = {mark: np.array([mark in cell for cell in cells]) for mark in present}
    if not present:
        return "."
    if len(present) == 1:
        mark = present[0]
        if shared == {mark} or (not shared and marked[mark].all() and _is_usual(mark, table)):
            return mark
        if not shared and mark == "." and table.delimiter != ";":
            return mark
        # Grouping leaves the numbers below a thousand bare; three decimals would not.
        if shared == {_OTHER_MARK[mark]} and not marked[mark].all():
            return _OTHER_MARK[mark]
    raise table.fault(
        role,
        np.argmax(marked[present[-1]]),
        f", and nothing shows whether {present[-1]!r} marks decimals or thousands. "
        "Give decimal as '.' or ','.",
    )


def _is_usual(mark: str, table: Table) -> bool:
    return mark == ("," if table.delimiter == ";" else ".")


def _parsed(table: Table, role: str, cells: list[str], mark: str) -> Floats:
    other, everything = _OTHER_MARK[mark], "".join(cells)
    if role == "time" and ":" in everything:
        row = next(row for row, cell in enumerate(cells) if ":" in cell)
        hint = "Write dates as 2024-01-31 08:00:00.5, in every row."
        raise table.fault(role, row, f", not a number. {hint}")
    if other in everything:
        for row, cell in enumerate(cells):
            if other in cell and not _GROUPED[mark].fullmatch(cell):
                raise table.fault(role, row, f", not a number with the decimal mark {mark!r}.")
    if "," in everything or other in everything:
        cells = [cell.replace(other, "").replace(",", ".") for cell in cells]
    try:
        values = np.fromiter(map(_number_or_nan if "_" in everything else float, cells), np.float64)
    except ValueError:
        values = np.fromiter(map(_number_or_nan, cells), np.float64)
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise table.fault(role, bad[0], ", not a number.")
    return values


def _number_or_nan(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan
