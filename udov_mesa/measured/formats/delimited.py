"""Delimited text. pandas parses it, and a careful pass follows only if some row looks wrong."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from udov_mesa.measured.formats.cells import MISSING, is_clock, marks_of
from udov_mesa.measured.formats.table import Table
from udov_mesa.support.checks import shown

if TYPE_CHECKING:
    import pandas as pd

DELIMITERS = ("\t", ";", ",", "|", " ")
# Car #7, and a spreadsheet's #N/A or #DIV/0!, are cells and not comments.
_COMMENT = r"(?m)^[ \t]*#(?!(?:\d+|N/A|[A-Z/0]+[!?]|#+) *{}).*"
_ROWS_SAMPLED = 500


def lines_of(text: str, start: int = 0) -> Iterator[str]:
    """The lines of a text, without a second copy of all of it."""
    while start < len(text):
        end = text.find("\n", start + 100_000)
        end = len(text) if end < 0 else end
        yield from text[start:end].split("\n")
        start = end + 1


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line; none if it cannot be split."""
    try:
        return [cell.strip() for cell in next(_reader([line], delimiter), [])]
    except csv.Error:
        return []


@dataclass
class Delimited:
    """The rows of a text below its header.

    Attributes:
        text: The whole file.
        source: What to call it in a message.
        headings: Every column's name.
        delimiter: What separates the cells. A space stands for any white space.
        skip: How many lines come before the data.
        decimal: The decimal mark, if the user gave it.
        row_is: What a row should be, for a message, if there is no header to say so.
    """

    text: str
    source: str
    headings: Sequence[str]
    delimiter: str
    skip: int
    decimal: str | None
    row_is: str = ""

    def __post_init__(self) -> None:
        self._start = sum(
            len(line) + 1 for line in itertools.islice(lines_of(self.text), self.skip)
        )
        if self.text.find("#", self._start) >= 0:
            comment = _COMMENT.format(re.escape(self.delimiter) if self.delimiter != " " else "\0")
            body = self.text[self._start :].removesuffix("\n") + "\n"
            self.text = self.text[: self._start] + re.sub(comment, "", body)
        if self.delimiter == " ":  # pandas splits at one space far faster than at any white space
            self.text = self.text.replace("\t", " ")

    def load(self, numbers: Sequence[int], labels: Sequence[int]) -> Table:
        """These columns of numbers and of labels."""
        if self._start >= len(self.text):
            raise ValueError(f"{self.source} has a header, but no row with a position.")
        width = len(self.headings)
        lines = itertools.islice(lines_of(self.text, self._start), _ROWS_SAMPLED)
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(row for row in _reader(lines, self.delimiter) if len(row) >= width)
        sample = {n: [cell for row in rows if (cell := row[n].strip())] for n in numbers}
        clocks = [column for column, cells in sample.items() if cells and is_clock(cells[0])]
        mark, thousands = marks_of([sample[n] for n in numbers if n not in clocks], self.decimal)
        as_text = dict.fromkeys([*labels, *clocks], "category")
        # Here only the spelling of each cell can tell decimals from thousands.
        if mark == self.delimiter or (mark is None and self.delimiter == ";"):
            as_text, thousands = dict.fromkeys(numbers, "object") | as_text, None
        marks = {"decimal": "." if mark in (None, self.delimiter) else mark, "thousands": thousands}

        wanted = {*numbers, *[width - 1] * (self.delimiter == " ")}
        cells = None
        if len({*wanted, *labels}) == width and all(len(row) == width for row in rows):
            with suppress(ValueError):  # given every column, pandas itself refuses a longer row
                cells = self._parse(wanted, as_text, marks, has_spare=False)
        if cells is None:
            cells = self._parse({*wanted, width}, as_text, marks)
        unparsed = [n for n in numbers if n not in as_text and cells[n].dtype.kind not in "iuf"]
        if unparsed := unparsed if mark or not unparsed else list(numbers):
            as_text = dict.fromkeys(unparsed, "object")
            cells[unparsed] = self._parse({*unparsed}, as_text, marks)[unparsed]
        is_too_long = width in cells and cells[width].notna().any()
        cells = cells.drop(columns=width, errors="ignore")
        if is_too_long or self._looks_wrong(cells):
            cells = cells.set_axis(self._checked_lines(max([*numbers, *labels]))[: len(cells)])
        else:
            cells.index += self.skip + 1
        return Table(self.source, self.headings, cells, "line", self.delimiter, mark)

    def _parse(
        self,
        numbers: set[int],
        as_text: dict[int, str],
        marks: dict[str, Any],
        *,
        has_spare: bool = True,
    ) -> pd.DataFrame:
        """A spare column after the last takes what slips out of a row that is too long."""
        import pandas as pd

        names = [*range(len(self.headings) + has_spare)]
        header = self.delimiter.join(map(str, names)) + "\n"
        head = self.text[self._start : self._start + 50_000]
        words = [spelled(word) for word in MISSING for spelled in (str, str.upper, str.title)]
        options: dict[str, Any] = {
            "sep": self.delimiter,
            "header": 0,
            "names": names,
            "index_col": False,
            "usecols": sorted({*numbers, *as_text}) if has_spare else None,
            "dtype": as_text,
            "na_values": dict.fromkeys(as_text, ("",))
            | dict.fromkeys(numbers, (*words, "NaN"))
            | {len(self.headings): ("",)},
            "keep_default_na": False,
            "skip_blank_lines": False,
            "skipinitialspace": f"{self.delimiter} " in head
            or (self.delimiter == " " and (has_spare or head.startswith(" "))),
        }
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                warnings.simplefilter("error", pd.errors.ParserWarning)
                frame: pd.DataFrame = pd.read_csv(
                    _Stream(header, self.text, self._start), **options, **marks
                )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            if has_spare:
                self._checked_lines(0)
            raise ValueError(f"{self.source} cannot be split into cells: {error}") from None
        return frame

    def _looks_wrong(self, cells: pd.DataFrame) -> bool:
        """Whether a row may be too short, or take up several lines."""
        width = len(self.headings)
        if '"' in self.text and len(cells) != self.text.count("\n", self._start, -1) + 1:
            return True
        if not (lacking := cells.iloc[cells.iloc[:, -1].isna().to_numpy().nonzero()[0]]).size:
            return False
        blank = int(lacking.isna().all(axis=1).sum())
        full = (len(cells) - blank) * (width - 1)
        return blank < len(lacking) and (
            self.delimiter == " " or self.text.count(self.delimiter, self._start) != full
        )

    def _checked_lines(self, last_needed: int) -> list[int]:
        """The line on which each row begins. Raises at the first row that cannot be trusted."""
        reader = _reader(lines_of(self.text, self._start), self.delimiter)
        lines = [self.skip + 1]
        try:
            for row in reader:
                extra_lines = self.skip + reader.line_num - lines[-1]
                if problem := self._problem(row, extra_lines, last_needed):
                    break
                lines.append(lines[-1] + extra_lines + 1)
            else:
                return lines
        except csv.Error:
            problem = "a quotation mark is never closed, or a cell is far too long."
        raise ValueError(f"{self.source}, line {lines[-1]}: {problem}")

    def _problem(self, row: list[str], extra_lines: int, last_needed: int) -> str | None:
        width, delimiter = len(self.headings), self.delimiter
        # A cell may run over several lines, but not swallow rows after a stray quotation mark.
        if extra_lines and any(cell.count(delimiter) >= extra_lines * (width - 1) for cell in row):
            return "a quotation mark is not closed on this line."
        # Between spaces an empty cell leaves no trace, so a short row cannot be trusted.
        enough = width if delimiter == " " else last_needed + 1
        if not "".join(row[width if len(row) >= enough else 0 :]).strip():
            return None
        if self.row_is:
            return f"{shown(delimiter.join(row))} is not {self.row_is}."
        hint = " If numbers have commas in them, put them in quotes or use semicolons."
        return (
            f"{shown(delimiter.join(row))} has {len(row)} cell{'s' * (len(row) != 1)}, but the "
            f"header has {width}.{hint * (len(row) > width and delimiter == ',')}"
        )


class _Stream(io.StringIO):
    """A header and then the rest of a text, handed out in pieces so that it is never copied."""

    def __init__(self, header: str, text: str, start: int) -> None:
        super().__init__()
        self._header, self._text, self._start = header, text, start

    def read(self, size: int | None = -1) -> str:
        end = self._start + size if size and size > 0 else len(self._text)
        piece = self._header + self._text[self._start : end]
        self._header, self._start = "", end
        return piece


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
