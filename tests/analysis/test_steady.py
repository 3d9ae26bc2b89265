from collections import Counter
from fractions import Fraction
from itertools import product
from math import lcm

import numpy as np
import pytest
from reference import ONE_JAM, RING_HEADWAYS, first_repeat, flux_over
from runs import random_features

from udov_mesa import Brake, Signal, Start, VehicleType, Zone, read_model, simulate, steady_state


def outline(state):
    return state.transient, state.period, state.flux


def regime(headway, disturbance):
    return steady_state(headway=headway, start=Start.from_disturbance(disturbance), rng=0).regime


def test_known_rings():
    five = steady_state(road="ring", start=Start.from_headways(RING_HEADWAYS, 7))
    assert outline(five) == (8, 10, Fraction(13, 36))
    assert five.regime is None
    assert outline(steady_state(**ONE_JAM)) == (79, 120, Fraction(2, 5))
    odd = steady_state(
        road="ring", stop_headway=6, max_speed=5, start=Start.from_headways([7, 5, 5], 0)
    )
    assert (odd.period, odd.flux, odd.branch) == (6, Fraction(1, 17), "other")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("absolute", (200, 1, "absolute")),
        ("stop-and-go", (205, 6, "oscillatory")),
        ("convective", (195, 1, "convective")),
        ("kink", (101, 1, "absolute")),
    ],
)
def test_the_papers_experiments(name, expected):
    state = steady_state(**read_model(name).parameters)
    assert (state.transient, state.period, state.regime) == expected


@pytest.mark.parametrize(
    ("start", "n_vehicles", "branch", "flux"),
    [
        ({"start": "even", "start_speed": 3}, 75, "free", Fraction(3, 4)),
        ({"start": "jam"}, 30, "free", Fraction(3, 10)),
        ({"start": "jam"}, 150, "jam", Fraction(1, 4)),
        ({"start": "even"}, 75, "frozen", 0),
    ],
)
def test_the_three_branches(start, n_vehicles, branch, flux):
    state = steady_state(road="ring", length=300, n_vehicles=n_vehicles, **start)
    assert (state.branch, state.flux) == (branch, flux)


def expected_regime(headway, disturbance):
    if headway == 4 and 1 in disturbance:
        return "absolute"
    if headway in (5, 6) and any(disturbance):
        return "oscillatory"
    return "convective" if headway == 7 and -1 in disturbance else "stable"


@pytest.mark.parametrize("headway", range(2, 10))
def test_regimes_of_a_sample_of_disturbances(headway):
    sample = np.random.default_rng(headway).integers(-1, 2, (60, 10)).tolist()
    for disturbance in (*sample, [0] * 10, [1] * 10, [-1] * 10, [0] * 9 + [1], [-1] + [0] * 9):
        assert regime(headway, disturbance) == expected_regime(headway, disturbance)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("headway", "counts"),
    [
        (3, {"stable": 59_049}),
        (4, {"stable": 1024, "absolute": 58_025}),
        (5, {"stable": 1, "oscillatory": 59_048}),
        (6, {"stable": 1, "oscillatory": 59_048}),
        (7, {"stable": 1024, "convective": 58_025}),
        (8, {"stable": 59_049}),
    ],
)
def test_regimes_of_all_disturbances(headway, counts, monkeypatch):
    # No regime depends on the transient, whose search would take half of the time.
    monkeypatch.setattr("udov_mesa.analysis.steady.find_transient", lambda *_: None)
    found = Counter()
    for disturbance in product((-1, 0, 1), repeat=10):
        name = regime(headway, disturbance)
        assert name == expected_regime(headway, disturbance)
        found[name] += 1
        if name != "stable":
            headways = simulate(
                220, headway=headway, start=Start.from_disturbance(disturbance)
            ).headways
            assert 1 <= headways.min() <= headways.max() <= 10
    assert found == counts


@pytest.mark.parametrize("seed", range(60))
def test_plain_models_against_remembering_every_state(seed):
    parameters = {
        name: value
        for name, value in random_features(seed).items()
        if name in ("n_vehicles", "stop_headway", "max_speed", "rng", "road", "length", "headway")
    }
    run = simulate(1500, **parameters)
    transient, period = first_repeat(map(bytes, np.hstack([run.headways, run.speeds])))
    expected = transient, period, flux_over(run, transient, transient + period)
    assert outline(steady_state(**parameters)) == expected


@pytest.mark.parametrize("seed", range(80))
def test_rings_with_features_against_remembering_every_state(seed):
    parameters = random_features(seed, deterministic=True) | {"brakes": None, "changes": None}
    parameters |= {"road": "ring", "length": 100, "headway": None, "lead_profile": None}
    state = steady_state(**parameters)
    run = simulate(state.transient + 2 * state.period, **parameters)
    cycle = lcm(*(signal.green + signal.red for signal in parameters["signals"] if signal.red))
    cells = run.positions % 100 * bool(parameters["zones"] or parameters["signals"])
    rows = np.column_stack([run.headways, run.speeds, cells, run.times % cycle])
    transient, period = first_repeat(map(bytes, rows))
    assert outline(state) == (transient, period, flux_over(run, transient, transient + period))


def test_a_signal_is_not_missed_while_the_traffic_looks_steady():
    alone = {"road": "ring", "length": 3000, "start": Start.from_positions([0], speeds=3)}
    state = steady_state(signals=Signal(2000, green=100, red=1900), **alone)
    assert (state.period, state.flux) == (2000, Fraction(1, 2000))


def test_an_open_road_settles_after_its_last_zone_and_event():
    state = steady_state(headway=9, amplitude=0, n_vehicles=3, zones=Zone(3000, 3010, 1))
    assert (state.transient > 1000, state.period, state.regime) == (True, 1, None)
    free = {"road": "ring", "length": 300, "n_vehicles": 60, "start": "even", "start_speed": 3}
    assert steady_state(**free).flux == Fraction(3, 5)
    braked = steady_state(brakes=Brake(t=5000, vehicle=0), **free)
    assert (braked.flux, braked.branch, braked.transient > 5000) == (Fraction(2, 5), "jam", True)


def test_a_periodic_lead_sets_the_period_and_the_speed():
    state = steady_state(
        n_vehicles=10, lead_profile="speeds=[3, 0], times=[0, 10], period=30", rng=1
    )
    assert (state.period, state.mean_speed) == (30, 1)


def test_a_random_model_is_refused_with_the_reason():
    with pytest.raises(ValueError, match=r"slowdown_probability=0\.1 the model is random"):
        steady_state(slowdown_probability=0.1)
    with pytest.raises(ValueError, match="is random"):
        steady_state(changes="t=9, slowdown_probability=0.1")


def test_the_budget():
    with pytest.raises(RuntimeError, match="max_steps=150"):
        steady_state(max_steps=150, **ONE_JAM)
    assert steady_state(max_steps=3 * (79 + 120), **ONE_JAM).period == 120
    with pytest.raises(RuntimeError, match="falls ever further behind"):
        steady_state(max_steps=10_000, headway=9, fleet=VehicleType(vehicles=[5], max_speed=1))
    with pytest.raises(RuntimeError, match="max_steps=100"):
        steady_state(max_steps=100, headway=9, brakes=Brake(t=500, vehicle=0))
