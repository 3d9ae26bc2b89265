"""Sections of drivers who follow Newell's rule, which the automaton's jams obey too."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from udov_mesa import Trajectories, figures, fit, read_model, simulate
from udov_mesa.figures.style import new_figure


def newell(arrivals, limit, duration=200):
    """At 14 m/s, 1.5 s and 7 m behind the leader, and never past `limit(time, position)`."""
    times = np.arange(0, duration, 0.5)
    positions = 14 * (times[:, None] - arrivals)
    for now in range(1, times.size):
        behind = np.append(np.inf, positions[max(now - 3, 0), :-1] - 7 + 7 * min(now - 3, 0))
        bound = np.minimum(behind, limit(times[now], positions[now - 1]))
        positions[now] = np.minimum(positions[now - 1] + 7, bound)
    return times, positions


def red_light(at):
    return lambda time, positions: np.where((time % 70 > 40) & (positions <= at), at, np.inf)


def watched(times, positions, end, every=2, lane=0):
    frame, car = np.nonzero((positions >= 0) & (positions <= end))
    frame, car = frame[frame % every == 0], car[frame % every == 0]
    lane = np.broadcast_to(lane, positions.shape)[frame, car]
    return Trajectories(car, times[frame], positions[frame, car], lane=lane)


def differences(fitted):
    return fitted.compare()["difference"][["density", "mean_speed", "flow"]].abs()


ARRIVALS = np.cumsum(np.random.default_rng(0).uniform(2.5, 6, 45))


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("light", [150, 300, 312])
def test_a_red_light_in_at_or_beyond_the_exit(light, every):
    fitted = fit(watched(*newell(ARRIVALS, red_light(light)), 300, every))
    assert fitted.parameters["road"] == "highway"
    assert differences(fitted).max() < 0.03


@pytest.mark.parametrize("ramp", [700, 900])
def test_an_off_ramp_that_most_take_makes_no_queue(ramp):
    ends = np.where(np.arange(45) % 10, ramp, 900)
    fitted = fit(watched(*newell(ARRIVALS, red_light(200), 260), ends))
    assert differences(fitted).max() < 0.03
    simulated = fitted.simulated_trajectories
    assert (
        np.diff(simulated.position)[
            (simulated.position[:-1] > 250) & (np.diff(simulated.track) == 0)
        ].min()
        > 0
    )


def test_a_queue_that_reaches_the_entrance_loses_nobody():
    traffic = watched(*newell(ARRIVALS, red_light(40)), 120)
    fitted = fit(traffic)
    assert fitted.simulated.n_vehicles == approx(traffic.n_vehicles, abs=1)
    assert differences(fitted).max() < 0.05


def test_the_model_is_not_held_to_a_queue_that_it_does_not_explain():
    # After the light has gone, ten drivers dawdle close behind their leaders.
    times, positions = newell(
        np.arange(40) * 2.5, lambda time, x: np.where((20 < time < 35) & (x <= 200), 200, np.inf)
    )
    dawdled = (
        positions - np.clip(positions - 400, 0, 300) * np.clip(np.arange(40) - 25, 0, 10) * 0.02
    )
    fitted = fit(watched(times, dawdled, 600))
    assert fitted.compare().loc["mean_speed", "difference"] > 0.01


def test_lanes_are_simulated_side_by_side_with_the_measured_changes(saved):
    times, slow = newell(ARRIVALS, red_light(250))
    positions = np.hstack((slow, newell(ARRIVALS[::2] + 1, red_light(250))[1]))
    lane = np.broadcast_to(np.arange(68) >= 45, positions.shape).astype(int)
    lane[:, [3, 19]] = positions[:, [3, 19]] > 330
    fitted = fit(watched(times, positions, 500, lane=lane))
    assert differences(fitted).max() < 0.03
    assert "midway 4 times" in fitted.notes[0]
    model = read_model(saved(fitted.to_toml(), "model.toml"))
    assert simulate(model.steps, **model.parameters).to_frame().equals(fitted.run.to_frame())
    left, _ = figures.side_by_side(fitted, new_figure(8, 4).subplots(1, 2))
    assert left.get_title() == "Measured, lane 0"


def test_a_flow_above_the_fitted_capacity_is_explained(traffic_of):
    # Each creeps at 1.5 m/s, 2.2 s after its leader, but they cruise only 19 m apart.
    times, cars = np.arange(0, 150, 0.5), np.arange(8)
    phase = times[:, None] - 30 - 2.2 * cars
    slowing = np.exp(-((phase / (2 + cars)) ** 4)) - np.exp(-(((phase - 20) / (2 + cars)) ** 4))
    traffic = traffic_of(
        times, np.cumsum(8 - 6.5 * slowing * (1 - 0.6 * (slowing < 0)), axis=0) / 2 - 19 * cars
    )
    with pytest.warns(UserWarning, match="above the .* at which the fitted model leaves"):
        fitted = fit(traffic.trajectories())
    assert fitted.compare().loc["flow", "difference"] < -0.2
    assert "at which the fitted model leaves a jam" in fitted.notes[0]


def test_arrivals_that_the_model_cannot_take_are_reported():
    # After one red light at an easy flow, the drivers come a second apart and nobody brakes.
    times, easy = newell(
        np.arange(12) * 3.0, lambda t, x: np.where((t < 35) & (x <= 200), 200, np.inf)
    )
    dense = 14 * (times[:, None] - 70 - 0.9 * np.arange(140))
    with pytest.warns(UserWarning, match="at which the fitted model leaves a jam"):
        fitted = fit(watched(times, np.hstack((easy, dense)), 300))
    assert fitted.compare().loc["flow", "difference"] < -0.1
    assert any("queue upstream" in note for note in fitted.notes)


def test_the_exit_still_holds_vehicles_that_the_model_brings_late():
    # These creep through every jam, so the fitted model carries less and falls ever further behind.
    fine, cars, times = np.arange(-400, 800, 0.1), np.arange(400), np.arange(0, 600, 0.5)
    path = np.cumsum(np.clip(8 + 9 * np.cos(fine * 2 * np.pi / 80), 3, 14)) * 0.1
    positions = np.interp(times[:, None] - 1.2 * cars, fine, path) - 7 * cars
    with pytest.warns(UserWarning, match="at which the fitted model leaves a jam"):
        fitted = fit(watched(times, positions - positions[0, 30], 400))
    assert fitted.compare().loc["flow", "difference"] < -0.1

    # The exit lets as many out as it did: neither all that the model brings, nor too few.
    def left_during_jams(traffic):
        leaves = traffic.to_frame().query("position_m > 380").groupby("vehicle").time_s.min()
        return sum(leaves.between(low, low + 50).sum() for low in (95, 285, 475))

    measured = left_during_jams(fitted.trajectories)
    assert left_during_jams(fitted.simulated_trajectories) == approx(measured, rel=0.1)
