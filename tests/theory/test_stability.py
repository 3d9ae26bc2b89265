"""Simulations grow at the predicted rates, and turn unstable at the predicted lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from udov_mesa import theory

SIZE = 16
K = 2 * np.pi / SIZE


def measured_rate(solver, headway, steps, turns=1, size=SIZE, height=1e-5, **model):
    """The growth of one small wave on a ring, over the second half of a run."""
    start = headway + height * np.cos(2 * np.pi * turns * np.arange(size) / size)
    run = solver(start, None, steps, road="ring", **model)
    strength = np.abs(np.fft.fft(run.headways - headway)[:, turns])
    return np.polyfit(run.times[steps // 2 :], np.log(strength[steps // 2 :]), 1)[0]


VELOCITIES = [
    (theory.TanhVelocity(), 2.0),
    (theory.TanhVelocity(), 2.6),
    (theory.NewellVelocity(), 1.8),
    (lambda h: 3 * h**2 / (2 + h**2), 1.0),
]


@pytest.mark.parametrize(("velocity", "h"), VELOCITIES)
@pytest.mark.parametrize(("factor", "sign"), [(0.98, 1), (1.02, -1)])
def test_ov_turns_unstable_at_the_critical_sensitivity(velocity, h, factor, sign):
    critical = theory.ov_critical_sensitivity(h, velocity=velocity, n_vehicles=SIZE)
    model = {"sensitivity": factor * critical, "velocity": velocity}
    rate = measured_rate(theory.ov, h, 60, tolerance=1e-12, **model)
    assert np.sign(rate) == sign
    assert rate == pytest.approx(theory.ov_growth_rate(K, h, **model), rel=1e-3)


@pytest.mark.parametrize(("velocity", "h"), VELOCITIES)
@pytest.mark.parametrize(("factor", "sign"), [(1.02, 1), (0.98, -1)])
def test_car_following_turns_unstable_at_the_critical_delay(velocity, h, factor, sign):
    critical = theory.car_following_critical_delay(h, velocity=velocity, n_vehicles=SIZE)
    model = {"delay": factor * critical, "velocity": velocity}
    rate = measured_rate(theory.car_following, h, 30, tolerance=1e-12, **model)
    assert np.sign(rate) == sign
    assert rate == pytest.approx(theory.car_following_growth_rate(K, h, **model), rel=1e-3)


def test_the_critical_lines_of_an_endless_road():
    h = np.linspace(0.5, 4, 8)
    assert_allclose(theory.ov_critical_sensitivity(h), 2 / np.cosh(h - 2) ** 2)
    assert_allclose(theory.car_following_critical_delay(h), np.cosh(h - 2) ** 2 / 2)
    assert theory.car_following_critical_delay(9, velocity=theory.RampVelocity()) == np.inf


def test_a_falling_velocity_function_is_never_stable():
    model = {"velocity": lambda h: 5 - h}
    assert measured_rate(theory.ov, 2, 10, sensitivity=50, **model) > 0
    assert theory.ov_critical_sensitivity(2, **model) == np.inf
    assert theory.car_following_critical_delay(2, **model) == 0


def test_the_flux_does_not_peak_at_the_critical_point():
    h = np.linspace(1, 5, 4001)
    assert h[np.argmax(theory.ov_critical_sensitivity(h))] == pytest.approx(2)
    assert h[np.argmax(theory.TanhVelocity(2)(h) / h)] == pytest.approx(2.77, abs=0.005)


@pytest.mark.parametrize(("epsilon", "delay"), [(1.5, 1), (0.2, 1), (0.5, 3)])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(("inwards", "sign"), [(0.1, 1), (-0.1, -1)])
def test_fdov_turns_unstable_at_the_critical_headways(epsilon, delay, side, inwards, sign):
    model = {"epsilon": epsilon, "stop_headway": 12, "delay": delay}
    h = theory.fdov_critical_headways(**model)[side] + inwards * epsilon * (-1) ** side
    rate = measured_rate(theory.fdov, h, 120, size=40, **model)
    assert np.sign(rate) == sign
    assert rate == pytest.approx(theory.fdov_growth_rate(np.pi / 20, h, **model), rel=1e-3)


@pytest.mark.parametrize("delay", [1, 4])
def test_fdov_is_critical_where_the_slope_is_one_over_2m_plus_1(delay):
    h = np.array(theory.fdov_critical_headways(epsilon=0.8, delay=delay))
    slope = 1 / (1 + np.exp((4 - h) / 0.8)) - 1 / (1 + np.exp((7 - h) / 0.8))
    assert_allclose(slope, 1 / (2 * delay + 1))


def test_a_smooth_enough_fdov_is_stable_at_every_headway():
    last = 3 / (2 * np.log(2))
    assert theory.fdov_critical_headways(epsilon=last * 0.999) is not None
    assert theory.fdov_critical_headways(epsilon=last * 1.001) is None
    assert measured_rate(theory.fdov, 5.5, 60, epsilon=last * 1.01) < 0


@pytest.mark.parametrize("h", range(2, 10))
def test_udov_is_unstable_from_c_to_c_plus_t(h):
    low, high = theory.fdov_critical_headways(epsilon=0)
    run = theory.udov(h + np.array([0] * 30 + [1, -1, 1, -1]), h, 30)
    grew = np.abs(run.headways - h).max() > 1
    assert grew == (low <= h <= high) == (theory.udov_growth_rate(1, h) > 1e-9) == (4 <= h <= 7)


@pytest.mark.parametrize("delay", [1, 2])
def test_udov_grows_at_the_predicted_rate(delay):
    model = {"stop_headway": 10**8, "max_speed": 10**8, "delay": delay}
    h = 15 * 10**7
    run = theory.udov(h + np.array([1, 0, -1, 0]), None, 20 * delay, road="ring", **model)
    strength = np.abs(np.fft.fft(run.headways - h)[:, 1])
    expected = theory.udov_growth_rate(np.pi / 2, h, **model)
    assert np.log(strength[-1] / strength[-2]) == pytest.approx(expected, rel=1e-3)


def test_the_ov_limit_cycle():
    start = 2 + 0.5 * np.sin(2 * np.pi * np.arange(100) / 100)
    run = theory.ov(start, None, 10, dt=100, sensitivity=1, road="ring", tolerance=1e-7)
    h, v = run.headways[-1], run.speeds[-1]
    assert run.length == pytest.approx(200)
    assert (h.min(), v.min()) == pytest.approx((0.323, 0.032), abs=0.0006)
    assert (h.max(), v.max()) == pytest.approx((3.677, 1.897), abs=0.0006)


@pytest.mark.parametrize(
    ("h", "alpha", "absolute"), [(2, 1.0, True), (2, 1.25, True), (2, 1.4, False), (1.3, 1, False)]
)
def test_a_disturbance_grows_in_place_at_the_absolute_rate(h, alpha, absolute):
    # F is straightened about h, so that the packet stays linear however far it grows.
    slope, speed = 1 / np.cosh(h - 2) ** 2, np.tanh(h - 2) + np.tanh(2)
    model = {"sensitivity": alpha, "velocity": lambda gap: slope * (gap - 10), "tolerance": 1e-13}
    start = 10 + 1e-5 * (np.arange(80) == 79)
    # In each frame one more vehicle has passed the place where the disturbance began.
    run = theory.ov(start, None, 36, dt=h / speed, lead_headway=10, **model)
    frames = np.arange(16, 37)
    wave = (run.headways[frames, 79 - frames] - 10) * np.sqrt(frames)
    # Three successive values of exp(σt)·cos(ωt + φ) give its envelope.
    envelope = np.sqrt(np.abs(wave[1:-1] ** 2 - wave[2:] * wave[:-2]))
    rate = np.polyfit(run.times[frames[1:-1]], np.log(envelope), 1)[0]
    assert theory.ov_growth_rate(0.3, h, sensitivity=alpha) > 0
    assert (rate > 0) == absolute
    assert rate == pytest.approx(theory.ov_absolute_growth_rate(h, sensitivity=alpha), abs=1e-3)


@pytest.mark.parametrize(
    "rate",
    [
        theory.ov_growth_rate,
        theory.car_following_growth_rate,
        theory.fdov_growth_rate,
        theory.udov_growth_rate,
    ],
)
def test_growth_rates_broadcast(rate):
    table = rate(np.array([0.5, 1, 2])[:, None], [2, 5])
    assert table.shape == (3, 2)
    assert isinstance(rate(2, 5), float)
    assert table[2, 1] == pytest.approx(rate(2, 5))
