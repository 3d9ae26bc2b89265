"""Vehicles as Mesa agents that come, go, choose their lanes, and are steered."""

import copy
import gc
import pickle
import weakref
from dataclasses import replace

import mesa
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from reference import ONE_JAM
from runs import ENGINES

from udov_mesa import (
    Addition,
    Closure,
    Detector,
    OffRamp,
    OnRamp,
    ParameterError,
    Signal,
    Start,
    TrafficModel,
    Vehicle,
    Zone,
    simulate,
)

ROAD = {"road": "highway", "length": 120, "lanes": 2, "inflow": 0.25, "arrivals": "regular"}
EMPTY = ROAD | {"inflow": 0, "lanes": 3}
pytestmark = pytest.mark.parametrize("engine", ENGINES)


def assert_repeats(model, run=None):
    run = run or simulate(model.t, **model.parameters)
    assert_frame_equal(run.metrics, model.datacollector.get_model_vars_dataframe())
    last = run.to_frame().query(f"t == {model.t}")[["vehicle", "position", "speed"]]
    assert last.to_numpy().tolist() == [
        [one.index, one.position, one.speed] for one in model.vehicles
    ]
    assert model.positions.tolist() == last.position.tolist()


def test_the_agents_are_the_vehicles_on_the_road_and_the_others_are_freed(engine):
    left = []

    class Logged(Vehicle):
        def remove(self):
            left.append((self.index, self.position, self.lane))
            super().remove()

    model = TrafficModel(engine=engine, vehicle_class=Logged, **ROAD)
    model.run(4)
    first = weakref.ref(model.vehicles[0])
    model.run(41)
    gc.collect()
    assert first() is None
    assert left == [(0, 122, 0), (1, 122, 1)]
    assert [one.index for one in model.agents] == list(range(2, 22))
    assert (model.on_road, model.n_vehicles, model.exited) == (20, 20, 2)


def test_a_vehicle_reads_its_neighbours(engine):
    model = TrafficModel(engine=engine, **EMPTY)
    me, ahead, behind, beside = (
        model.add_vehicle(*place) for place in [(50, 1), (58, 1), (41, 2), (50, 0)]
    )
    assert me.neighbours(1) == (ahead, None, 8, None)
    assert me.neighbours(2) == (None, behind, None, 9)
    assert me.neighbours(0) == (beside, None, 0, None)
    assert (me.leader, ahead.leader) == (ahead, None)
    ring = TrafficModel(
        engine=engine, road="ring", length=100, lanes=2, start=Start.from_positions([10, 95])
    )
    rear, front = ring.vehicles
    alone = ring.add_vehicle(199, lane=1)
    assert front.neighbours(0) == (rear, rear, 15, 85)
    assert alone.neighbours(0) == (rear, front, 11, 4)
    assert (alone.position, alone.neighbours(1)) == (199, (None,) * 4)


def test_a_driver_chooses_its_lane_and_the_run_keeps_it(engine):
    class Leftmost(Vehicle):
        def choose_lane(self):
            return 2

    model = TrafficModel(engine=engine, closures=Closure(2, 0, 14), **EMPTY)
    driver = model.add_vehicle(0, 0, 3, vehicle_class=Leftmost)
    model.add_vehicle(0, 1, 3).max_speed = 2
    lanes = [model.step() or driver.lane for _ in range(8)]
    # At t = 0 the cell beside it is taken, odd t is the right's turn, and at 4 lane 2 is closed.
    assert lanes == [0, 0, 1, 1, 1, 1, 2, 2]
    assert_repeats(model, model.to_run())


@pytest.mark.parametrize("lane", [-1, 3, 1.0, None])
def test_a_lane_that_does_not_exist_names_the_vehicle(engine, lane):
    model = TrafficModel(engine=engine, **EMPTY)
    model.add_vehicle(5).choose_lane = lambda: lane
    with pytest.raises(ValueError, match=f"Vehicle 0 .* chose the lane {lane} at t = 0"):
        model.step()


def test_overrides_that_change_nothing_change_nothing(engine):
    class Same(Vehicle):
        def choose_lane(self):
            return super().choose_lane()

        def choose_speed(self):
            return super().choose_speed()

        def step(self):
            super().step()

    road = ROAD | {"on_ramps": OnRamp(40, 10, 0.3), "off_ramps": OffRamp(90, 0.3), "rng": 2}
    road |= {"slowdown_probability": 0.1}
    model = TrafficModel(engine=engine, vehicle_class=Same, vehicle_share=0.5, **road)
    model.run(150)
    assert 0.2 < len(model.agents_by_type[Same]) / model.on_road < 0.8
    assert_repeats(model)
    assert_repeats(model, model.to_run())


def test_the_lane_rule_knows_a_classs_top_speed(engine):
    model = TrafficModel(engine=engine, **EMPTY)
    model.add_vehicle(10, 0, 1).max_speed = 1
    truck = model.add_vehicle(2, 0, 1, vehicle_class=type("Truck", (Vehicle,), {"max_speed": 1}))
    model.run(6)
    assert (truck.lane, truck.position, model.lane_changes) == (0, 8, 0)


@pytest.mark.parametrize(
    "road",
    [ONE_JAM, ONE_JAM | {"lanes": 2}, {"n_vehicles": 9, "headway": 30}, ROAD | {"length": 300}],
)
def test_added_and_removed_vehicles_are_logged_and_the_run_repeats(engine, road):
    model = TrafficModel(
        engine=engine, slowdown_probability=0.1, rng=1, detectors=Detector(170), **road
    )
    model.run(12)
    before = len(model.vehicles)
    model.add_vehicle(150, speed=2).remove()
    added = model.add_vehicle(150, speed=3)
    added.max_speed = 2
    gone = model.vehicles[1]
    gone.remove()
    assert gone not in model.agents
    assert (added.position, len(model.agents)) == (150, before)
    model.run(30)
    model.brake(added, steps=3)
    model.run(30)
    assert_repeats(model)
    assert model.to_run().trips().exit[1] == "removed"
    with pytest.raises(RuntimeError, match="has left the road"):
        gone.leader  # noqa: B018


def test_a_ring_keeps_its_length_and_can_be_emptied(engine):
    model = TrafficModel(engine=engine, **ONE_JAM)
    model.run(150)
    model.vehicles[0].remove()
    model.step()
    assert (model.spacings.sum(), model.density) == (300, 59 / 300)
    model.remove_all_agents()
    model.step()
    assert (model.flux, model.vehicles) == (0, ())
    model.add_vehicle(7)
    model.run(2)
    assert model.positions.tolist() == [13]
    assert_repeats(model)


def test_a_vehicle_may_remove_itself_in_its_step(engine):
    class Quitter(Vehicle):
        def step(self):
            super().step()
            if self.position > 30:
                self.remove()

    model = TrafficModel(engine=engine, vehicle_class=Quitter, **ROAD)
    model.run(50)
    assert max(one.position for one in model.agents) <= 30
    model.step()  # a run shows a vehicle at the time of its removal, and the model does not
    assert_repeats(model)


def test_scheduled_additions_are_the_same_as_in_simulate(engine):
    model = TrafficModel(engine=engine, additions=[Addition(0, 200), Addition(5, 250)], **ONE_JAM)
    model.run(5)
    assert_repeats(model)
    model.run(5)
    assert_repeats(model)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda model: model.add_vehicle(2), "vehicle 0 is there"),
        (lambda model: model.add_vehicle(120), "off the road"),
        (lambda model: model.add_vehicle(10, lane=-1), "off the road"),
        (lambda model: model.add_vehicle(10, lane=2), "no lane 2"),
        (lambda model: model.add_vehicle(101, lane=1), "closed there"),
        (lambda model: model.add_vehicle(10, speed=4), "at most max_speed"),
        (lambda model: Vehicle(model, 5), "add_vehicle"),
        (lambda model: model.brake(99), "no vehicle 99"),
        (lambda model: model.change(inflow=-1), "inflow must be"),
        (lambda model: model.change(on_ramps=OnRamp(41, 10, 0)), "not their number or place"),
        (lambda model: model.change(closures=Closure(2, 5, 9)), "no lane 2"),
        (lambda model: setattr(model, "lanes", 3), "cannot change"),
    ],
)
def test_a_bad_edit_is_refused_and_harms_nothing(engine, act, message):
    road = ROAD | {"on_ramps": OnRamp(40, 10, 0.1), "closures": Closure(1, 100, 110), "rng": 1}
    model = TrafficModel(engine=engine, **road)
    model.run(4)
    with pytest.raises((ParameterError, RuntimeError, AttributeError), match=message):
        act(model)
    model.run(30)
    assert len(model.agents) == model.on_road
    assert_repeats(model, simulate(34, **road))


def test_another_agent_steers_by_a_detector(engine):
    class Controller(mesa.Agent):
        def step(self):
            model = self.model
            if model.t == 40:
                self.reading = model.read_detector(0, lane=1)
                model.on_ramps = replace(model.on_ramps[0], meter=self.reading.flow / 2)
                model.change(zones=Zone(80, 90, 2), signals=Signal(100, 9, 3), inflow=0.1)

    model = TrafficModel(
        engine=engine, on_ramps=OnRamp(40, 10, 0.5), detectors=Detector(20, 20), **ROAD
    )
    controller = Controller(model)
    for _ in range(200):
        controller.step()
        model.step()
    assert controller.reading == (5, 0.25, 3, 8)
    trips = model.to_run().trips().query("entered > 40")
    assert np.all(trips[trips.origin == "on-ramp 0"].entered % 8 == 0)
    assert (trips.origin == "lane 1").sum() == 16
    assert_repeats(model)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_alike(engine, clone):
    model = TrafficModel(engine=engine, on_ramps=OnRamp(40, 10, 0.3), **ROAD)
    model.run(30)
    twin = clone(model)
    twin.run(20)
    assert_repeats(twin)
    assert len({one.unique_id for one in twin.agents}) == twin.on_road
    assert model.t == 30


def test_passes_by_hand_do_not_stall_in_silence_on_an_empty_road(engine):
    class ByHand(TrafficModel):
        def step(self):
            self.agents.do("plan")
            self.agents.do("step")

    with pytest.raises(RuntimeError, match=r"empty road.*call super\(\).step\(\)"):
        ByHand(engine=engine, road="highway", length=100, inflow=0.5).run(5)
