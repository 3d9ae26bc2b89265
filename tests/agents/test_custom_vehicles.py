import sys

import numpy as np
import pytest
from reference import ONE_JAM
from runs import ENGINES, assert_same_run, random_features, watch

from udov_mesa import Run, Signal, TrafficModel, Vehicle, simulate

FREE = {"road": "ring", "length": 400, "n_vehicles": 10, "start": "even", "start_speed": 3}


class Unchanged(Vehicle):
    def choose_speed(self):
        return np.int64(super().choose_speed())


class Follower(Vehicle):
    def choose_speed(self):
        return min(super().choose_speed(), self.speed + 1, self.leader.speed + 1)


def driving(speed):
    return type("Stubborn", (Vehicle,), {"choose_speed": lambda self: speed})


@pytest.mark.parametrize("seed", range(25))
def test_custom_vehicles_are_the_same_on_both_engines_and_in_the_run(seed):
    options = {"vehicle_class": Follower, "vehicle_share": 0.6, **random_features(seed)}
    agents, compiled = (TrafficModel(engine=engine, **options) for engine in ENGINES)
    seen = watch(agents, 40)
    assert_same_run(watch(compiled, 40), seen)
    assert_same_run(compiled.to_run(), seen)
    assert seen.spacings.min() >= 1


@pytest.mark.parametrize("engine", ENGINES)
class TestOnEitherEngine:
    @pytest.mark.parametrize("seed", range(8))
    def test_a_subclass_that_changes_nothing_changes_nothing(self, engine, seed):
        parameters = random_features(seed)
        model = TrafficModel(
            engine=engine, vehicle_class=Unchanged, vehicle_share=0.5, **parameters
        )
        assert_same_run(watch(model, 40), simulate(40, **parameters))

    def test_a_share_of_the_fleet(self, engine, tmp_path):
        model = TrafficModel(engine=engine, vehicle_class=driving(1), vehicle_share=0.3, **FREE)
        model.step()
        assert sorted(model.speeds) == [1] * 3 + [3] * 7
        assert Run.load(model.to_run().save(tmp_path)).custom_vehicles == ("Stubborn",)

    def test_class_attributes_set_C_and_T(self, engine):
        lorry = type("Lorry", (Vehicle,), {"max_speed": 2})
        assert set(
            watch(TrafficModel(engine=engine, vehicle_class=lorry, **FREE), 1).speeds[1]
        ) == {2}

    def test_a_method_set_on_one_vehicle_midway(self, engine):
        model = TrafficModel(engine=engine, **FREE)
        model.run(2)
        model.vehicles[4].choose_speed = lambda: 1
        model.run(2)
        assert model.speeds[4] == 1
        assert model.to_run().speeds[:, 4].tolist() == [3, 3, 3, 1, 1]

    def test_a_method_patched_on_the_class(self, engine, monkeypatch):
        model = TrafficModel(engine=engine, **FREE)
        monkeypatch.setattr(Vehicle, "choose_speed", lambda self: 2)
        model.step()
        assert set(model.speeds) == {2}

    def test_overridden_plan_and_step_are_called(self, engine):
        class Metered(Vehicle):
            distance = 0

            def plan(self):
                super().plan()
                self.next_speed = min(self.next_speed, 2)

            def step(self):
                before = self.position
                super().step()
                self.distance += self.position - before

        model = TrafficModel(engine=engine, vehicle_class=Metered, vehicle_share=0.2, **FREE)
        model.run(5)
        assert [vehicle.distance for vehicle in model.agents_by_type[Metered]] == [10, 10]

    @pytest.mark.parametrize("method", ["plan", "step"])
    def test_forgetting_super_is_an_error(self, engine, method):
        idle = type("Idle", (Vehicle,), {method: lambda self: None})
        with pytest.raises(RuntimeError, match=rf"Vehicle 0 \(Idle\).*super\(\).{method}"):
            TrafficModel(engine=engine, vehicle_class=idle, **FREE).step()

    @pytest.mark.parametrize("speed", [-1, 1.5, 2.0, None, True, float("nan"), 2**63])
    def test_a_bad_speed_names_the_vehicle(self, engine, speed):
        model = TrafficModel(engine=engine, **FREE)
        model.vehicles[6].choose_speed = lambda: speed
        with pytest.raises(ValueError, match=f"Vehicle 6 .*speed {speed} at t = 0"):
            model.step()

    def test_an_overlap_is_warned_of_once(self, engine):
        model = TrafficModel(engine=engine, **ONE_JAM)
        model.vehicles[0].choose_speed = lambda: 2
        with pytest.warns(UserWarning, match="Vehicle 0 has hit its leader") as caught:
            model.run(5)
        assert len(caught) == 1
        assert model.to_run().metrics.min_spacing.tolist() == [1, -1, -3, -5, -7, -9]

    def test_signals_hold_custom_vehicles_and_random_braking_can_be_declined(self, engine):
        steady = type("Steady", (driving(3),), {"brakes_at_random": False})
        alone = FREE | {"n_vehicles": 1, "signals": Signal(11, 0, 1), "slowdown_probability": 1}
        seen = watch(TrafficModel(engine=engine, vehicle_class=steady, **alone), 5)
        assert seen.positions.ravel().tolist() == [0, 3, 6, 9, 10, 10]

    def test_a_change_from_inside_a_step_waits_for_the_next(self, engine):
        class Warner(Vehicle):
            def choose_speed(self):
                self.model.max_speed = 1
                return super().choose_speed()

        model = TrafficModel(engine=engine, vehicle_class=Warner, vehicle_share=0.5, **FREE)
        seen = watch(model, 2)
        assert [set(row) for row in seen.speeds] == [{3}, {3}, {1}]
        assert_same_run(model.to_run(), seen)


def test_the_compiled_engine_calls_only_the_custom_vehicles():
    model = TrafficModel(vehicle_class=Follower, vehicle_share=0.001, n_vehicles=5000)
    planned = []

    def count(frame, event, _):
        if event == "call" and frame.f_code is Vehicle.plan.__code__:
            planned.append(type(frame.f_locals["self"]))

    model.step()
    sys.setprofile(count)
    try:
        model.step()
    finally:
        sys.setprofile(None)
    assert planned == [Follower] * 5


def test_there_is_no_leader_yet_in_init():
    class Early(Vehicle):
        def __init__(self, model, index):
            super().__init__(model, index)
            self.ahead = self.leader

    with pytest.raises(RuntimeError, match="after __init__"):
        TrafficModel(vehicle_class=Early)
