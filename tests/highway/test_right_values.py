"""Flows that follow from the equations, at C = 4 and T = 3."""

import math
from fractions import Fraction

import numpy as np
import pytest

from udov_mesa import (
    Closure,
    Demand,
    Detector,
    OffRamp,
    OnRamp,
    Signal,
    VehicleType,
    detector_counts,
    simulate,
    steady_state,
)

ROAD = {"road": "highway", "length": 600, "arrivals": "regular", "rng": 1}
DISCHARGE = 3 / 7  # T / (C + T)


def highway(steps=9000, **parameters):
    return simulate(steps, **{"record": False, **ROAD, **parameters})


def outflow(run, steps=7000):
    return (run.metrics.exited.iloc[-1] - run.metrics.exited.iloc[-1 - steps]) / steps


@pytest.mark.parametrize("inflow", [0.05, 1 / 3, 0.5, 0.6, 0.75])
def test_regular_inflow_up_to_capacity_passes_and_nobody_brakes(inflow):
    run = highway(inflow=inflow)
    assert outflow(run) == pytest.approx(inflow, abs=2e-4)
    assert set(run.metrics.mean_speed.dropna()) == {3}
    assert run.trips().delay.max() <= (inflow > 0.5)


def test_random_inflow_below_capacity_brakes_nobody():
    run = highway(inflow=0.7, arrivals="random")
    assert set(run.metrics.mean_speed.dropna()) == {3}
    assert outflow(run) == pytest.approx(0.7, abs=3 * math.sqrt(0.7 * 0.3 / 7000))


def test_demand_past_capacity_waits():
    run = highway(inflow=0.9)
    assert outflow(run) == 0.75
    assert run.metrics.waiting[9000] - run.metrics.waiting[2000] == 0.15 * 7000


def test_a_signal_passes_its_green_times_the_discharge():
    assert outflow(highway(inflow=0.4, signals=Signal(400, 70, 70))) * 140 == 30


def test_a_queues_tail_obeys_rankine_hugoniot():
    frame = highway(1500, record=True, inflow=0.3, signals=Signal(590, 0, 1)).to_frame()
    tail = frame[frame.speed == 0].groupby("t").position.min()
    assert (tail[1500] - tail[300]) / 1200 == pytest.approx(-1 / 3, abs=0.005)


def test_a_light_ramp_joins():
    assert outflow(highway(inflow=0.35, on_ramps=OnRamp(400, 30, 0.05))) == pytest.approx(
        0.4, abs=2e-4
    )


def test_a_busy_ramp_breaks_down_and_sends_waves_upstream():
    run = highway(record=True, inflow=0.4, on_ramps=OnRamp(400, 30, 0.15))
    assert outflow(run) == pytest.approx(DISCHARGE, abs=2e-4)
    late = run.to_frame().query("t > 2000 and lane == 0")
    assert {0, 3} <= set(late.query("100 < position < 200").speed)
    assert set(late.query("position > 450").speed) == {3}


def test_a_light_flow_passes_a_closure():
    run = highway(inflow=0.15, lanes=2, closures=Closure(0, 400, 430))
    assert outflow(run) == pytest.approx(0.3, abs=3e-4)


@pytest.mark.parametrize("closed", [0, 1])
def test_a_heavy_flow_queues_in_both_lanes_and_both_move(closed):
    run = highway(
        inflow=0.3, lanes=2, closures=Closure(closed, 400, 430), detectors=Detector(100, 3000)
    )
    assert outflow(run) == pytest.approx(DISCHARGE, abs=2e-4)
    assert detector_counts(run, by_lane=True).query("start == 6000").flow.min() > 0.15
    assert all(run.metrics_frame(lane=lane).jam_size[2000:].min() > 20 for lane in (0, 1))


@pytest.mark.parametrize("p", [0.1, 0.25, 0.5])
def test_the_exclusion_process_carries_its_maximal_current(p):
    run = highway(60_000, rule="nasch", max_speed=1, slowdown_probability=p, inflow=1)
    assert outflow(run, 50_000) == pytest.approx((1 - math.sqrt(p)) / 2, rel=0.015)


@pytest.mark.parametrize("rate", ["0.35", "0.29", "0.001", "2.5"])
def test_regular_arrivals_are_exact(rate):
    metrics = highway(3000, inflow=float(rate)).metrics
    expected = [math.floor(Fraction(rate) * t) for t in range(3001)]
    assert (metrics.waiting + metrics.entered).tolist() == expected


def test_a_demand_carries_its_fractions_over():
    rates = ["0.35"] * 7 + ["0"] * 4 + ["0.13"] * 89
    metrics = highway(100, inflow=Demand([0.35, 0, 0.13], [0, 7, 11])).metrics
    expected = [math.floor(sum(map(Fraction, rates[:t]))) for t in range(101)]
    assert (metrics.waiting + metrics.entered).tolist() == expected


def test_one_seed_faces_the_same_demand_whatever_else_differs():
    def arrivals(**parameters):
        trips = highway(2000, inflow=0.3, arrivals="random", **parameters).trips()
        return trips[trips.origin == "lane 0"].arrived.tolist()[:200]

    ramp = OnRamp(100, 30, 0.2)
    assert arrivals() == arrivals(lanes=3, on_ramps=ramp, slowdown_probability=0.3, rule="nasch")
    assert arrivals() == arrivals(
        fleet=VehicleType(share=0.3, max_speed=2), signals=Signal(9, 40, 9)
    )
    assert arrivals() != arrivals(rng=2)


def test_a_meter_holds_its_rate_and_the_wait_is_delay():
    run = highway(inflow=0, on_ramps=OnRamp(100, 30, inflow=0.2, meter=0.125))
    assert outflow(run) == 0.125
    trips = run.trips().dropna()
    # The k-th arrives at 5k and is let in at 8k.
    assert (trips.entered - trips.arrived).tolist() == [3 * (k + 1) for k in range(len(trips))]
    assert (trips.delay == trips.entered - trips.arrived).all()


def test_a_trip_through_a_red_light():
    light = Signal(30, green=50, red=50, offset=50)
    trip = highway(300, length=90, inflow=Demand([1, 0], [0, 1]), signals=light).trips().iloc[0]
    # It enters at cell 2, stands in cell 29 until t = 50, and needs 21 more steps, not 30 in all.
    assert trip.tolist() == [0, "lane 0", "end", 1, 1, 71, 70, 40, 1, 0]


@pytest.mark.parametrize("lanes", [1, 2, 3])
def test_an_exit_takes_its_share_and_few_miss_it(lanes):
    run = highway(inflow=0.2, arrivals="random", lanes=lanes, off_ramps=OffRamp(500, 0.25))
    trips = run.trips().dropna()
    wanted = (trips.exit == "off-ramp 0") | (trips.missed_exits > 0)
    assert wanted.mean() == pytest.approx(0.25, abs=3 * math.sqrt(0.25 * 0.75 / len(trips)))
    assert run.metrics.missed_exits.iloc[-1] == run.trips().missed_exits.sum() < 0.03 * wanted.sum()


def test_a_fleets_share_arrives():
    frame = highway(
        5000, record=True, length=9, inflow=0.2, fleet="share=0.3,max_speed=1"
    ).to_frame()
    assert (frame.groupby("vehicle").speed.first() == 1).mean() == pytest.approx(0.3, abs=0.045)


@pytest.mark.parametrize("rule", ["udov", "nasch"])
def test_a_ramp_gets_into_a_lane_at_capacity(rule):
    trips = highway(
        3000, rule=rule, inflow=1, on_ramps=OnRamp(400, 30, Demand([0, 0.01], [0, 300]))
    ).trips()
    from_ramp = trips.query("origin == 'on-ramp 0' and arrived < 2500")
    assert len(from_ramp) == 21
    assert from_ramp.exited.notna().all()


@pytest.mark.parametrize(
    "closures",
    [
        [Closure(0, 300, 400), Closure(1, 300, 400)],
        [Closure(0, 320, 400), Closure(1, 300, 400)],
        [Closure(0, 300, 400), Closure(2, 250, 310)],
        [Closure(2, 303, 400), Closure(1, 300, 304), Closure(1, 304, 400)],
    ],
)
def test_nobody_is_boxed_in_by_several_closures(closures):
    trips = highway(4000, lanes=3, inflow=Demand([0.3, 0], [0, 500]), closures=closures).trips()
    assert (len(trips), trips.exited.count()) == (450, 450)


def test_closing_every_lane_is_an_incident_that_clears():
    closures = [Closure(lane, 300, 310, t=500, steps=400) for lane in (0, 1)]
    run = highway(4000, lanes=2, inflow=0.2, closures=closures, detectors=Detector(300, 100))
    assert detector_counts(run)["count"][4:9].tolist() == [40, 0, 0, 0, 0]
    assert run.metrics.jam_size.iloc[-1] == run.metrics.waiting.iloc[-1] == 0


def test_demand_that_cannot_enter_costs_no_rows():
    run = highway(10_000, inflow=1000, closures=Closure(0, 0, 10))
    last = run.metrics.iloc[-1]
    assert (last.waiting, last.flux, len(run.trips())) == (10**7, 0, 0)
    assert np.isnan(last.mean_speed)


def test_steady_states_and_why_there_is_none():
    state = steady_state(inflow=0.35, on_ramps=OnRamp(400, 30, 0.05), **ROAD)
    assert (state.throughput, state.queue) == (Fraction(2, 5), 0)
    assert state.period % 20 == 0
    ring = steady_state(road="ring", length=60, lanes=2, n_vehicles=8, start="even", start_speed=3)
    assert (ring.flux, ring.period) == (Fraction(1, 5), 10)  # 15 cells apart, and even
    with pytest.raises(RuntimeError, match=r"carries 3/4 vehicles a step.*grows for ever"):
        steady_state(inflow=0.9, **ROAD)
    with pytest.raises(ValueError, match="arrivals='random' the model is random"):
        steady_state(road="highway", length=100, inflow=0.3)
