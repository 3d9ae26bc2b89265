"""The views and the dashboard as widgets."""

import nbformat
import pytest
from app_page import Remote
from browser import ROOT, wait_until
from nbclient import NotebookClient

from udov_mesa import TrafficModel, Vehicle, components, read_model
from udov_mesa.components import Dashboard, ReadoutsView, RoadView

RING = {"road": "ring", "length": 300, "n_vehicles": 60, "start": "jam"}


def regime(remote):
    return wait_until(lambda: remote.ask("poll")["regime"], "the regime is known")


def test_a_click_brakes_the_users_own_model():
    model = TrafficModel(headway=8, n_disturbed=0)
    remote = Remote(RoadView(model))
    remote.ask("brake", vehicle=50)
    assert remote.scene["braking"] == [50]
    model.step()
    assert model.speeds[49:52].tolist() == [3, 0, 3]
    assert "no vehicle 100" in remote.ask("brake", vehicle=100)["error"]


def test_a_view_places_things_on_the_users_own_model():
    model = TrafficModel(**RING)
    remote = Remote(RoadView(model))
    remote.ask("set", name="signals", value=[{"position": 9, "green": 1, "red": 2}])
    assert [signal.position for signal in model.signals] == [9]
    assert "name must be" in remote.ask("set", name="max_speed", value=1)["error"]


def test_a_single_view_cannot_step_its_model():
    remote = Remote(RoadView(TrafficModel()))
    assert "error" in remote.ask("advance", steps=1)
    assert remote.widget.model.t == 0


def test_the_dashboard_resets_only_a_model_that_it_can_make():
    made, given = Remote(Dashboard(lambda: TrafficModel(**RING))), Remote(Dashboard(TrafficModel()))
    for remote in (made, given):
        remote.advance_to(3)
        assert len(remote.widget.model.datacollector.get_model_vars_dataframe()) == 4
        remote.ask("reset")
    assert (made.widget.can_reset, list(made.frames)) == (True, [0])
    assert (given.widget.can_reset, list(given.frames)) == (False, [0, 1, 2, 3])


def test_a_failing_driver_and_a_finished_model_say_so():
    class Reverser(Vehicle):
        def choose_speed(self):
            return -1

    remote = Remote(Dashboard(TrafficModel(vehicle_class=Reverser)))
    assert "chose the speed -1" in remote.ask("advance", steps=5)["error"]
    assert list(remote.frames) == [0]

    model = TrafficModel()
    model.running = False
    assert "stopped running" in Remote(Dashboard(model)).ask("advance", steps=5)["error"]
    assert model.t == 0


def test_the_regime_is_found_again_after_a_change():
    model = TrafficModel(**RING)
    remote = Remote(ReadoutsView(model))
    assert regime(remote) == {"name": "lasting jam", "period": 120, "transient": 79}
    model.change(slowdown_probability=0.5)
    assert regime(remote)["name"] == "random"
    model.change(slowdown_probability=0, zones="start=100, end=110, speed_limit=0")
    assert regime(remote)["name"] == "frozen"


def test_a_search_that_finds_no_cycle_says_how_far_it_looked():
    # The slow vehicle falls ever further behind.
    model = TrafficModel(n_vehicles=3, headway=8, fleet="vehicles=[0], max_speed=1", rng=1)
    assert regime(Remote(ReadoutsView(model)))["reason"] == "no cycle in 1,000,000 steps"


def test_a_jam_that_has_gone_has_no_speed():
    model = TrafficModel(**read_model("convective").parameters)
    model.run(190)
    assert Remote(ReadoutsView(model)).first["jamSpeed"] == -0.5
    model.run(30)
    assert Remote(ReadoutsView(model)).first["jamSpeed"] is None


def test_the_jams_speed_is_renewed_during_play():
    remote = Remote(Dashboard(TrafficModel(start="kink")))
    remote.widget.model.run(40)
    remote.ask("advance", steps=1, playing=True)
    assert wait_until(lambda: remote.ask("poll", playing=True)["jamSpeed"], "it is known") == -0.5


def test_the_kinks_speed_is_half_of_c_minus_t():
    model = TrafficModel(start="kink", stop_headway=6, max_speed=3)
    assert Remote(ReadoutsView(model)).first["jamSpeed"] is None
    model.run(60)
    assert Remote(ReadoutsView(model)).first["jamSpeed"] == -1.5


@pytest.mark.parametrize("name", components.__all__)
def test_every_view_refuses_what_it_cannot_draw(name):
    with pytest.raises(TypeError, match="needs a TrafficModel, not dict"):
        getattr(components, name)(RING)


def test_too_many_vehicles_are_refused():
    with pytest.raises(ValueError, match="at most 20,000 in the browser, not 20001"):
        RoadView(TrafficModel(n_vehicles=20_001))


@pytest.mark.exhaustive
def test_the_notebook_runs_and_its_views_follow_the_cells(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "components_in_jupyter.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    for source in ("model.run(3)", "print(road._feed.frames[-1].t)"):
        notebook.cells.append(nbformat.v4.new_code_cell(source))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    widgets = [
        o for o in outputs if "application/vnd.jupyter.widget-view+json" in o.get("data", ())
    ]
    assert len(widgets) == 4
    assert outputs[-1].text == f"{80 + 60 + 40 + 3}\n"
