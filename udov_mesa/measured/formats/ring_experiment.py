"""The files of Sugiyama et al.'s ring experiment: a block of `position time` lines a car."""

from __future__ import annotations

import itertools
import re

import numpy as np

from udov_mesa.measured.formats.cells import read_numbers
from udov_mesa.measured.formats.delimited import Delimited, lines_of, split_line
from udov_mesa.measured.formats.options import Options
from udov_mesa.measured.formats.table import Table
from udov_mesa.measured.samples import Floats, Indices, Samples, numbered
from udov_mesa.support.checks import ParameterError

_LENGTH = re.compile(r"circuit\s+length\s*(?:is|[=:])?\s*(\d{1,9}(?:[.,]\d+)?)\s*m\b", re.I)
_COUNT = re.compile(
    r"number\s+of\s+(?:the\s+)?(?:cars|vehicles)\D{0,20}?(\d{1,9})"
    r"|\b(\d{1,9})\s+(?:cars|vehicles)\b",
    re.I,
)
_COMMENT = re.compile("#.*")
_PADDING = ' \t\u00a0;,"'
_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_LINES_SEARCHED = 100


def recognises(text: str) -> bool:
    """Whether the data are two columns of numbers with no header."""
    lines = (line.strip(_PADDING) for line in itertools.islice(lines_of(text), _LINES_SEARCHED))
    stated = False
    for line in lines:
        if numbers := _numbers(line)[1]:
            return numbers == 2
        stated = stated or _LENGTH.search(line) is not None
        if line and not line.startswith("#") and not stated and not _LENGTH.search(text[:10_000]):
            return False
    return stated


def read_ring_experiment(text: str, source: str, options: Options) -> Samples:
    """The samples of such a file. Cars are named 1, 2, … in the order of their blocks."""
    if options.columns or options.where or options.lane is not None:
        raise ParameterError(
            f"{source} has two columns with no names and no lanes, so it takes no column names "
            "and no lane."
        )
    table, comments = _rows(text, source, options.decimal)
    position, time = read_numbers(table, [0, 1], options.decimal)
    present = ~np.isnan(position)
    absent = np.flatnonzero(~present)
    # For each blank line, the last sample above it.
    above = (absent - np.arange(absent.size) - 1)[np.isnan(time[absent])]
    position, time, line = position[present], time[present], table.line[present]
    blanks = np.unique(above[(above >= 0) & (above < time.size - 1)])

    described = next((comment for comment in comments if _LENGTH.search(comment)), "")
    n_cars = _stated_cars(described, blanks.size + 1)
    length = _ring_length(described, source, options)
    vehicle = numbered(_last_of_cars(source, line, blanks, time, n_cars), time.size)
    time *= options.units.get("time", 1.0)
    position *= options.units.get("position", 1.0)
    return Samples(
        source,
        [str(number + 1) for number in range(vehicle[-1] + 1)],
        vehicle,
        time,
        position,
        line,
        length,
        notes=[] if described else ["The two columns are read as position and time."],
    )


def _numbers(line: str) -> tuple[str, int]:
    """What separates a line's numbers, and how many there are; none if it has anything else."""
    line = line[:200].partition("#")[0].strip().rstrip(",;")
    for delimiter in (";", ",", " ") if ", " in line else (";", " ", ","):
        cells = [*filter(None, split_line(line, delimiter))]
        if len(cells) > 1 and all(map(_NUMBER.match, cells)):
            return delimiter, len(cells)
    return "", 0


def _rows(text: str, source: str, decimal: str | None) -> tuple[Table, list[str]]:
    """The table, with an empty row for each blank line, and the comments."""
    comments = [*itertools.takewhile(lambda line: not _numbers(line)[1], lines_of(text))]
    skip, start = len(comments), sum(map(len, comments)) + len(comments)
    if start >= len(text):
        raise ValueError(f"{source} has comments, but no lines of position and time.")
    if text.find("#", start) >= 0:
        comments += _COMMENT.findall(text, start)
        text = _COMMENT.sub("", text)
    delimiter = _numbers(next(itertools.islice(lines_of(text), skip, None)))[0]
    headings, row_is = ["position", "time"], "a position and a time"
    table = Delimited(text, source, headings, delimiter, skip, decimal, row_is).load([0, 1], [])
    return table, [comment[:1000] for comment in comments]


def _stated_cars(described: str, n_blocks: int) -> int | None:
    """The number of cars in the comment, however it is worded if the blocks agree with it."""
    if n_blocks > 2 and str(n_blocks) in re.findall(r"\d+", described):
        return n_blocks
    counted = _COUNT.search(described)
    return int(counted[1] or counted[2]) if counted else None


def _ring_length(described: str, source: str, options: Options) -> float:
    if not (match := _LENGTH.search(described)):
        if options.ring_length is None:
            raise ParameterError(
                f"{source} has two columns of numbers, but no header and no comment that ends "
                "like 'circuit length is 230m.' If they are the position and the time of cars "
                "on a ring, give ring_length.",
                "ring_length",
            )
        return options.ring_length
    stated = float(match[1].replace(",", "."))
    if stated == 0 or options.ring_length not in (None, stated):
        raise ParameterError(
            f"{source} says that its circuit is {stated:g} m long"
            + (f", but ring_length is {options.ring_length:g}." if options.ring_length else "."),
            "ring_length",
        )
    return stated


def _last_of_cars(
    source: str, line: Indices, blanks: Indices, time: Floats, n_cars: int | None
) -> Indices:
    """The rows after which another car begins, given those that a blank line follows.

    Blank lines get lost and added, so the clock going back has a say too.
    """
    goes_back = np.flatnonzero(time[1:] < time[:-1])
    tolerated = max(2, (time.size - 1) // 10)
    if blanks.size + 1 == n_cars and 0 <= goes_back.size - blanks.size <= tolerated:
        return blanks
    is_last = np.isin(goes_back, blanks) | (
        time[goes_back] - time[goes_back + 1] > np.ptp(time) / 2
    )
    if (stray := goes_back[~is_last] + 1).size > tolerated:
        raise ValueError(
            f"{source}, line {line[stray[0]]}: the time is earlier than on the line above. The "
            "lines name no car, so they must stay in order, with the position first and the time "
            "second."
        )
    if n_cars not in (None, is_last.sum() + 1):
        raise ValueError(
            f"{source} says that it has {n_cars} cars, but there are {is_last.sum() + 1} blocks "
            f"of lines up to line {line[-1]}. Is the file cut short or reordered?"
        )
    return np.asarray(goes_back[is_last])
