import copy
import pickle
import signal
from operator import attrgetter

import mesa
import numpy as np
import pytest
from costly import in_ci
from reference import ONE_JAM, RING_HEADWAYS
from runs import ENGINES, assert_same_run, random_features, watch

from udov_mesa import Brake, Change, ParameterError, Start, TrafficModel, Vehicle, Zone, simulate

FIVE = {"road": "ring", "start": Start.from_headways(RING_HEADWAYS, 7)}
FREE = {"road": "ring", "length": 400, "n_vehicles": 10, "start": "even", "start_speed": 3}
needs_events = pytest.mark.skipif(
    not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.5 brought schedule_event"
)


def fastest(model):
    return int(model.speeds.max())


def test_it_is_made_of_mesas_parts():
    model = TrafficModel(**FIVE)
    assert isinstance(model, mesa.Model)
    assert type(model.datacollector) is mesa.DataCollector
    assert list(model.agents) == list(model.vehicles)
    assert all(isinstance(vehicle, mesa.Agent) for vehicle in model.agents)
    assert (model.t, model.length, model.flux) == (0, 18, 15 / 18)


def test_auto_takes_the_agents_up_to_a_thousand_vehicles():
    assert [TrafficModel(n_vehicles=n).engine for n in (1000, 1001)] == ["agents", "compiled"]


@pytest.mark.parametrize("engine", ENGINES)
def test_what_a_vehicle_can_read(engine):
    model = TrafficModel(engine=engine, **FIVE)
    model.run(2)
    vehicle = model.vehicles[4]
    assert (vehicle.headway, vehicle.speed, vehicle.spacing, vehicle.position) == (7, 1, 6, 18)
    assert vehicle.leader is model.vehicles[0]
    assert model.vehicles[0].leader is model.vehicles[1]

    model = TrafficModel(engine=engine, start=FIVE["start"], headway=6)
    model.run(3)
    lead = model.vehicles[4].leader
    assert (lead.position, lead.speed, lead.headway, lead.spacing) == (18 + 3 * 2, 2, 6, 4)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_mixed_fleet_behind_a_steered_lead(engine):
    parameters = {"fleet": "share=0.3, stop_headway=6, max_speed=2", "rng": 1}
    parameters["lead_profile"] = "speeds=[3, 0, 1], times=[0, 9, 30], period=35"
    model = TrafficModel(engine=engine, **parameters)
    assert_same_run(watch(model, 80), simulate(80, **parameters))
    assert model.lead.speed == 0


def test_arrays_are_snapshots_that_refuse_writes():
    model = TrafficModel(**FIVE)
    headways = model.headways
    model.step()
    assert headways.tolist() == RING_HEADWAYS
    with pytest.raises(ValueError, match="read-only"):
        model.speeds[0] = 0


@pytest.mark.parametrize("engine", ENGINES)
def test_reporters_of_ours_and_the_users_survive_pickling(engine):
    model = TrafficModel(
        engine=engine,
        track_vehicles=True,
        model_reporters={"fastest": fastest, "lap": attrgetter("length")},
        agent_reporters={"gap": "spacing"},
        **FIVE,
    )
    model = pickle.loads(pickle.dumps(model))
    model.run(3)
    ours = model.datacollector.get_model_vars_dataframe()
    assert (ours.fastest.tolist(), ours.lap.tolist()) == ([3] * 4, [18] * 4)
    assert model.datacollector.get_agent_vars_dataframe().loc[3].to_dict("list") == {
        "vehicle": [0, 1, 2, 3, 4],
        "vehicle_headway": [4, 5, 4, 5, 8],
        "vehicle_speed": [2, 1, 2, 0, 3],
        "vehicle_position": [8, 10, 14, 16, 21],
        "gap": [2, 4, 2, 5, 5],
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model_reporters": {"flux": fastest}}, "'flux' is taken"),
        ({"model_reporters": {"headway": fastest}}, "'headway' is taken"),
        ({"engine": "numba"}, "engine must be one of"),
        ({"engin": "agents"}, "Did you mean 'engine'"),
        ({"vehicle_class": mesa.Agent}, "subclass of udov_mesa.Vehicle"),
        ({"vehicle_share": 0.5}, "needs a vehicle_class"),
        ({"n_vehicles": 10**8}, "Use simulate"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ParameterError, match=message):
        TrafficModel(**options)


@pytest.mark.parametrize("count", [5_000, in_ci(100_000)])
def test_many_vehicles_pickle_and_copy_midway(count):
    parameters = {"road": "ring", "n_vehicles": count, "length": 5 * count, "rng": 1}
    model = TrafficModel(slowdown_probability=0.1, **parameters)
    model.run(5)
    expected = simulate(10, slowdown_probability=0.1, **parameters)
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), model):
        twin.run(5)
        assert (twin.positions == expected.positions[10]).all()
        assert twin.vehicles[-1].position == expected.positions[10, -1]
        assert twin.datacollector.get_model_vars_dataframe().equals(expected.metrics)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("engine", ENGINES)
def test_a_copy_is_independent(clone, engine):
    model = TrafficModel(engine=engine, **FREE)
    model.run(2)
    twin = clone(model)
    twin.max_speed = 1
    twin.run(2)
    model.run(1)
    assert (model.t, set(model.speeds), twin.t, set(twin.speeds)) == (3, {3}, 4, {1})


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(15))
def test_to_run_is_what_the_model_showed(engine, seed):
    model = TrafficModel(engine=engine, **random_features(seed))
    seen = watch(model, 40)
    assert_same_run(model.to_run(), seen)
    assert (model.to_run(record_every=8).speeds == seen.speeds[::8]).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_brakes_and_changes_act_on_the_next_step_and_are_logged(engine):
    model = TrafficModel(engine=engine, **FREE)
    model.run(2)
    model.brake(model.vehicles[3], steps=2)
    model.max_speed = 2
    model.vehicles[5].max_speed = 1
    model.step()
    assert model.speeds.tolist() == [2, 2, 2, 0, 2, 1, 2, 2, 2, 2]
    model.zones = Zone(0, 400, 1)
    model.run(2)
    assert set(model.speeds) == {1}
    model.zones = None
    model.step()
    assert model.speeds[0] == 2
    assert model.parameters.brakes == (Brake(2, 3, 2),)
    assert model.parameters.changes[:2] == (
        Change(2, max_speed=2),
        Change(2, max_speed=1, vehicle=5),
    )
    assert (simulate(6, **model.parameters).positions[6] == model.positions).all()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda model: model.brake(10), "no vehicle 10"),
        (lambda model: model.brake(0, steps=0), "steps must be"),
        (lambda model: model.change(max_speed=0), "max_speed must be"),
        (lambda model: model.change(length=9), "Unknown changeable parameter 'length'"),
        (lambda model: model.change(headway=9), "a ring has none"),
        (lambda model: model.change(zones=Zone(0, 401, 1)), "off the road"),
        (lambda model: setattr(model, "n_vehicles", 9), "cannot change"),
        (lambda model: setattr(model, "cell_length", 7.5), "cannot change"),
        (lambda model: setattr(model, "brakes", Brake(1, 0)), "cannot change"),
        (lambda model: model.step(10), r"call run\(steps\)"),
        (lambda model: model.agents.do("step"), "A step is"),
    ],
)
def test_a_bad_change_is_refused_and_harms_nothing(act, message):
    model = TrafficModel(**FREE)
    with pytest.raises((ParameterError, AttributeError, TypeError, RuntimeError), match=message):
        act(model)
    assert_same_run(watch(model, 3), simulate(3, **FREE))


@needs_events
@pytest.mark.parametrize("engine", ENGINES)
def test_mesas_scheduled_events(engine):
    model = TrafficModel(engine=engine, **FREE)

    def fog():
        model.max_speed = 1
        model.brake(0, steps=1)

    model.schedule_event(fog, at=2)
    model.run_for(4)
    assert model.to_run().speeds[:, :2].T.tolist() == [[3, 3, 3, 0, 1], [3, 3, 3, 1, 1]]
    assert model.datacollector.get_model_vars_dataframe().mean_speed.tolist() == [3, 3, 3, 0.9, 1]


@pytest.mark.parametrize("engine", ENGINES)
def test_subclassing_as_in_any_mesa_model(engine):
    class Camera(mesa.Agent):
        pass

    class Roadworks(TrafficModel):
        def __init__(self, begins, max_speed=3, **parameters):
            self.begins, self.max_speed = begins, max_speed
            super().__init__(max_speed=self.max_speed, **parameters)
            self.n_vehicles = parameters["n_vehicles"]
            Camera(self)

        def step(self):
            if self.t == self.begins:
                self.max_speed = 1
            super().step()
            self.running = self.t < 4

    model = Roadworks(2, engine=engine, **FREE)
    model.run_model()
    assert model.datacollector.get_model_vars_dataframe().mean_speed.tolist() == [3, 3, 3, 1, 1]


def test_a_subclass_cannot_hide_a_parameter():
    class Slow(TrafficModel):
        max_speed = 2

    with pytest.raises(AttributeError, match=r"super\(\).__init__\(max_speed"):
        Slow()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("place", ["vehicle", "reporter"])
def test_an_interrupted_step_never_stalls(engine, error, place):
    def trip(model, where):
        if where == place and model.t == 3:
            raise error

    class Tripping(Vehicle):
        def step(self):
            trip(self.model, "vehicle")
            super().step()

    reporters = {"trip": lambda model: trip(model, "reporter")}
    model = TrafficModel(
        engine=engine, vehicle_class=Tripping, model_reporters=reporters, **ONE_JAM
    )
    with pytest.raises(error):
        model.run(10)
    for go_on in (
        model.step,
        lambda: model.run(1),
        lambda: getattr(model, "run_for", model.run)(1),
    ):
        with pytest.raises(RuntimeError, match=f"interrupted by {error.__name__}"):
            go_on()
    assert model.datacollector.get_model_vars_dataframe().t.tolist()[:3] == [0, 1, 2]
    assert_same_run(model.to_run(), simulate(3, **ONE_JAM))


def test_ctrl_c_during_run_waits_for_the_step_and_can_resume():
    class Interrupting(Vehicle):
        def choose_speed(self):
            if (self.model.t, self.index) == (4, 30):
                signal.raise_signal(signal.SIGINT)
            return super().choose_speed()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        model = TrafficModel(vehicle_class=Interrupting, **ONE_JAM)
        with pytest.raises(KeyboardInterrupt):
            model.run(100)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert model.t == 5
    model.run(15)
    assert np.array_equal(model.positions, simulate(20, **ONE_JAM).positions[20])
