"""The few lines that `udov run` prints."""

from __future__ import annotations

import math

import numpy as np

from udov_mesa.analysis.jams import WaveSpeed, find_jams
from udov_mesa.analysis.steady import find_steady_state, quick_budget
from udov_mesa.results.history import History, pieces
from udov_mesa.results.metrics import FIRST_DETECTOR, JAM_SIZE, Window
from udov_mesa.results.run import Run
from udov_mesa.scenario.units import km_per_hour
from udov_mesa.support.arrays import Integers
from udov_mesa.support.checks import ParameterError

_PARTED = 10  # times the usual spacing


def summarise(name: str, run: Run, ending: History | None) -> str:
    """`ending` is the run's last stretch, with every step recorded."""
    p = run.parameters
    road = f"a ring of {run.length:,} cells" if p.ring else "the open road"
    driver = (
        f"C = {p.stop_headway}, T = {p.max_speed}"
        if p.rule == "udov"
        else f"{p.rule}, T = {p.max_speed}"
    )
    lead = "" if p.ring or p.lead_profile else f", h = {p.headway}"
    seed = f", rng = {p.rng}" if p.uses_seed else ""
    title = f"{p.n_vehicles:,} vehicles on {road}, {driver}{lead}; {run.steps:,} steps{seed}"

    moves = run.tallies[1:] if run.steps else run.tallies
    averages = Window(p).add(moves).averages()
    flux, speed = float(averages["flux"]), float(averages["mean_speed"])
    sizes = run.tallies[:, JAM_SIZE]
    where = f" ({_hourly(flux, run)})" if p.ring else ", counting the road up to the lead vehicle"
    rows = [
        *_long_run(run),
        ("flux", f"{flux:.4f} vehicles/step over the run{where}"),
        *(_platoon_flow(run, ending) if ending and not p.ring else ()),
        ("mean speed", f"{speed:.3f} cells/step ({km_per_hour(speed, run.scale):.1f} km/h)"),
        (
            "jam size",
            f"{sizes.mean():,.1f} on average, {sizes[-1]:,} at the end; "
            f"at most {sizes.max():,}, at t = {sizes.argmax():,}",
        ),
        *_jam_speeds(ending),
    ]
    for detector, counts in zip(p.detectors, moves[:, FIRST_DETECTOR::2].T, strict=True):
        rows.append(("detector", _detected(run, detector.position, counts)))
    lines = (f"  {label:<12}{text}" for label, text in rows)
    return "\n".join([f"{name}: {title}" if name else title, *lines])


def _hourly(flow: float, run: Run) -> str:
    return f"{flow * 3600 / run.parameters.step_duration:,.0f} vehicles/h"


def _platoon_flow(run: Run, ending: History) -> list[tuple[str, str]]:
    """Edie's flow on the road between the vehicles, but for gaps where the platoon has parted."""
    driven = road = 0
    times = ending.times
    for piece in pieces(ending, range(len(times) > 1, len(times))):
        rows = piece.follower[piece.follower >= 0]
        spacing, speed = piece.spacing[rows], piece.speed[rows]
        moving = spacing[speed > piece.jam_threshold]
        usual = max(np.median(moving) if len(moving) else 0, run.parameters.headway)
        inside = spacing <= _PARTED * usual
        driven, road = driven + int(speed[inside].sum()), road + int(spacing[inside].sum())
    if road <= 0:
        return []
    span = f"over t = {times[0]:,} to {times[-1]:,}"
    return [("flow", f"{_hourly(driven / road, run)} inside the platoon, {span}")]


def _detected(run: Run, place: int, counts: Integers) -> str:
    """Off a ring, traffic need not be at a detector all the time."""
    total, busy = int(counts.sum()), np.flatnonzero(counts)
    text = f"{total:,} passed cell {place:,}"
    if run.parameters.ring:
        return f"{text} ({_hourly(total / len(counts), run)} over the run)"
    if len(busy) < 2:
        return text
    flow = _hourly((total - counts[busy[0]]) / (busy[-1] - busy[0]), run)
    return (
        f"{text} ({flow} from the first, at t = {busy[0] + 1:,}, to the last, at {busy[-1] + 1:,})"
    )


def _long_run(run: Run) -> list[tuple[str, str]]:
    p = run.parameters
    max_steps = quick_budget(p)
    try:
        state = find_steady_state(p, max_steps)
    except ParameterError as error:
        is_random = error.parameter == "slowdown_probability"
        return [("regime", "random, so there is no exact cycle" if is_random else "not computed")]
    except RuntimeError:
        return [("regime", f"unknown: no cycle within {max_steps:,} steps")]
    kind = state.regime or (f"{state.branch} branch" if state.branch else "")
    cycle = "steady" if state.period == 1 else f"a cycle of {state.period:,} steps"
    text = f"{cycle} from t = {state.transient:,}, with exact flux {state.flux}"
    return [("regime", f"{kind}: {text}" if kind else text)]


def _jam_speeds(ending: History | None) -> list[tuple[str, str]]:
    if ending is None:
        return [("jam speed", "not measured: too many vehicles to follow")]
    jam = find_jams(ending).main
    if jam is None or math.isnan(jam.speed.cells_per_step):
        window = f" from t = {ending.times[0]:,}" if ending.times[0] else ""
        return [("jam speed", f"no {'travelling ' if jam else ''}jam{window}")]
    # A jam that is still forming has not found its speed.
    grown = find_jams(ending, (jam.start + jam.end) // 2, jam.end).main
    if grown and not math.isnan(grown.speed.cells_per_step):
        jam = grown
    rows = [("jam speed", f"{_worded(jam.speed)}, over t = {jam.start:,} to {jam.end:,}")]
    tail = jam.tail_speed
    if not math.isnan(tail.cells_per_step) and _worded(tail) != _worded(jam.speed):
        rows.append(("  its tail", _worded(tail)))
    return rows


def _worded(speed: WaveSpeed) -> str:
    direction = " (upstream)" if speed.cells_per_step < 0 else ""
    return (
        f"{speed.km_per_hour:.1f} km/h{direction}, {speed.cells_per_step:.2f} cells/step, "
        f"{speed.vehicles_per_step:.2f} vehicles/step"
    )
