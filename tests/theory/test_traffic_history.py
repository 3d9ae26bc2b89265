"""What the traffic solvers return: the kinematics, the roads and the tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_simpson

from udov_mesa import theory
from udov_mesa.results.metrics import METRICS

NOISE = np.random.default_rng(1).integers(-1, 2, 12)
SOLVERS = {
    "ov": lambda **road: theory.ov(2 + 0.3 * NOISE, None, 400, dt=0.02, **road),
    "car_following": lambda **road: theory.car_following(
        2 + 0.3 * NOISE, None, 400, dt=0.02, **road
    ),
    "fdov": lambda **road: theory.fdov(6 + NOISE, 6, 40, epsilon=0.3, **road),
    "udov": lambda **road: theory.udov(11 + NOISE, 11, 40, stop_headway=10, delay=3, **road),
}


def test_the_known_ring():
    run = theory.udov([7, 7, 6, 8, 5], [7] * 5, 5, road="ring")
    assert run.length == 18
    assert run.headways[5].tolist() == [3, 3, 6, 8, 2]
    assert run.speeds[5].tolist() == [0, 0, 0, 3, 1]
    assert run.positions[[0, 5]].tolist() == [[0, 4, 8, 11, 16], [8, 11, 14, 20, 25]]
    assert tuple(run.metrics.columns) == METRICS
    assert run.metrics["flux"].tolist() == [n / 18 for n in (15, 12, 10, 8, 5, 4)]
    assert run.metrics["n_jams"].tolist() == [0, 0, 0, 1, 2, 1]
    assert run.to_frame().iloc[-1].tolist() == [5, 4, 25, 1, 2, 1]


def test_the_call_from_the_manual():
    run = theory.fdov(
        [6, 7, 5], [6, 6, 6], 1, epsilon=0.01, stop_headway=4, max_speed=3, lead_headway=6
    )
    assert_allclose(run.headways, [[6, 7, 5], [7 - 0.01 * np.log(2), 6, 5]])


@pytest.mark.parametrize("road", ["open", "ring"])
@pytest.mark.parametrize("system", SOLVERS)
def test_positions_speeds_and_spacings_agree(system, road):
    run = SOLVERS[system](road=road)
    assert run.positions[0, 0] == 0
    assert_allclose(np.diff(run.positions, axis=1), run.spacings[:, :-1], atol=1e-12)
    if system in ("fdov", "udov"):
        assert_allclose(np.diff(run.positions, axis=0), run.speeds[1:], atol=1e-12)
    else:
        travelled = cumulative_simpson(run.speeds, x=run.times, axis=0)
        assert_allclose(run.positions[1:] - run.positions[0], travelled, atol=1e-5)
    if road == "ring":
        assert_allclose(run.spacings.sum(axis=1), run.length, rtol=1e-13)
    else:
        assert run.length is None


@pytest.mark.parametrize("solver", [theory.ov, theory.car_following])
def test_a_platoon_settles_behind_its_lead_vehicle(solver):
    run = solver([3.5] * 4, None, 1, dt=400, lead_headway=lambda t: 3.5 if t < 5 else 3.2)
    assert_allclose(run.headways[-1], 3.2, atol=1e-6)
    assert_allclose(run.speeds[-1], np.tanh(1.2) + np.tanh(2), atol=1e-6)


def test_a_driver_reacts_only_after_the_delay():
    run = theory.car_following([3.0], 2, 5, dt=0.25, delay=1)
    assert_allclose(run.speeds[:4, 0], np.tanh(2))
    assert_allclose(run.headways[:5, 0], 3)
    assert run.headways[5, 0] == pytest.approx(3 - 0.25 * np.tanh(1))


@pytest.mark.parametrize("solver", [theory.ov, theory.car_following])
def test_the_time_between_frames_does_not_change_the_solution(solver):
    start = 2 + 0.3 * NOISE
    coarse, fine = solver(start, None, 2, dt=5), solver(start, None, 100, dt=0.1)
    assert_allclose(coarse.positions, fine.positions[::50], atol=1e-10)
    assert_allclose(coarse.speeds, fine.speeds[::50], atol=1e-10)


@pytest.mark.parametrize("solver", [theory.ov, theory.car_following, theory.fdov, theory.udov])
def test_no_steps_gives_the_start_and_leaves_the_input_alone(solver):
    start = np.array([6.0, 7.0])
    run = solver(start, None, 0)
    run.headways[:] += 1
    assert_array_equal(run.headways, [[7, 8]])
    assert_array_equal(start, [6, 7])


def test_previous_rows_are_oldest_first():
    run = theory.udov([20], [[11], [12], [13]], 2, stop_headway=10, delay=3, lead_headway=20)
    assert run.speeds[:, 0].tolist() == [1, 2, 3]


def test_narrow_integers_do_not_wrap():
    run = theory.udov(np.array([3, 250], np.uint8), np.uint8(3), 4, lead_headway=np.uint8(255))
    assert run.headways[1].tolist() == [6, 253]


def test_jams_are_counted_with_the_threshold():
    speeds = [0.1, 1.5, 0.2, 0.3, 1.5, 0.1]
    ring, line = (theory.ov([2] * 6, speeds, 0, road=road).metrics for road in ("ring", "open"))
    assert (ring["jam_size"][0], ring["n_jams"][0], line["n_jams"][0]) == (4, 2, 3)
    assert theory.ov([2] * 6, 0, 0, road="ring").metrics["n_jams"][0] == 1
    assert theory.ov([2, 4], None, 0, velocity=lambda h: h).jam_threshold == 2


def test_a_sharp_fdov_finds_udovs_jams():
    sharp, exact = theory.fdov(6 + NOISE, 6, 15, epsilon=1e-6), theory.udov(6 + NOISE, 6, 15)
    assert exact.metrics["jam_size"].max() > 0
    assert_allclose(sharp.metrics, exact.metrics, atol=1e-4)


def test_overlapping_vehicles_give_one_warning():
    with pytest.warns(UserWarning, match="overlap from t = .*smallest spacing is -2") as caught:
        theory.udov(6 + NOISE, 6, 40, delay=2)
    assert len(caught) == 1
    assert caught[0].filename == __file__


def test_newells_function_rises_from_zero_to_its_top_speed():
    newell = theory.NewellVelocity(max_speed=3, stop_slope=0.5, stop_headway=2)
    assert_allclose(newell([2, 8, 1e4]), [0, 3 * (1 - np.exp(-1)), 3])


@pytest.mark.parametrize(
    "velocity",
    [theory.TanhVelocity(3), theory.NewellVelocity(3, 0.5, 2), theory.RampVelocity(2, 3, 0.4)],
)
def test_a_velocity_functions_slope_is_its_derivative(velocity):
    h = np.linspace(0, 8, 17)
    assert_allclose(velocity.slope(h), (velocity(h + 1e-6) - velocity(h - 1e-6)) / 2e-6, atol=1e-8)
