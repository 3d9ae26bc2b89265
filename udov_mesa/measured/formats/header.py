"""Find a table's header, and which of its columns hold the vehicle, the time and the position."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from udov_mesa.measured.formats.options import UNITS
from udov_mesa.measured.formats.table import DELIMITERS, lines_of, split_line
from udov_mesa.support.checks import ParameterError, shown

ESSENTIAL = ("vehicle", "time", "position")
_LINES_SEARCHED = 100

# Spelled in lower case without punctuation. An earlier group wins over a later one, and two
# columns of one group are for the user to choose between.
_USUAL_NAMES = {
    "vehicle": (
        "vehicle vehicleid vehid veh vehiclenumber vehicleno vehiclename",
        "car carid carnumber carno trackid trajectoryid agentid",
        "id",
    ),
    "time": ("time timesteptime", "t seconds", "frameid frame step", "timestamp datetime"),
    "position": ("position localy", "pos vehiclepos", "x s distance xposition positionx posx"),
    "lane": ("lane laneid vehiclelane lanenumber laneno laneindex",),
}
_SECOND_COORDINATE = {"x": "y", "xposition": "yposition", "positionx": "positiony", "posx": "posy"}
_ARGUMENT = {"vehicle": "vehicle", "time": "time", "position": "position", "lane": "lane_column"}
_BRACKETED_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(?:in\s+)?(.*?)\s*[)\]]|/\s*(\w+))")
_TRAILING_UNIT = re.compile(r"(.+?)(?:[\s_.-]+in)?[\s_.-]+([^\W_]+)")
_UNIT_WORDS = {*UNITS["time"], *UNITS["position"], "cells", "steps", "frames", "px", "pixels"}
# NGSIM's original text files have no header.
_NGSIM = (
    "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length "
    "v_Width v_Class v_Vel v_Acc Lane_ID Preceding Following Space_Headway Time_Headway"
)


@dataclass(frozen=True)
class Header:
    """A table's header.

    Attributes:
        headings: Every column's name, as the file has it.
        keys: The same, in lower case, without punctuation or unit.
        units: The unit that each column states, in lower case, or "".
        delimiter: What separates the cells.
        n_lines: How many lines come before the data.
        columns: The index of the column for each role that was found.
    """

    headings: list[str]
    keys: list[str]
    units: list[str]
    delimiter: str
    n_lines: int
    columns: dict[str, int]


def find_header(text: str, source: str, given: Mapping[str, str]) -> Header:
    """The first line that names a vehicle, a time and a position column.

    Args:
        text: The whole file.
        source: What to call it in a message.
        given: The user's own column names, by role.
    """
    lines = [line[:20_000] for line in itertools.islice(lines_of(text), _LINES_SEARCHED)]
    best: tuple[tuple[int, int], int, list[str], list[str]] = ((-1, 0), 0, [], [])
    for number, line in enumerate(lines, start=1):
        for delimiter in DELIMITERS:
            headings, n_lines = split_line(line.lstrip("#% "), delimiter), number
            if delimiter == " ":
                headings = _with_units_attached(headings)
            if _is_ngsim_row(headings) and best[0][0] <= 0:
                headings, n_lines = _NGSIM.split(), number - 1
            found = {role: _candidates(role, headings, given.get(role)) for role in _USUAL_NAMES}
            lacking = [role for role in ESSENTIAL if not found[role]]
            below = [cells for row in lines[n_lines:] if any(cells := split_line(row, delimiter))]
            # A title may well contain the words vehicle, time and position.
            fits = any(len(row) == len(headings) for row in below[:20]) or not below
            if not lacking and (fits or delimiter != " "):
                header = _header(headings, delimiter, n_lines, found, f"{source}, line {number}")
                if "lane" in given and "lane" not in header.columns:
                    raise _not_found(source, number, headings, ["lane"], given)
                return _with_unit_row(header, lines)
            score = (len(ESSENTIAL) - len(lacking) if fits else 0, fits and len(headings) > 1)
            if score > best[0] and headings:
                best = (score, number, headings, lacking or list(ESSENTIAL))
    raise _not_found(source, *best[1:], given)


def name_and_unit(heading: str) -> tuple[str, str]:
    """`Time (ms)`, `time_ms` and `TIME/ms` are all ("time", "ms")."""
    name, unit = unicodedata.normalize("NFKC", heading[:200]).strip().lower(), ""
    if match := _BRACKETED_UNIT.fullmatch(name):
        name, unit = match[1], match[2] or match[3] or ""
    elif (match := _TRAILING_UNIT.fullmatch(name)) and match[2] in _UNIT_WORDS:
        name, unit = match[1], match[2]
    return re.sub(r"[\W_]", "", name), unit


def _candidates(role: str, headings: list[str], given: str | None) -> list[int]:
    if given is not None:
        for same in (str.strip, str.casefold, lambda name: name_and_unit(name)[0] or name):
            wanted = same(given.strip())
            if found := [index for index, name in enumerate(headings) if same(name) == wanted]:
                return found
        return []
    keys = [name_and_unit(heading)[0] for heading in headings]
    for group in _USUAL_NAMES[role]:
        if found := [index for index, key in enumerate(keys) if key in group.split()]:
            # With x and y side by side, either may be the one along the road.
            second = _SECOND_COORDINATE.get(keys[found[0]])
            return found + [index for index, key in enumerate(keys) if key == second]
    return []


def _header(
    headings: list[str], delimiter: str, n_lines: int, found: dict[str, list[int]], where: str
) -> Header:
    for role, indices in found.items():
        if len(indices) > 1:
            choices = " and ".join(shown(headings[index]) for index in indices[:5])
            along = " along the lane" if role == "position" else ""
            raise ParameterError(
                f"{where}: {choices} could each be the {role}{along}. Give the right column's "
                f"name as {_ARGUMENT[role]}.",
                _ARGUMENT[role],
            )
    columns = {role: indices[0] for role, indices in found.items() if indices}
    if len(set(columns.values())) < len(columns):
        named = ", ".join(f"{role} is {shown(headings[index])}" for role, index in columns.items())
        raise ParameterError(f"{where}: one column cannot play two parts, but {named}.")
    keys, units = zip(*map(name_and_unit, headings), strict=True)
    return Header(headings, list(keys), list(units), delimiter, n_lines, columns)


def _with_unit_row(header: Header, lines: list[str]) -> Header:
    """Take in a row of units right under the names."""
    row = split_line("".join(lines[header.n_lines : header.n_lines + 1]), header.delimiter)
    units = [cell.strip("#()[] ").lower() for cell in row]
    if len(row) != len(header.headings) or units[header.columns["time"]] not in _UNIT_WORDS:
        return header
    units = [old or new for old, new in zip(header.units, units, strict=True)]
    return Header(
        header.headings, header.keys, units, header.delimiter, header.n_lines + 1, header.columns
    )


def _with_units_attached(words: list[str]) -> list[str]:
    """Between spaces, `time (s)` is one heading and not two."""
    headings: list[str] = []
    for word in words:
        if headings and word.startswith(("(", "[")):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _is_ngsim_row(cells: list[str]) -> bool:
    """Eighteen cells, of which the fourth is a date in the 2000s in milliseconds."""
    return len(cells) == 18 and re.fullmatch(r"1\d{12}", cells[3]) is not None


def _not_found(
    source: str, line: int, headings: list[str], lacking: list[str], given: Mapping[str, str]
) -> ValueError:
    if not headings:
        return ValueError(f"{source} has no table in its first {_LINES_SEARCHED} lines.")
    wanted = " or ".join(
        f"{shown(given[role])} for the {role}" if role in given else f"for the {role}"
        for role in lacking
    )
    listed = ", ".join(map(shown, headings[:30])) + (", …" if len(headings) > 30 else "")
    return ValueError(
        f"{source}, line {line}: there is no column {wanted} among {listed}. The file needs a "
        "header, and a row for each vehicle and time. Give your own column names as "
        f"{', '.join(_ARGUMENT[role] for role in lacking)}."
    )
