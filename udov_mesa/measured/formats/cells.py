"""Numbers and times, however a spreadsheet spelled them, without guessing."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from udov_mesa.measured.formats.table import Table
from udov_mesa.measured.samples import Floats, Indices

MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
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


def marks_of(columns: Sequence[list[str]], decimal: str | None) -> tuple[str | None, str | None]:
    """The decimal mark and the mark between thousands, as far as some cells prove them."""
    marks = {decimal} if decimal else {*map(_decimal_mark, columns)} - {None}
    if len(marks) != 1 or (mark := marks.pop()) is None:
        return None, None
    other = _OTHER_MARK[mark]
    marked = [cell for cells in columns for cell in cells if other in cell]
    proven = any(mark in cell or cell.count(other) > 1 for cell in marked)
    return mark, other if proven and all(map(_GROUPED[mark].fullmatch, marked)) else None


def read_numbers(table: Table, columns: Sequence[int], decimal: str | None) -> list[Floats]:
    """These columns as numbers, with NaN where a cell says that there is none.

    Whether 1,234 is a thousand or about one is settled by `decimal`, by the other cells of its
    column, or by the other columns, in that order. If nothing settles it, it is an error.
    """
    texts = {n: _filled(table, n) for n in columns if table.cells[n].dtype.kind not in "iuf"}
    marks = {n: decimal or _decimal_mark(cells) for n, (_, _, cells) in texts.items()}
    shared = {table.mark, *marks.values()} - {None}
    numbers = []
    for column in columns:
        if column in texts:
            codes, filled, cells = texts[column]
            mark = marks[column] or _mark_without_evidence(filled, column, cells, shared)
            values = np.append(_parsed(filled, column, cells, mark), np.nan)[codes]
        else:
            values = table.cells[column].to_numpy(np.float64, na_value=np.nan)
            if (endless := np.isinf(values)).any():
                raise table.fault(column, endless.argmax(), ", not a number.")
        numbers.append(values)
    return numbers


def read_leniently(table: Table, column: int, decimal: str | None) -> Floats:
    """For a column that only serves as a check, and must not keep the file from being read."""
    import pandas as pd

    try:
        return read_numbers(table, [column], decimal)[0]
    except ValueError:
        values = pd.to_numeric(table.cells[column].astype(object), errors="coerce")
        return np.nan_to_num(
            np.asarray(values, np.float64), nan=np.nan, posinf=np.nan, neginf=np.nan
        )


def is_clock(cell: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return bool(_DATE.match(cell) or _CLOCK.fullmatch(cell))


def read_clock(table: Table, column: int) -> tuple[Floats, str] | None:
    """Seconds since the earliest time, and that time, if the cells are dates or clock times."""
    import pandas as pd

    given = table.cells[column]
    if given.dtype.kind in "mM":
        return (given - given.min()).dt.total_seconds().to_numpy(), str(given.min())
    if given.dtype.kind in "iuf":
        return None
    codes, table, cells = _filled(table, column)
    if not cells or not is_clock(first := cells[0]):
        return None
    if _DATE.match(first):
        text = pd.Series(cells).str.replace(",", ".").str.replace("/", "-")
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        seconds = np.asarray((dates - dates.min()).dt.total_seconds(), dtype=np.float64)
    else:
        seconds = np.array([*map(_clock_seconds, cells)])
        if np.nanmax(seconds) - np.nanmin(seconds) > 23 * 3600:
            problem = ", which may be the next day. Add dates."
            raise table.fault(column, np.nanargmin(seconds), problem)
        seconds = np.round(seconds - np.nanmin(seconds), 9)
    if (bad := np.isnan(seconds)).any():
        raise table.fault(column, bad.argmax(), f", which is not a time like {first!r}.")
    return np.append(seconds, np.nan)[codes], cells[seconds.argmin()]


def _filled(table: Table, column: int) -> tuple[Indices, Table, list[str]]:
    """Each row's place among a column's distinct cells or −1, a row for each, and those cells."""
    codes, distinct = table.cells[column].factorize()
    cells = [str(cell).strip() for cell in distinct.tolist()]
    kept = np.array([len(cell) > 4 or cell.lower() not in MISSING for cell in cells], dtype=bool)
    codes = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[codes]
    is_first = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    return codes, table.take(is_first), _tidied([*itertools.compress(cells, kept)])


def _clock_seconds(cell: str) -> float:
    if not (match := _CLOCK.fullmatch(cell)):
        return np.nan
    return float(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def _tidied(cells: list[str]) -> list[str]:
    """In plain digits and signs, and without spaces between thousands."""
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
    table: Table, column: int, cells: list[str], shared: set[str | None]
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
        column,
        np.argmax(marked[present[-1]]),
        f", and nothing shows whether {present[-1]!r} marks decimals or thousands. "
        "Give decimal as '.' or ','.",
    )


def _is_usual(mark: str, table: Table) -> bool:
    return mark == ("," if table.delimiter == ";" else ".")


def _parsed(table: Table, column: int, cells: list[str], mark: str) -> Floats:
    other, everything = _OTHER_MARK[mark], "".join(cells)
    if ":" in everything:
        row = next(row for row, cell in enumerate(cells) if ":" in cell)
        hint = "Write dates as 2024-01-31 08:00:00.5, in every row."
        raise table.fault(column, row, f", not a number. {hint}")
    if other in everything:
        for row, cell in enumerate(cells):
            if other in cell and not _GROUPED[mark].fullmatch(cell):
                raise table.fault(column, row, f", not a number with the decimal mark {mark!r}.")
    if "," in everything or other in everything:
        cells = [cell.replace(other, "").replace(",", ".") for cell in cells]
    try:
        values = np.fromiter(map(_number_or_nan if "_" in everything else float, cells), np.float64)
    except ValueError:
        values = np.fromiter(map(_number_or_nan, cells), np.float64)
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise table.fault(column, bad[0], ", not a number.")
    return values


def _number_or_nan(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan
