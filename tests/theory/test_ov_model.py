"""The OV model as Mesa agents."""

import copy
import pickle

import mesa
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from udov_mesa import ParameterError, TrafficModel, theory
from udov_mesa.theory import OVModel, OVVehicle


def table(model):
    return model.datacollector.get_model_vars_dataframe()


def headways(model):
    return np.array([vehicle.headway for vehicle in model.vehicles])


@pytest.mark.parametrize("road", ["open", "ring"])
def test_the_agents_agree_with_the_array_solver(road):
    shared = {"sensitivity": 1.1, "road": road, "dt": 0.5, "tolerance": 1e-11}
    model = OVModel(n_vehicles=15, headway=2.1, amplitude=0.4, rng=1, record=True, **shared)
    lead = 2.1 if road == "open" else None
    expected = theory.ov(
        headways(model), np.tanh(0.1) + np.tanh(2), 40, lead_headway=lead, **shared
    )
    model.run(40)
    assert expected.metrics["jam_size"].nunique() > 2
    pd.testing.assert_frame_equal(table(model), expected.metrics, atol=1e-8)
    assert_allclose(model.to_history().positions, expected.positions, atol=1e-8)
    assert_allclose([v.position for v in model.vehicles], expected.positions[-1], atol=1e-8)
    assert model.to_history().length == expected.length


def test_a_vehicle_from_rest_relaxes_exponentially():
    model = OVModel(n_vehicles=1, road="ring", headway=3, n_disturbed=0, sensitivity=0.5)
    (vehicle,) = model.vehicles
    vehicle.speed = 0
    model.run(2)
    model.sensitivity = 2
    model.run(1)
    assert isinstance(vehicle, mesa.Agent)
    assert vehicle.speed == pytest.approx((np.tanh(1) + np.tanh(2)) * (1 - np.exp(-3)), rel=1e-6)


def test_it_has_the_automatons_columns_and_disturbance():
    smooth = OVModel(headway=6, amplitude=1, rng=7, track_vehicles=True)
    automaton = TrafficModel(headway=6, rng=7, track_vehicles=True)
    assert list(table(smooth)) == list(table(automaton))
    assert list(smooth.datacollector.get_agent_vars_dataframe()) == list(
        automaton.datacollector.get_agent_vars_dataframe()
    )
    assert_array_equal(headways(smooth), automaton.headways)
    assert np.ptp(automaton.headways) > 0


def test_batch_run_sets_it_beside_the_automaton():
    shared = {"road": "ring", "length": 100, "n_vehicles": [10, 20]}
    smooth = mesa.batch_run(
        OVModel, {**shared, "velocity": theory.RampVelocity(), "sensitivity": 3}, max_steps=30
    )
    automaton = mesa.batch_run(TrafficModel, shared, max_steps=30)
    assert [row["density"] for row in smooth] == pytest.approx(
        [row["density"] for row in automaton]
    )
    assert [row["flux"] for row in smooth] == pytest.approx([0.1 * 3, 0.2 * 1])


def test_a_drawn_seed_is_kept():
    first = OVModel(road="ring", length=61, n_vehicles=30)
    assert_array_equal(headways(OVModel(**first.parameters)), headways(first))
    assert headways(first).sum() == pytest.approx(61)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_alone_and_alike(clone):
    model = OVModel(n_vehicles=400, rng=2)
    model.run(2)
    twin = clone(model)
    twin.run(2)
    assert model.t == 2
    model.run(2)
    pd.testing.assert_frame_equal(table(twin), table(model), check_exact=True)


class Matching(OVVehicle):
    def choose_acceleration(self):
        return self.leader_speed - self.speed


def test_a_driver_of_ones_own():
    model = OVModel(n_vehicles=2, vehicle_class=Matching, n_disturbed=0)
    model.vehicles[1].speed += 0.5
    model.run(2)
    extra = [vehicle.speed - np.tanh(2) for vehicle in model.vehicles]
    assert extra == pytest.approx([0.5 * 2 * np.exp(-2), 0.5 * np.exp(-2)], rel=1e-5)


class Runaway(OVVehicle):
    def choose_acceleration(self):
        return self.speed**2


def test_a_blow_up_stops_the_model_with_its_data_intact():
    model = OVModel(n_vehicles=2, road="ring", n_disturbed=0, vehicle_class=Runaway)
    with pytest.raises(theory.IntegrationError, match=r"t = 1\.037"):  # 1 / tanh 2
        model.run(5)
    assert table(model)["t"].tolist() == [0, 1]
    assert model.vehicles[0].speed == model.mean_speed
    with pytest.raises(RuntimeError, match="cannot go on"):
        model.step()


def test_a_collision_warns_once():
    model = OVModel(n_vehicles=20, road="ring", sensitivity=0.4, amplitude=1, rng=1)
    with pytest.warns(UserWarning, match="overlap") as caught:
        model.run(60)
    assert len(caught) == 1
    assert (table(model)["min_spacing"] < 0).sum() > 1


def test_a_removed_vehicle_stops_the_model():
    model = OVModel(n_vehicles=3)
    model.vehicles[1].remove()
    with pytest.raises(RuntimeError, match="fixed set"):
        model.step()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"length": 200}, "add road='ring'"),
        ({"road": "ring", "length": 200, "headway": 2}, "not both"),
        ({"amplitude": 2, "rng": 1}, "every headway above 0"),
        ({"n_disturbed": 101}, "n_disturbed"),
        ({"n_vehicles": 10**8}, "memory limit"),
        ({"sensitivity": -1}, "sensitivity"),
        ({"velocity": 2}, "velocity"),
        ({"vehicle_class": mesa.Agent}, "subclass of OVVehicle"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(ParameterError, match=message):
        OVModel(**parameters)


def test_a_fixed_parameter_can_be_read_but_not_changed():
    model = OVModel(road="ring", length=30, n_vehicles=10)
    assert (model.headway, model.length, model.n_vehicles) == (3, 30, 10)
    with pytest.raises(AttributeError, match="velocity cannot change"):
        model.velocity = theory.RampVelocity()


def test_a_history_needs_recording():
    with pytest.raises(ParameterError, match="record=True"):
        OVModel().to_history()
