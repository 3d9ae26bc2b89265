"""The files of Sugiyama et al.'s ring experiment: a block of `position time` lines a car."""

from __future__ import annotations

import itertools
import re

import numpy as np

from udov_mesa.measured.formats.cells import read_numbers
from udov_mesa.measured.formats.delimited import lines_of
from udov_mesa.measured.formats.options import Options, check_rows
from udov_mesa.measured.formats.table import Table
from udov_mesa.measured.samples import Flags, Floats, Samples
from udov_mesa.support.checks import ParameterError, shown

_LENGTH = re.compile(r"circuit\s+length\s*(?:is|[=:])?\s*(\d{1,9}(?:[.,]\d+)?)\s*m\b", re.I)
_COUNT = re.compile(
    r"number\s+of\s+(?:the\s+)?(?:cars|vehicles)\D{0,20}?(\d{1,9})"
    r"|\b(\d{1,9})\s+(?:cars|vehicles)\b",
    re.I,
)
_PADDING = ' \t\u00a0;,"'
_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_LINES_SEARCHED = 100


def recognises(text: str) -> bool:
    """Whether the data are two columns of numbers with no header."""
    lines = (line.strip(_PADDING) for line in itertools.islice(lines_of(text), _LINES_SEARCHED))
    stated = False
    for line in lines:
        cells = _cells(line[:200])
        if cells and all(map(_NUMBER.match, cells)):
            return len(cells) == 2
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
    table, after_blank, comments = _rows(text, source)
    check_rows(table.line.size, source)
    position, time = read_numbers(table, [0, 1], options.decimal)
    present = ~np.isnan(position)
    table, blocks = table.take(present), np.cumsum(after_blank)[present]
    position, time = position[present], time[present]
    if not table.line.size:
        raise ValueError(f"{source} has comments, but no lines of position and time.")

    described = next((comment for comment in comments if _LENGTH.search(comment)), "")
    n_cars = _stated_cars(described, np.unique(blocks).size)
    length = _ring_length(described, source, options)
    vehicle = np.append(0, np.cumsum(_new_car(table, np.diff(blocks) > 0, time, n_cars)))
    return Samples(
        source,
        [str(number + 1) for number in range(vehicle[-1] + 1)],
        vehicle,
        time * options.units.get("time", 1.0),
        position * options.units.get("position", 1.0),
        table.line,
        length,
        notes=[] if described else ["The two columns are read as position and time."],
    )


def _cells(line: str) -> list[str]:
    """Split at spaces, or at what a spreadsheet put in their place."""
    cells = line.replace(";", " ").replace('","', " ").replace('"', "").replace(", ", " ").split()
    return cells[0].split(",") if len(cells) == 1 else cells


def _rows(text: str, source: str) -> tuple[Table, Flags, list[str]]:
    import pandas as pd

    flat: list[str] = []
    lines = []
    after_blank: list[bool] = []
    comments = []
    blank = False
    for number, raw in enumerate(lines_of(text), start=1):
        line = raw.strip(_PADDING)
        if not line:
            blank = True
        elif line[0] == "#" or not (after_blank or all(map(_NUMBER.match, _cells(line)))):
            comments.append(line[:1000])
        elif len(cells := _cells(line.partition(" #")[0])) == 2:
            flat += cells
            lines.append(number)
            after_blank.append(blank)
            blank = False
        else:
            raise ValueError(f"{source}, line {number}: {shown(raw)} is not a position and a time.")
    cells_by_line = pd.DataFrame({0: flat[::2], 1: flat[1::2]}, lines, dtype=object)
    table = Table(source, ["position", "time"], cells_by_line)
    return table, np.array(after_blank, dtype=bool), comments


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


def _new_car(table: Table, blank: Flags, time: Floats, n_cars: int | None) -> Flags:
    """For each row but the last, whether the next belongs to another car.

    Blank lines get lost and added, so the clock going back has a say too.
    """
    goes_back = np.diff(time) < 0
    tolerated = max(2, blank.size // 10)
    if blank.sum() + 1 == n_cars and 0 <= goes_back.sum() - blank.sum() <= tolerated:
        return blank
    restarts = np.diff(time) < -np.ptp(time) / 2
    new_car = goes_back & (blank | restarts)
    if (stray := goes_back & ~new_car).sum() > tolerated:
        raise table.fault(
            1,
            stray.argmax() + 1,
            ", earlier than the line above. The lines name no car, so they must stay in order, "
            "with the position first and the time second.",
        )
    if n_cars not in (None, new_car.sum() + 1):
        raise ValueError(
            f"{table.source} says that it has {n_cars} cars, but there are {new_car.sum() + 1} "
            f"blocks of lines up to line {table.line[-1]}. Is the file cut short or reordered?"
        )
    return np.asarray(new_car)
