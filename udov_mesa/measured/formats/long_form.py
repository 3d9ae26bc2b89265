"""Tables with a row for each vehicle and time: the user's own, ours, and NGSIM's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from udov_mesa.measured.formats import sumo
from udov_mesa.measured.formats.cells import missing, read_clock, read_numbers
from udov_mesa.measured.formats.header import Header, find_header
from udov_mesa.measured.formats.options import FOOT, UNITS, Options, pick_lane, unit_choices
from udov_mesa.measured.formats.table import Table, read_table
from udov_mesa.measured.samples import Floats, Samples, number_names
from udov_mesa.support.checks import ParameterError, shown
from udov_mesa.support.text import spreadsheet_safe

_NGSIM_UNITS = {"frameid": 0.1, "globaltime": 1e-3, "localy": FOOT}
_COUNTERS = ("frame", "frameid", "step")
_SI = {"time": "seconds", "position": "metres"}
_FASTEST = 100.0  # m/s; a usual speed above this means a wrong unit
_SPARSEST = 30.0  # seconds between samples; more means milliseconds


def read_long_form(text: str, source: str, options: Options) -> Samples:
    """The samples of a CSV or TSV file."""
    header = find_header(text, source, options.columns)
    is_sumo = header.keys[header.columns["position"]] == "vehiclepos" and "lane" in header.columns
    table = read_table(
        text,
        source,
        delimiter=header.delimiter,
        skip=header.n_lines,
        header=header.headings,
        columns=header.columns | _further_columns(header, is_sumo),
    )
    notes: list[str] = []
    table = _with_positions(table, notes)
    if is_sumo:
        return sumo.from_table(table, options)
    for role in ("location", "direction"):
        if role in table.cells and (other := table.cells[role] != table.cells[role][0]).any():
            first = shown(str(table.cells[role][0]))
            raise table.fault(role, other.argmax(), f", but {first} above. Keep one {role}.")

    sizes = {}
    if clock := read_clock(table, "time"):
        time, (position,) = clock[0], read_numbers(table, ["position"], options.decimal)
        notes.append(f"Time counts from {clock[1]}.")
        sizes["time"] = 1.0
    else:
        time, position = read_numbers(table, ["time", "position"], options.decimal)
    assumed = [role for role in _SI if role not in sizes and _size(header, role, options) is None]
    for role in _SI:
        sizes.setdefault(role, _size(header, role, options) or 1.0)
    notes += _unit_notes(header, assumed, options)

    names, vehicle = number_names(table.cells["vehicle"])
    samples = Samples(
        source,
        [_without_guard(name) for name in names],
        vehicle,
        time * sizes["time"],
        position * sizes["position"],
        table.line,
        options.ring_length or _stated_ring_length(table, options),
        notes=notes,
    )
    if "lane" in table.cells:
        lanes = number_names(table.cells["lane"])
        samples = replace(samples, in_lane=pick_lane(*lanes, options.lane, source))
    elif options.lane is not None:
        raise ParameterError(
            f"{source} has no lane column to find lane {shown(options.lane)} in. Give its name "
            "as lane_column.",
            "lane",
        )
    if assumed:
        _check_plausible(samples, assumed)
    if "spacing" in table.cells and not missing(table.cells["spacing"]).any():
        spacing = read_numbers(table, ["spacing", "time"][: 1 if clock else 2], options.decimal)[0]
        samples = _as_simulated(samples, spacing * sizes["position"])
    return samples


def _further_columns(header: Header, is_sumo: bool) -> dict[str, int]:
    """Columns that only some kinds of file have, by role."""
    wanted = {"ringlength": "ring_length"}
    if is_sumo:
        wanted["vehiclespeed"] = "speed"
    if _is_ngsim(header):
        wanted |= {"location": "location", "direction": "direction"}
    if _is_our_export(header):
        wanted["spacing"] = "spacing"
    return {role: header.keys.index(key) for key, role in wanted.items() if key in header.keys}


def _is_ngsim(header: Header) -> bool:
    return "localy" in header.keys and not {"frameid", "globaltime"}.isdisjoint(header.keys)


def _is_our_export(header: Header) -> bool:
    keys = set(header.keys)
    return {"vehicle", "position", "headway", "spacing"} <= keys and (
        "t" in keys or {"time", "speedm"} <= keys
    )


def _with_positions(table: Table, notes: list[str]) -> Table:
    """Without the rows that have no position. Those that have one must be complete."""
    absent = missing(table.cells["position"])
    named = table.cells["vehicle"] != ""
    if lost := int((absent & named & ~missing(table.cells["time"])).sum()):
        notes.append(f"Rows without a position are left out ({lost:,} in all).")
    table = table.take(~absent)
    if not table.line.size:
        raise ValueError(f"{table.source} has a header, but no row with a position.")
    for role in ("vehicle", "time", "lane"):
        if role in table.cells and (empty := table.cells[role] == "").any():
            raise table.fault(role, empty.argmax(), ". Every row with a position needs one.")
    return table


def _size(header: Header, role: str, options: Options) -> float | None:
    """Seconds or metres in the column's unit, or None if nothing says what that is."""
    if role in options.units:
        return options.units[role]
    index = header.columns[role]
    key, unit = header.keys[index], header.units[index]
    if unit in UNITS[role]:
        return UNITS[role][unit]
    if not unit and _is_ngsim(header) and key in _NGSIM_UNITS:
        return _NGSIM_UNITS[key]
    heading = shown(header.headings[index])
    if not unit and _is_our_export(header):
        raise ParameterError(
            f"The columns are those of a run in cells and steps, so {heading} has no unit. Export "
            "with units='si', or give position_unit (the cell's length) and time_unit (the "
            "step's duration).",
            f"{role}_unit",
        )
    if unit or key in _COUNTERS:
        raise ParameterError(
            f"The column {heading} is not in a unit of known size. Give {role}_unit: "
            f"{unit_choices(role)}.",
            f"{role}_unit",
        )
    return None


def _unit_notes(header: Header, assumed: list[str], options: Options) -> list[str]:
    notes = []
    for role, unit in _SI.items():
        index = header.columns[role]
        heading, key = shown(header.headings[index]), header.keys[index]
        if role in assumed:
            notes.append(f"{heading} states no unit and is read as {unit}.")
        elif key in _NGSIM_UNITS and role not in options.units and not header.units[index]:
            word = {"frameid": "tenths of a second", "globaltime": "ms", "localy": "feet"}[key]
            notes.append(f"{heading} is read as {word}, as in NGSIM's files.")
    return notes


def _check_plausible(samples: Samples, assumed: list[str]) -> None:
    """Refuse to read as metres and seconds what cannot be traffic in those units."""
    order = np.lexsort((samples.time, samples.vehicle))
    intervals, steps = np.diff(samples.time[order]), np.abs(np.diff(samples.position[order]))
    moves = (np.diff(samples.vehicle[order]) == 0) & (intervals > 0)
    if not moves.any():
        return
    interval = float(np.median(intervals[moves]))
    speed = float(np.median(steps[moves] / intervals[moves]))
    if speed > _FASTEST or (interval > _SPARSEST and "time" in assumed):
        raise ParameterError(
            f"{samples.source} states no unit for the {' or the '.join(assumed)}. In metres and "
            f"seconds, vehicles would drive at {speed:.3g} m/s and be sampled every "
            f"{interval:g} s. Give {' and '.join(f'{role}_unit' for role in assumed)}."
        )


def _without_guard(name: str) -> str:
    """Undo `spreadsheet_safe`."""
    return name[1:] if name == spreadsheet_safe(name[1:]) else name


def _stated_ring_length(table: Table, options: Options) -> float | None:
    if "ring_length" not in table.cells:
        return None
    lengths = read_numbers(table, ["ring_length", "position"], options.decimal)[0]
    if (odd := (lengths != lengths[0]) | (lengths <= 0)).any():
        raise table.fault("ring_length", odd.argmax(), ", but a ring has one length, above 0.")
    return float(lengths[0])


def _as_simulated(samples: Samples, spacing: Floats) -> Samples:
    """If our own export is untouched, mark it as exact and recover the ring's length."""
    order = np.lexsort((samples.vehicle, samples.time))
    time, vehicle = samples.time[order], samples.vehicle[order]
    position, ahead = samples.position[order], (samples.position + spacing)[order]
    neighbours = (np.diff(time) == 0) & (np.diff(vehicle) == 1)
    if not neighbours.any() or np.abs(ahead[:-1] - position[1:])[neighbours].max() > 1e-6:
        return samples
    rear, front = vehicle == 0, vehicle == vehicle.max()
    times, at_rear, at_front = np.intersect1d(time[rear], time[front], return_indices=True)
    if times.size < 3 or (np.diff(position[rear]) < 0).any():
        return samples
    laps = ahead[front][at_front] - position[rear][at_rear]
    samples = replace(samples, exact=True)
    if samples.ring_length is not None or np.ptp(laps) > 1e-6:
        return samples
    # An open road's spacings add up to one length too, until a change reaches the rear vehicle.
    # But its lead vehicle keeps one speed, and starts no further ahead than others get.
    varies = np.ptp(np.diff(position[rear][at_rear]) / np.diff(times)) > 1e-6
    if varies or spacing[order][front][0] > spacing[order][~front].max():
        return replace(samples, ring_length=round(float(laps[0]), 6))
    samples.notes.append(
        f"The road is read as open. If it is a ring, give ring_length={laps[0]:g}."
    )
    return samples
