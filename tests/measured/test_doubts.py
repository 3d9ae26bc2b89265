"""Traffic that invites a wrong number: the right one comes out, or none and the reason."""

import warnings

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.ndimage import gaussian_filter1d

from udov_mesa import Trajectories, calibrate, measure
from udov_mesa.measured.region import section

TIMES = np.arange(0, 150, 0.2)


def dip(at, width=3.0):
    """The share of its speed that a vehicle loses round a stop, at each time."""
    return np.exp(-(((TIMES[:, None] - at) / width) ** 4))


def driven(speeds, spacing):
    """Positions from speeds, with the first column in front."""
    return np.cumsum(speeds, axis=0) * 0.2 - spacing * np.arange(speeds.shape[1])


@pytest.mark.parametrize("sway", [0.02, 0.04])
def test_short_stops_of_swaying_walkers_give_the_right_wave_speed_or_none(traffic_of, sway):
    # A wave passes a walker every 0.5 s and moves 0.35 m, and each walker's stride rocks them too.
    fine, walkers, reported = np.arange(-30, 151, 0.02), np.arange(40), []
    for rng in map(np.random.default_rng, range(15)):
        swell = gaussian_filter1d(rng.normal(size=fine.size), 60)
        path = np.cumsum(np.maximum(0.2 + 0.09 * swell / swell.std(), 0)) * 0.02
        positions = np.interp(TIMES[:, None] - 0.5 * walkers, fine, path) - 0.35 * walkers
        stride = TIMES[:, None] * rng.uniform(1.8, 2.8, 40) + rng.uniform(0, 7, 40)
        walking = traffic_of(TIMES, positions + sway * np.sin(stride))
        found = measure(walking.trajectories(lambda _, t, x: (x > 5) & (x < 8.5)))
        reported += [found.wave_speed] * found.has_jam
    assert reported == approx([-0.7] * len(reported), rel=0.15)
    assert len(reported) >= 4 * (sway == 0.02)


def test_stops_in_no_order_are_no_wave(traffic_of):
    # Six cars stop close together, but every second one drives off before its leader does.
    speeds = 10 * (1 - dip(30 + np.array([0, 2.2, 1.2, 3.4, 2.4, 4.6]), 6))
    found = measure(traffic_of(TIMES, driven(speeds, 40)).trajectories())
    assert "no stop passes back" in found.no_jam_reason


def test_cautious_drivers_who_creep_and_differ():
    # Each repeats the leader's path with a lag and a spacing of its own, and wavers.
    rng, fine = np.random.default_rng(0), np.arange(-200, 700, 0.1)
    path = np.cumsum(7 + 6.5 * np.sin(fine * 2 * np.pi / 90)) * 0.1
    lags, gaps = np.cumsum(rng.uniform(1, 2, 120)), np.cumsum(rng.uniform(6, 9, 120))
    times = np.arange(0, 500, 0.1)
    waver = gaussian_filter1d(rng.normal(size=(times.size, 120)), 40, axis=0)
    positions = np.interp(times[:, None] - lags, fine, path) - gaps + waver / waver.std()
    positions += rng.normal(0, 0.2, positions.shape)
    frame, car = np.nonzero((positions > 1500) & (positions < 2000))
    found = measure(Trajectories(car, times[frame], positions[frame, car]))
    assert found.wave_speed == approx(-gaps[-1] / lags[-1], rel=0.06)


def test_a_jam_of_two_seconds_gives_no_wave_speed(traffic_of):
    def jam_among(n):
        speeds = 10 * (1 - dip(30 + 0.7 * np.arange(n)))
        return measure(traffic_of(TIMES, driven(speeds, 14)).trajectories())

    assert "lasts 2.1 s, which is too short" in jam_among(4).no_jam_reason
    assert jam_among(8).wave_speed == approx(-10, rel=0.01)


def test_two_methods_that_disagree_give_no_wave_speed(traffic_of):
    # Each car rolls off 0.6 s after its leader, but speeds up in earnest only 2 s after it.
    cars, now = np.arange(10), TIMES[:, None]
    rolls = np.clip((now - 40 - 0.6 * cars) / 0.4, 0, 1)
    before = np.clip(30 + 0.6 * cars - now, 0, 1)
    surges = sum(np.exp(-(((now - at - 2 * cars) / 0.8) ** 2)) for at in np.arange(0, 60, 5))
    positions = driven(10 * before + rolls * (5.5 + 9 * surges), 20)
    found = measure(traffic_of(TIMES, positions).trajectories())
    assert "do not seem to belong to the same waves" in found.no_jam_reason


def test_the_error_covers_the_scatter_between_sets_of_drivers(traffic_of):
    misses = []
    for seed in range(30):
        lags = np.random.default_rng(seed).uniform(0.9, 1.5, 25)
        positions = driven(10 * (1 - dip(30 + np.cumsum(lags))), 0) - np.cumsum(6 + 10 * lags)
        found = measure(traffic_of(TIMES, positions).noisy(0.1, seed=seed).trajectories())
        misses.append((found.wave_speed + 6 / 1.2) / found.wave_speed_error)
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.5


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("stops", [[30], [20, 60, 100]])
def test_catching_up_is_not_the_free_speed(traffic_of, noise, stops):
    late = 1.5 * np.arange(8)
    speeds = 8 + sum(5 * dip(at + late + 10, 4) * (late > 0) - 8 * dip(at + late) for at in stops)
    found = measure(traffic_of(TIMES, driven(speeds, 60)).noisy(noise).trajectories())
    assert found.free_speed == approx(8, rel=0.02)


@pytest.mark.parametrize("enters", [False, True])
def test_road_that_nobody_watched_is_not_counted(enters):
    # Only these cars were tracked: those on the road at first, or those that entered after.
    car, time = (column.ravel() for column in np.indices((12, 61)))
    position = 12.5 * time + 25 * (-car if enters else car)
    seen = (position >= 0) & (position <= 300)
    found = measure(Trajectories(car[seen], time[seen], position[seen]))
    assert (found.density, found.flow) == approx((0.04, 0.5), rel=1e-3)


def even_traffic(n, duration):
    car, time = (column.ravel() for column in np.indices((n, duration + 1)))
    return car, time, 12.5 * time - 25 * car


@pytest.mark.parametrize("gap", [(20, 60), (-1, 40), (60, 101)])
def test_a_car_whose_record_has_a_gap_is_still_its_followers_leader(gap):
    car, time, position = even_traffic(4, 100)
    seen = ~((car == 1) & (time > gap[0]) & (time < gap[1]))
    traffic = Trajectories(car[seen], time[seen], position[seen])
    assert measure(traffic).density == approx(0.04)
    assert {(one.follower, one.leader) for one in traffic.following()} == {
        ("1", "0"),
        ("2", "1"),
        ("3", "2"),
    }


@pytest.mark.parametrize("ring_length", [None, 500])
def test_a_pause_in_the_recording_is_not_an_empty_road(ring_length):
    car, time, position = even_traffic(20 if ring_length else 200, 300)
    seen = (time <= 100) | (time >= 200)
    if not ring_length:
        position += 500
        seen &= (position >= 0) & (position <= 500)
    names = car + 1000 * (time > 100)
    found = measure(Trajectories(names[seen], time[seen], position[seen], ring_length))
    assert (found.density, found.flow) == approx((0.04, 0.5), rel=0.03)


def test_a_road_that_is_empty_between_vehicles_is_no_pause():
    car, time = (column.ravel() for column in np.indices((40, 11)))
    found = measure(Trajectories(car, 30 * car + time, 20.0 * time))
    assert found.flow == approx(1 / 30, rel=0.02)


def test_a_few_vehicles_out_of_a_jam_are_flagged(highway):
    with pytest.warns(UserWarning, match="a sample of the traffic"):
        measure(highway.resampled(1).trajectories(lambda n, _, x: (n % 25 == 0) & (abs(x) < 400)))


def test_distances_from_each_vehicles_own_start_are_flagged(newell_ring, traffic_of):
    ring = newell_ring(duration=60)
    with pytest.warns(UserWarning, match="how far each has driven"):
        measure(traffic_of(ring.times, ring.positions - ring.positions[0]).trajectories())


def test_gaps_early_in_a_platoons_record_do_not_make_it_a_section():
    car, time, position = even_traffic(4, 400)
    seen = ~((car < 2) & (time > 5) & (time < 20) | (car > 1) & (time > 250))
    traffic = Trajectories(car[seen], time[seen], position[seen])
    assert (section(traffic), measure(traffic).density) == (None, approx(0.04))


def test_lanes_in_which_nobody_passes_are_flagged():
    # As UXsim gives them: no column of lanes, and one speed for all.
    car, time, position = even_traffic(40, 100)
    position += 24 * (car % 2)
    seen = (position >= 0) & (position <= 250)
    traffic = Trajectories(car[seen], time[seen], position[seen])
    with pytest.warns(UserWarning, match="side by side"):
        measure(traffic)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="side by side"):
        calibrate(traffic)
