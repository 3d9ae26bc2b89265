"""Delimited text, as columns of cells that remember their lines."""

from __future__ import annotations

import csv
import itertools
import operator
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from udov_mesa.measured.samples import Flags, Indices
from udov_mesa.support.checks import shown

Cells = NDArray[Any]
DELIMITERS = ("\t", ";", ",", "|", " ")
_CELLS_AT_ONCE, _LINES_AT_ONCE = 20_000, 2000
_NOT_A_COMMENT = re.compile(r"#(\d+|N/A|[A-Z/0]+[!?]|#+)\s*")  # car #7, or a spreadsheet's error


@dataclass(frozen=True)
class Table:
    """Some columns of a file, as text.

    Attributes:
        source: What to call the file in a message.
        headings: The file's own name for each column, by the role that it plays.
        cells: Each column's cells, by role.
        line: Each row's line in the file.
        delimiter: What separated the cells.
    """

    source: str
    headings: Mapping[str, str]
    cells: Mapping[str, Cells]
    line: Indices
    delimiter: str = ""

    def take(self, rows: Flags) -> Table:
        """The rows that are marked."""
        if rows.all():
            return self
        cells = {role: column[rows] for role, column in self.cells.items()}
        return Table(self.source, self.headings, cells, self.line[rows], self.delimiter)

    def fault(self, role: str, row: int | np.integer[Any], problem: str) -> ValueError:
        """The error for a problem with one cell."""
        cell = str(self.cells[role][row])
        return ValueError(
            f"{self.source}, line {self.line[row]}: {shown(self.headings[role])} is "
            f"{shown(cell) if cell else 'empty'}{problem}"
        )


class TableBuilder:
    """Collects rows, and packs them now and then so that a million take little memory."""

    def __init__(self, roles: Sequence[str]) -> None:
        self._cells: list[str] = []  # flat, so that the garbage collector has no rows to visit
        self._lines = array("q")
        self._packed: dict[str, list[Cells]] = {role: [] for role in roles}

    def add(self, line: int, row: Sequence[str]) -> None:
        """Add one row, with a cell for each role."""
        self._cells += row
        self._lines.append(line)
        if len(self._cells) > _CELLS_AT_ONCE:
            self._pack()

    def add_columns(self, first_line: int, columns: Sequence[list[str]]) -> None:
        """Add the rows of successive lines, as a column for each role."""
        self._pack()
        self._lines.extend(range(first_line, first_line + len(columns[0])))
        self._store(columns)

    def finish(self, source: str, headings: Mapping[str, str], delimiter: str = "") -> Table:
        """The table of all the rows, with the space round each cell trimmed."""
        self._pack()
        cells = {role: np.concatenate(blocks) for role, blocks in self._packed.items()}
        return Table(source, headings, cells, np.array(self._lines, dtype=np.intp), delimiter)

    def _pack(self) -> None:
        width = len(self._packed)
        self._store([self._cells[index::width] for index in range(width)])
        self._cells = []

    def _store(self, columns: Sequence[list[str]]) -> None:
        for blocks, column in zip(self._packed.values(), columns, strict=True):
            blocks.append(np.array(list(map(str.strip, column)), dtype=np.dtypes.StringDType()))


def lines_of(text: str) -> Iterator[str]:
    """The lines of a text, without a second copy of all of it."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line; none if it cannot be split."""
    try:
        return [cell.strip() for cell in next(_reader([line], delimiter), [])]
    except csv.Error:
        return []


def read_table(
    text: str,
    source: str,
    *,
    delimiter: str,
    skip: int,
    header: Sequence[str],
    columns: Mapping[str, int],
) -> Table:
    """The wanted `columns` of the rows after the first `skip` lines.

    Empty rows, comments and repeats of the header are left out.
    """
    builder = TableBuilder(list(columns))
    wanted, width = list(columns.values()), len(header)
    lines = itertools.islice(lines_of(text), skip, None)
    done = skip
    try:
        while block := list(itertools.islice(lines, _LINES_AT_ONCE)):
            joined = delimiter.join(block)
            if '"' in joined:
                # A quoted cell may run on past the end of the block, so the rest goes as one.
                _add_with_care(
                    builder, itertools.chain(block, lines), done, delimiter, wanted, width
                )
            elif _is_regular(block, joined, delimiter, width):
                cells = joined.split(delimiter)
                builder.add_columns(done + 1, [cells[index::width] for index in wanted])
            else:
                _add_with_care(builder, block, done, delimiter, wanted, width)
            done += len(block)
    except ValueError as error:
        raise ValueError(f"{source}, {error}") from None
    headings = {role: header[index] for role, index in columns.items()}
    table = builder.finish(source, headings, delimiter)
    return table.take(table.cells["time"] != headings["time"])


def _is_regular(block: list[str], joined: str, delimiter: str, width: int) -> bool:
    """Whether every line is a full row, so that one split does for all: several times quicker."""
    if delimiter == " " or "#" in joined:
        return False
    return set(map(str.count, block, itertools.repeat(delimiter))) == {width - 1}


def _add_with_care(
    builder: TableBuilder,
    lines: Iterable[str],
    done: int,
    delimiter: str,
    wanted: list[int],
    width: int,
) -> None:
    """Add rows one by one; `done` lines of the file come before them."""
    pick, needed = operator.itemgetter(*wanted), max(wanted) + 1
    reader = _reader(lines, delimiter)
    line = done
    try:
        for row in reader:
            line += 1
            if extra_lines := reader.line_num + done - line:
                _check_quotes(row, extra_lines, width, delimiter)
            if (len(row) == width and row[0][:1] != "#") or _is_data(row, width, needed, delimiter):
                builder.add(line, pick(row))
            line += extra_lines
    except csv.Error:
        raise ValueError(
            f"line {line + 1}: a quotation mark is never closed, or a cell is far too long."
        ) from None
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _is_data(row: list[str], width: int, needed: int, delimiter: str) -> bool:
    """Whether an odd row holds data. Raises if its cells may have slipped."""
    if len(row) == width and _NOT_A_COMMENT.fullmatch(row[0]):
        return True
    if not "".join(row).strip() or row[0].lstrip().startswith("#"):
        return False
    if len(row) > width and not "".join(row[width:]).strip():
        return True
    # Between spaces an empty cell leaves no trace, so a short row cannot be trusted.
    if needed <= len(row) < width and delimiter != " ":
        return True
    hint = ""
    if len(row) > width and delimiter == ",":
        hint = " If numbers have commas in them, put them in quotes or use semicolons."
    raise ValueError(
        f"{shown(delimiter.join(row))} has {len(row)} cell{'s' * (len(row) != 1)}, but the header "
        f"has {width}.{hint}"
    )


def _check_quotes(row: list[str], extra_lines: int, width: int, delimiter: str) -> None:
    """A cell may run over several lines, but not swallow rows after a stray quotation mark."""
    if any(cell.count(delimiter) >= extra_lines * (width - 1) for cell in row):
        raise ValueError("a quotation mark is not closed on this line.")
