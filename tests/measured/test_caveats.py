"""Records that could mislead: a late jam, a ring of the wrong length, lane changes."""

import re

import numpy as np
import pytest

from udov_mesa import Trajectories, fit, measure, simulate


def test_free_speed_comes_from_the_short_time_in_which_the_road_was_open():
    times, vehicles = np.arange(0, 400, 1 / 3), np.arange(20)
    path = np.where(times < 385, 7 * times, 7 * 385 + 10 * (times - 385))
    positions = path[:, None] + 30 * vehicles
    columns = np.broadcast_arrays(vehicles, times[:, None], positions)
    assert measure(
        Trajectories(*(column.ravel() for column in columns))
    ).free_speed == pytest.approx(10)


def test_a_ring_length_that_is_slightly_wrong_gets_a_note():
    run = simulate(300, road="ring", length=460, n_vehicles=60, start="jam", cell_length=0.5)
    frame = run.to_frame("si")
    columns = frame.vehicle, frame.time_s, frame.position_m % 230
    assert Trajectories(*columns, ring_length=230).notes == ()
    [note] = Trajectories(*columns, ring_length=235).notes
    assert "span 229.5 m, but the ring is taken as 235 m" in note


def test_lane_changes_are_counted():
    lead = "speeds=[3, 0], times=[0, 60], period=80"
    frame = simulate(500, headway=10, amplitude=0, lead_profile=lead).to_frame("si")
    seen = frame[frame.position_m.between(3600, 4800)]
    leaves = seen.vehicle.isin([60, 70, 80]) & (seen.position_m > 4200)
    for rows, expected in ((seen, []), (seen[~leaves], ["midway 3 times"])):
        notes = fit(Trajectories(rows.vehicle, rows.time_s, rows.position_m)).notes
        assert re.findall(r"midway \d+ times", " ".join(notes)) == expected
