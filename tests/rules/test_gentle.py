"""next speed = max(0, min(⌊k(H − C)⌋, T, speed + a, spacing − 1))."""

import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from runs import ENGINES, WAYS, run_on

from udov_mesa import (
    Brake,
    Change,
    LeadProfile,
    ParameterError,
    Parameters,
    Start,
    TrafficModel,
    VehicleType,
    read_model,
    simulate,
)
from udov_mesa.rules.udov import gentle

DRIVERS = {"stop_headway": 40, "max_speed": 30, "sensitivity": 0.5, "max_acceleration": 8}
RING = {"road": "ring", "length": 200, "start": Start.from_positions([0, 45, 120], [0, 10, 30])}


def next_speed(spacing, speed, C=40, T=30, k="0.5", a=8):
    wanted = math.floor(Fraction(k) * (spacing + speed - C))
    return max(0, min(wanted, T, speed + a, spacing - 1))


def assert_obeys(run, driver=lambda t, n: {}):
    for (t, n), speed in np.ndenumerate(run.speeds[1:]):
        before = int(run.speeds[t, n])
        assert speed == next_speed(int(run.headways[t, n]) - before, before, **driver(t, n))


@pytest.mark.parametrize("way", WAYS)
def test_a_run_worked_by_hand(way):
    run = run_on(way, 4, **RING, **DRIVERS)
    assert run.positions.T.tolist() == [
        [0, 2, 12, 30, 56],
        [45, 63, 89, 119, 145],
        [120, 150, 171, 182, 191],
    ]
    assert run.speeds.T.tolist() == [[0, 2, 10, 18, 26], [10, 18, 26, 30, 26], [30, 30, 21, 11, 9]]


def test_sensitivity_is_an_exact_decimal():
    rng = np.random.default_rng(0)
    for k in [
        *(f"0.{n:02}" for n in range(1, 100)),
        *(f"0.{n:05}" for n in rng.integers(1, 10**5, 50)),
    ]:
        whole = Fraction(k).denominator
        near = whole * rng.integers(1, 10**9 // whole, 20)[:, None] + [-1, 0, 1]
        for spare in [*range(301), *near.ravel().tolist()]:
            chosen = gentle(spare + 1, 10**12, 0, 1, 10**9, float(k), 10**9)
            assert chosen == math.floor(Fraction(k) * spare), (k, spare)


@pytest.mark.parametrize("way", WAYS)
def test_the_engines_get_products_that_floating_point_misses(way):
    assert int(0.29 * 100) == 28
    start = Start.from_positions([0, 140, 380])
    run = run_on(
        way,
        1,
        road="ring",
        length=720,
        start=start,
        stop_headway=40,
        max_speed=99,
        sensitivity=0.29,
    )
    assert run.speeds[1].tolist() == [29, 58, 87]


@pytest.mark.parametrize("way", WAYS)
def test_types_and_changes_have_their_own_values(way):
    fleet = [
        VehicleType(vehicles=[1], sensitivity=0.27, max_speed=25),
        VehicleType(vehicles=[2], max_acceleration=2, stop_headway=50),
    ]
    changes = [Change(20, sensitivity=0.7), Change(30, max_acceleration=3)]
    road = {"road": "ring", "length": 450, "n_vehicles": 6, "start": "jam"}

    def driver(t, n):
        common = {"k": "0.7" if t >= 20 else "0.5", "a": 3 if t >= 30 else 8}
        return common | {1: {"k": "0.27", "T": 25}, 2: {"a": 2, "C": 50}}.get(n, {})

    assert_obeys(run_on(way, 60, fleet=fleet, changes=changes, **road, **DRIVERS), driver)


@pytest.mark.parametrize("way", WAYS)
def test_on_the_open_road_they_stop_behind_the_lead_vehicle(way):
    profile = LeadProfile([30, 0, 30], [0, 10, 40])
    run = run_on(way, 70, n_vehicles=5, headway=100, start="even", lead_profile=profile, **DRIVERS)
    assert_obeys(run)
    assert not run.speeds[40].any()
    assert run.spacings.min() >= 1


@pytest.mark.parametrize("engine", ENGINES)
def test_the_papers_drivers_can_turn_gentle_in_mid_run(engine):
    road = {"road": "ring", "length": 450, "n_vehicles": 6, "start": "jam"}
    model = TrafficModel(engine=engine, stop_headway=40, max_speed=30, **road)
    model.run(10)
    model.change(max_acceleration=8)
    model.run(10)
    model.change(sensitivity=0.5)
    model.run(10)
    run = model.to_run()
    assert_array_equal(run.speeds[-1], model.speeds)
    assert_obeys(run, lambda t, n: {"k": "0.5" if t >= 20 else "1", "a": 8 if t >= 10 else 99})


@pytest.mark.parametrize("engine", ENGINES)
def test_on_a_highway_each_obeys_the_rule(engine):
    road = {"road": "highway", "length": 2000, "inflow": 0.3, "rng": 1}
    model = TrafficModel(engine=engine, brakes=Brake(30, 2, 15), **road, **DRIVERS)
    slowed = 0
    for t in range(100):
        before = model.tracks()
        model.step()
        now = dict(zip(model.tracks().vehicle, model.tracks().speed, strict=True))
        spacings = np.diff(before.position, append=10**6)
        for n, spacing, speed in zip(before.vehicle, spacings, before.speed, strict=True):
            if n in now and not (n == 2 and 30 <= t < 45):
                assert now[n] == next_speed(int(spacing), int(speed))
                slowed += now[n] < 30
    assert slowed > 50


def test_nobody_collides_even_where_the_papers_rule_would():
    road = {"road": "ring", "length": 300, "n_vehicles": 12, "start": "jam", "rng": 1}
    run = simulate(
        300, stop_headway=5, max_speed=30, sensitivity=0.9, brakes=Brake(50, 0, 20), **road
    )
    assert run.metrics.min_spacing.min() == 1


@pytest.mark.parametrize(("k", "spacing"), [(0.2, 90_000), (0.3, 120_000), (0.25, 300_000)])
def test_uniform_flow_and_its_branch(k, spacing):
    drivers = {"stop_headway": 50_000, "max_speed": 40_000, "sensitivity": k}
    run = simulate(60, road="ring", length=5 * spacing, n_vehicles=5, start="even", **drivers)
    speed = min(k * (spacing - 50_000) / (1 - k), 40_000)
    assert run.speeds[-1] == pytest.approx(speed, abs=1.5)
    density, flux = np.concatenate([branch.points for branch in run.parameters.branches()]).T
    assert np.interp(1 / spacing, density, flux) == pytest.approx(speed / spacing)


@pytest.mark.parametrize(("k", "jams"), [(0.33, False), (0.34, True)])
def test_uniform_flow_is_stable_below_a_third(k, jams):
    spacing, C = 10**7, 5 * 10**6
    speed = round(k * (spacing - C) / (1 - k))
    positions = spacing * np.arange(60) + 10**5 * (np.arange(60) == 0)
    road = {"road": "ring", "length": 60 * spacing, "start": Start.from_positions(positions, speed)}
    run = simulate(
        60_000, record_every=60_000, stop_headway=C, max_speed=2 * speed, sensitivity=k, **road
    )
    last = run.speeds[-1]
    assert last.min() < 0.1 * speed if jams else np.ptp(last) < 1e-4 * speed


def test_units_and_limits():
    scale = {"cell_length": 0.01, "step_duration": 0.5}
    p = Parameters(sensitivity="32%", max_acceleration="2 m/s^2", **scale)
    assert (p.sensitivity, p.max_acceleration) == (0.32, 50)
    lorry = Parameters(fleet=VehicleType(share=0.1, max_acceleration="0.8 m/s^2"), **scale).fleet[0]
    assert lorry.max_acceleration == 20
    for sensitivity in (0, 1.01, -0.3):
        with pytest.raises(ParameterError, match=r"sensitivity must be .* above 0 up to 1"):
            Parameters(sensitivity=sensitivity)
    with pytest.raises(ParameterError, match="smaller cell_length"):
        Parameters(max_acceleration="2 m/s^2")


def test_the_human_ring_jams_out_of_even_flow_and_calmer_drivers_clear_it():
    model = read_model("human-ring")
    run = simulate(
        3 * model.steps, changes=Change(model.steps, sensitivity=0.32), **model.parameters
    )
    assert np.ptp(run.spacings[0]) <= 1
    assert run.speeds[:100].min() > 0.85 * run.speeds[0].mean()
    assert run.speeds[model.steps - 50 : model.steps].min() == 0
    assert run.speeds[-1].min() > 0.8 * run.speeds[-1].mean()


def test_braking_into_a_queue_is_as_hard_as_the_manual_says():
    """From the first step that brakes, v' = k(g + v) and g' = g − v', where g = spacing − C."""
    given = read_model("gentle-highway").parameters
    names = ("cell_length", "step_duration", *DRIVERS)
    start, lead = Start.from_positions([0], 900), LeadProfile([0])
    run = simulate(
        40, start=start, headway="300 m", lead_profile=lead, **{n: given[n] for n in names}
    )
    speeds, spare = [22.5], 300 - 22.5 - 9
    for _ in range(40):
        speeds.append(max(0, min(0.35 * (spare + speeds[-1]), 22.5)))
        spare -= speeds[-1]
    assert run.speeds[:, 0] * 0.025 == pytest.approx(speeds, abs=0.05)
    assert 11 < -np.diff(speeds).min() / 0.75**2 < 15
