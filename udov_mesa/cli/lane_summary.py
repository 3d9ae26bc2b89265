"""What the summary adds for a highway, and for a ring of several lanes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from udov_mesa.cli.wording import Wording
from udov_mesa.results.metrics import Window
from udov_mesa.results.run import Run

Row = tuple[str, str]


def trip_rows(run: Run, window: Window, say: Wording) -> list[Row]:
    """Throughput, delay and queue, for the whole highway."""
    metrics, trips, traffic = run.metrics, run.trips().dropna(subset="delay"), window.traffic()
    end, waiting = {name: column.iloc[-1] for name, column in metrics.items()}, metrics["waiting"]
    counts = f"{end['exited']:,} left, {end['on_road']:,} on the road, {end['waiting']:,} waiting"
    missed = f"; {end['missed_exits']:,} missed their exit" if run.parameters.off_ramps else ""
    throughput = f"{say.flow(float(traffic['throughput']))} over the run"
    if half := run.steps // 2:  # by then the empty road has filled
        later = (end["exited"] - metrics["exited"].iloc[-1 - half]) / half
        throughput += f", {say.flow(later)} in its second half"
    delay = "no trip has ended"
    if len(trips):
        mean, longest, travel = (
            f"{steps * say.si.time.factor:,.1f} s"
            for steps in (trips["delay"].mean(), trips["delay"].max(), trips["travel_time"].mean())
        )
        delay = f"{mean} a finished trip, at most {longest}; mean time on the road {travel}"
    queued = waiting + metrics["jam_size"]
    queue = (
        f"{float(window.averages()['jam_size']):,.1f} vehicles standing and "
        f"{float(traffic['queue']):,.1f} waiting to enter, on average; "
        f"at most {queued.max():,} in all, at t = {say.time(int(queued.argmax()))}"
    )
    return [
        ("vehicles", counts + missed),
        ("throughput", throughput),
        ("delay", delay),
        ("queue", queue),
    ]


def lane_rows(run: Run, window: Window, say: Wording) -> list[Row]:
    """A table with a row for each lane and one for all, if there are several."""
    lanes = [*reversed(window.layout.lanes), None]
    if len(window.layout.lanes) == 1:
        return []

    def each(measure: Any, name: str, factor: float = 1) -> list[float]:
        return [float(measure(lane)[name]) * factor for lane in lanes]

    si = say.si
    columns = {
        ("speed", "km/h", 1): each(window.averages, "mean_speed", si.speed.factor),
        ("queue", "standing", 1): each(window.averages, "jam_size"),
    }
    if run.parameters.ring:
        columns["flux", "veh/h a lane", 0] = each(window.averages, "flux", si.flux.factor)
    else:
        trips = run.trips()
        began = trips["origin"].str.replace(r"on-ramp \d+", "lane -1", regex=True)
        delays = [trips["delay"][began == f"lane {lane}"].mean() for lane in lanes[:-1]]
        columns |= {
            ("queue", "to enter", 1): each(window.traffic, "queue"),
            ("throughput", "veh/h leaving", 0): each(window.traffic, "throughput", si.flux.factor),
            ("delay", "s, by entry", 1): [
                delay * si.time.factor for delay in (*delays, trips["delay"].mean())
            ],
        }
    cells = np.transpose(
        [
            [
                title,
                unit,
                *("-" if math.isnan(value) else f"{value:,.{digits}f}" for value in values),
            ]
            for (title, unit, digits), values in columns.items()
        ]
    )
    widths = np.char.str_len(cells).max(axis=0)
    names = [{None: "all", -1: "on-ramp"}.get(lane, f"lane {lane}") for lane in lanes]
    texts = ("   ".join(map(str.rjust, row, widths)) for row in cells)
    return [("", ""), *zip(("means", "", *names), texts, strict=True)]
