import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.ndimage import gaussian_filter1d

from udov_mesa.measured import Trajectories, measure

# By conservation, on a ring whose jams stand at 5.9 m and move at −6.4 m/s.
RING_MEAN_SPEED = 6.4 * (230 / 22 / 5.9 - 1)


def in_section(vehicle, time, position):
    return (position > 0) & (position < 500)


@pytest.mark.parametrize("n_jams", [1, 2, 3])
@pytest.mark.parametrize(("noise", "spikes"), [(0, 0), (0.3, 0), (0.3, 0.03)])
def test_smooth_jams_on_a_ring(newell_ring, n_jams, noise, spikes):
    found = measure(newell_ring(n_jams).noisy(noise, spikes).trajectories())
    assert (found.n_vehicles, found.n_jams) == (22, n_jams)
    assert found.density == approx(22 / 230)
    assert found.mean_speed == approx(RING_MEAN_SPEED, rel=1e-3)
    assert found.flow == approx(RING_MEAN_SPEED * 22 / 230, rel=1e-3)
    assert found.wave_speed == approx(-6.4, rel=2e-3)
    assert found.jam_spacing == approx(5.9, rel=0.02)
    # Between three jams a car is at its free speed for under a second, less than the smoothing.
    assert found.free_speed == approx(10.5, rel=0.02 if n_jams < 3 else 0.06)


@pytest.mark.parametrize("rate", [0.5, 1, 10, 30])
def test_the_sampling_rate_does_not_matter(newell_ring, rate):
    found = measure(newell_ring(rate=rate, duration=100).noisy().trajectories())
    assert (found.free_speed, found.jam_spacing, found.wave_speed) == approx(
        (10.5, 5.9, -6.4), rel=0.015
    )


@pytest.mark.parametrize("interval", [5, 7, 10])
def test_coarse_sampling_gives_a_mean_speed_but_no_wave_speed(newell_ring, interval):
    found = measure(newell_ring(2, rate=1 / interval, duration=700).noisy().trajectories())
    assert found.mean_speed == approx(RING_MEAN_SPEED, rel=0.005)
    assert "too far apart" in found.no_jam_reason


@pytest.mark.parametrize(("rate", "kept"), [(3, 0.6), (30, 0.1)])
def test_missing_samples_and_uneven_sampling(newell_ring, rate, kept):
    rng = np.random.default_rng(0)
    traffic = newell_ring(rate=rate).noisy()
    found = measure(traffic.trajectories(lambda vehicle, *_: rng.random(vehicle.size) < kept))
    assert found.density == approx(22 / 230, rel=1e-3)
    assert (found.mean_speed, found.free_speed, found.jam_spacing, found.wave_speed) == approx(
        (RING_MEAN_SPEED, 10.5, 5.9, -6.4), rel=0.015
    )


def test_a_car_is_still_on_the_ring_during_a_long_gap(newell_ring):
    traffic = newell_ring().trajectories(lambda car, t, _: (car != 4) | (t < 50) | (t > 150))
    found = measure(traffic)
    assert "not bridged (1 in all)" in traffic.notes[0]
    assert found.density == approx(22 / 230)
    assert (found.mean_speed, found.wave_speed) == approx((RING_MEAN_SPEED, -6.4), rel=0.005)


def test_a_car_that_leaves_the_ring_stops_counting(newell_ring):
    found = measure(newell_ring().trajectories(lambda car, t, _: (car != 4) | (t <= 125)))
    assert found.density == approx(21.5 / 230)


def test_a_jam_that_forms_late_in_the_optimal_velocity_model(ov_ring):
    traffic = ov_ring(sensitivity=1.6)
    speeds = np.diff(traffic.positions, axis=0) * 3
    onset = np.argmax(speeds.min(axis=1) < 2.8) / 3
    tight = np.diff(traffic.positions[-60:], axis=1).min()
    # Three jams are the third harmonic of the density round the ring; its phase moves with them.
    wavenumber = 3 * 2 * np.pi / 230
    phase = np.unwrap(np.angle(np.exp(1j * wavenumber * traffic.positions[-180:]).sum(axis=1)))
    pattern_speed = np.polyfit(traffic.times[-180:], phase, 1)[0] / wavenumber

    noisy = traffic.noisy(spikes=0.02).trajectories()
    found = measure(noisy)
    assert 120 < onset < 200
    assert (found.jam_start, found.jam_end) == approx((onset, 250), abs=5)
    assert found.wave_speed == approx(pattern_speed, rel=0.02)
    assert found.jam_spacing == approx(tight, rel=0.03)
    assert found.mean_speed == approx(speeds.mean(), rel=1e-3)
    assert not measure(noisy, end=onset - 10).has_jam


@pytest.mark.parametrize("seed", range(4))
def test_a_short_jam_of_drivers_who_differ_and_waver(newell_ring, traffic_of, seed):
    rng = np.random.default_rng(seed)
    ring = newell_ring(free=6.5, duration=75, rate=30)
    late = [np.interp(ring.times + rng.normal(0, 0.25), ring.times, x) for x in ring.positions.T]
    waver = gaussian_filter1d(rng.normal(size=ring.positions.shape), 45, axis=0)
    positions = np.column_stack(late) + 0.7 * waver / waver.std() + rng.normal(0, 0.3, 22)
    found = measure(
        traffic_of(ring.times, positions, 230).resampled(3).noisy(0.2, 0.03).trajectories()
    )
    assert found.n_jams == 1
    assert (found.jam_spacing, found.wave_speed) == approx((5.9, -6.4), rel=0.05)


def test_a_jam_that_dissolves_has_an_end(newell_ring, traffic_of):
    jam = newell_ring(duration=200)
    even = RING_MEAN_SPEED * jam.times[:, None] + np.arange(22) * 230 / 22
    even += (jam.positions - even).mean()
    strength = np.clip((140 - jam.times[:, None]) / 40, 0, 1)
    positions = even + strength * (jam.positions - even)
    found = measure(traffic_of(jam.times, positions, 230).noisy().trajectories())
    assert found.jam_start == 0
    assert 100 < found.jam_end < 140
    assert found.wave_speed == approx(-6.4, rel=0.02)


@pytest.mark.parametrize("noise", [0, 0.3, 1])
def test_even_flow_has_no_jam(ov_ring, noise):
    found = measure(ov_ring(sensitivity=3).noisy(noise, spikes=noise / 10).trajectories())
    assert (found.has_jam, found.wave_speed, found.jam_spacing) == (False, None, None)
    assert (found.n_jams, found.jam_start) == (0, None)
    speed = 5.5 * (np.tanh((230 / 22 - 10) / 3.5) + 0.9)
    assert (found.mean_speed, found.free_speed) == approx((speed, speed), rel=0.02)
    assert "no jam to measure: " in str(found)


def test_a_shallow_wave_counts_only_when_asked(traffic_of):
    times, cars = np.arange(600) / 3, np.arange(20)
    # Speeds between 6 and 10 m/s; each car is 1 s behind its leader, so the wave moves at −3.5.
    positions = (
        8 * times[:, None] + 11.5 * cars + 20 / np.pi * np.sin((times[:, None] + cars) * np.pi / 10)
    )
    traffic = traffic_of(times, positions, 230).trajectories()
    assert measure(traffic).no_jam_reason.startswith("no vehicle slows to")
    assert measure(traffic, jam_speed=7).wave_speed == approx(-3.5, rel=0.01)


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("length", [230, None])
def test_driving_off_together_is_no_jam(traffic_of, noise, length):
    times = np.arange(300) / 3
    path = np.cumsum(np.clip(times - 5, 0, 8)) / 3
    traffic = traffic_of(times, path[:, None] + np.arange(22) * 230 / 22, length)
    for seed in range(5):
        assert not measure(traffic.noisy(noise, seed=seed).trajectories()).has_jam


@pytest.mark.parametrize("noise", [0, 0.3])
def test_parked_cars_have_no_wave_speed(traffic_of, noise):
    traffic = traffic_of(np.arange(300) / 3, np.tile(np.arange(22) * 10.0, (300, 1)), 230)
    found = measure(traffic.noisy(noise).trajectories())
    assert "stand still" in found.no_jam_reason
    assert found.mean_speed == approx(0, abs=0.01)


def test_a_stop_sign_is_no_jam(traffic_of):
    times, fine = np.arange(1500) / 3, np.arange(-600, 600, 0.1)
    path = np.cumsum(np.clip(2 * np.abs(fine) - 2, 0, 12)) * 0.1
    positions = np.interp(times[:, None] - 12 * np.arange(40), fine, path)
    positions += np.random.default_rng(0).normal(0, 1, 40)
    found = measure(traffic_of(times, positions).noisy().trajectories())
    assert "no stop passes back" in found.no_jam_reason


@pytest.mark.parametrize("rate", [10, 1])
def test_a_section_that_cars_enter_and_leave(highway, rate):
    traffic = highway.resampled(rate)
    found = measure(traffic.noisy(0.2).trajectories(in_section))
    inside = in_section(None, None, traffic.positions)
    driven = np.diff(np.clip(traffic.positions, 0, 500), axis=0).sum()
    assert found.n_vehicles == (inside.sum(axis=0) > 1).sum()
    assert found.density == approx(inside.sum(axis=1).mean() / 500, rel=0.04 if rate == 1 else 0.01)
    assert found.flow == approx(driven / 500 / np.ptp(traffic.times), rel=0.01)
    assert (found.free_speed, found.jam_spacing, found.wave_speed) == approx(
        (15, 7.5, -5), rel=0.02
    )


def test_a_platoon_takes_its_density_from_its_spacings():
    times = np.tile(np.arange(11), 3)
    found = measure(
        Trajectories(np.repeat([1, 2, 3], 11), times, 9 * times + np.repeat([0, 20, 50], 11))
    )
    assert (found.density, found.mean_speed, found.flow) == approx((2 / 50, 9, 18 / 50))


def test_a_window_counts_only_what_is_inside_it():
    traffic = Trajectories([1] * 5, [0, 1, 2, 3, 4], [0, 2, 4, 14, 24], 100)
    assert measure(traffic, end=2).mean_speed == approx(2)
    assert measure(traffic, start=1.5, end=99).mean_speed == approx(21 / 2.5)
    assert measure(traffic, start=1.5, end=99).end == 4


def test_the_clock_may_be_far_from_zero(newell_ring, traffic_of):
    ring = newell_ring(duration=100)
    found = measure(traffic_of(ring.times + 1.7e9, ring.positions, 230).trajectories())
    assert (found.wave_speed, found.jam_start) == approx((-6.4, 1.7e9), abs=0.01)


def test_lanes_without_a_lane_column_are_noticed(traffic_of):
    times = np.arange(100.0)
    positions = np.arange(20) * 25 + times[:, None] * np.tile([10, 14], 10)
    with pytest.warns(UserWarning, match="several lanes"):
        measure(traffic_of(times, positions, 500).trajectories())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": 300}, "runs from 0 to 250 s. They are 300 and 250"),
        ({"start": 20, "end": 10}, "start must come before end"),
        ({"start": 10.05, "end": 10.1}, "a whole sampling interval"),
        ({"end": float("nan")}, "end must be a finite number"),
        ({"jam_speed": 11}, "below the free speed of 10.5 m/s, not 11"),
        ({"jam_speed": -1}, "jam_speed must be a finite number from 0"),
    ],
)
def test_bad_arguments_are_named(newell_ring, arguments, message):
    with pytest.raises(ValueError, match=message):
        measure(newell_ring().trajectories(), **arguments)


def test_a_path_is_pointed_to_the_reader():
    with pytest.raises(ValueError, match="read_trajectories first"):
        measure("case1.data")
