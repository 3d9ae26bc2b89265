"""Zones, signals, fleets, brakes, changes and random braking."""

from fractions import Fraction

import numpy as np
import pytest
from costly import seeds
from runs import ENGINES, WAYS, assert_same_run, random_features, run_on

from udov_mesa import Brake, Change, LeadProfile, Signal, Start, VehicleType, Zone, simulate

FREE = {"road": "ring", "length": 400, "n_vehicles": 10, "start": "even", "start_speed": 3}


def cells_entered(run, t, n, length):
    """The cells that vehicle n enters in the move from t."""
    cells = range(run.positions[t, n] + 1, run.positions[t + 1, n] + 1)
    return [cell % length if length else cell for cell in cells]


@pytest.mark.parametrize("seed", seeds(300, everyday=100))
def test_any_mix_is_the_same_on_every_engine_and_free_of_collisions(seed):
    parameters = random_features(seed)
    run = simulate(50, **parameters)
    for engine in ENGINES:
        assert_same_run(run_on(engine, 50, **parameters), run)
    assert np.diff(run.positions, axis=1).min(initial=1) >= 1
    assert run.spacings.min() >= 1
    assert (np.diff(run.positions, axis=0) == run.speeds[1:]).all()


@pytest.mark.parametrize("seed", range(150))
def test_no_vehicle_crosses_a_red_signal_or_speeds_in_a_zone(seed):
    parameters = random_features(seed) | {"changes": None}
    run = simulate(60, **parameters)
    for t, n in np.ndindex(60, parameters["n_vehicles"]):
        entered = cells_entered(run, t, n, run.length)
        here = run.positions[t, n] % run.length if run.length else run.positions[t, n]
        for signal in parameters["signals"]:
            colours = "g" * signal.green + "r" * signal.red
            if colours[(t - signal.offset) % len(colours)] == "r":
                assert signal.position not in entered
        for zone in parameters["zones"]:
            if any(zone.start <= cell < zone.end for cell in [here, *entered]):
                assert len(entered) <= zone.speed_limit


@pytest.mark.parametrize("way", WAYS)
def test_one_vehicle_through_a_zone_and_a_signal(way):
    run = run_on(
        way,
        14,
        road="ring",
        length=100,
        start=Start.from_positions([0], speeds=3),
        zones=Zone(8, 11, 1),
        signals=Signal(position=16, green=5, red=6),
    )
    assert run.positions[:, 0].tolist() == [0, 3, 6, 7, 8, 9, 10, 11, 14, 15, 15, 15, 18, 21, 24]


@pytest.mark.parametrize(("C", "T"), [(4, 3), (6, 2), (7, 5), (2, 1)])
def test_a_packed_queue_discharges_at_T_over_C_plus_T(C, T):
    line = 400 * (C - T)
    run = simulate(
        50 + 30 * (C + T),
        road="ring",
        length=10_000,
        n_vehicles=400,
        start="jam",
        stop_headway=C,
        max_speed=T,
        signals=Signal(position=line - (C - T) + 1, green=10**6, red=20, offset=20),
    )
    passed = (run.positions > line - (C - T)).sum(axis=1)
    assert passed[20] == 0
    assert Fraction(int(passed[-1] - passed[50]), 30 * (C + T)) == Fraction(T, C + T)


@pytest.mark.parametrize("way", WAYS)
def test_a_brake_holds_for_its_steps(way):
    brakes = [Brake(t=2, vehicle=4, steps=4, speed=1), Brake(t=3, vehicle=4, steps=1)]
    assert run_on(way, 8, brakes=brakes, **FREE).speeds[:, 4].tolist() == [
        3,
        3,
        3,
        1,
        0,
        1,
        1,
        3,
        3,
    ]


@pytest.mark.parametrize("way", WAYS)
def test_a_change_spares_vehicles_with_values_of_their_own(way):
    fleet = VehicleType(vehicles=[1], max_speed=2)
    changes = [Change(2, max_speed=1), Change(4, max_speed=3, vehicle=0), Change(5, max_speed=2)]
    speeds = run_on(way, 6, fleet=fleet, changes=changes, **FREE).speeds
    assert speeds[:, :3].T.tolist() == [[3, 3, 3, 1, 1, 3, 3], [2] * 7, [3, 3, 3, 1, 1, 1, 2]]


@pytest.mark.parametrize("way", WAYS)
def test_the_lead_follows_its_profile_until_a_new_headway(way):
    profile = LeadProfile([3, 0, 1], times=[0, 2, 3], period=5)
    run = run_on(way, 9, lead_profile=profile, changes=Change(7, headway=6), rng=1)
    lead = run.positions[:, -1] + run.spacings[:, -1]
    assert np.diff(lead).tolist() == [3, 3, 0, 1, 1, 3, 3, 2, 2]


def test_shares_of_a_fleet_are_exact_and_drawn_by_the_seed():
    fleet = [VehicleType(share=0.25, max_speed=1), VehicleType(share=0.1, max_speed=2)]
    ring = FREE | {"n_vehicles": 100, "length": 10_000, "fleet": fleet}
    first, second = (simulate(1, rng=seed, **ring).speeds[1] for seed in (1, 2))
    assert np.bincount(first).tolist() == np.bincount(second).tolist() == [0, 25, 10, 65]
    assert (first != second).any()


def test_each_vehicle_obeys_its_own_C_and_T():
    fleet = VehicleType(vehicles=[0, 7], stop_headway=9, max_speed=2)
    run = simulate(100, road="ring", length=80, n_vehicles=12, fleet=fleet, rng=3)
    is_lorry = np.isin(np.arange(12), [0, 7])
    C, T = np.where(is_lorry, 9, 4), np.where(is_lorry, 2, 3)
    H = run.headways[:-1]
    assert (run.speeds[1:] == np.maximum(0, H - C) - np.maximum(0, H - C - T)).all()


def test_random_braking_has_its_probability_and_no_pattern():
    ring = FREE | {"n_vehicles": 500, "length": 10**7}
    slowed = 3 - simulate(2000, slowdown_probability=0.2, rng=1, **ring).speeds[1:]
    error = 4 / np.sqrt(slowed.size)
    assert set(slowed.ravel()) == {0, 1}
    assert slowed.mean() == pytest.approx(0.2, abs=error * 0.4)
    for later in (slowed[1:, :-1], slowed[:-1, 1:], slowed[1:, 1:]):
        assert abs(np.corrcoef(slowed[:-1, :-1].ravel(), later.ravel())[0, 1]) < error


def test_a_change_that_causes_an_overlap_is_warned_of():
    with pytest.warns(UserWarning, match="overlap at t") as caught:
        run = simulate(60, start="kink", changes=Change(5, stop_headway=1))
    assert len(caught) == 1
    assert run.metrics.min_spacing.min() < 1
