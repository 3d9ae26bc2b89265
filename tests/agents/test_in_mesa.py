"""Mesa's own space, drawing and collectors, on our model."""

import copy
import pickle

import matplotlib.pyplot as plt
import mesa
import numpy as np
import pytest
from mesa.experimental.continuous_space import ContinuousSpace, ContinuousSpaceAgent

from udov_mesa import OnRamp, ParameterError, TrafficModel, Vehicle

RING = {"road": "ring", "length": 60, "n_vehicles": 6, "start": "even", "start_speed": 3}
ROADS = {
    "ring": RING,
    "open": {"headway": 7, "n_vehicles": 30},
    "highway": {
        "road": "highway",
        "length": 60,
        "lanes": 2,
        "inflow": 0.35,
        "on_ramps": OnRamp(20, 20, 0.3),
    },
}
draws = pytest.mark.skipif(mesa.__version__ >= "4", reason="Mesa 4 draws other attributes")


def expected_places(model):
    """From the replayed run, which knows nothing of the space."""
    last = model.to_run().tracks(slice(-1, None))
    cells = last.place - (last.position.min() if model.road == "open" else 0)
    return sorted(zip(cells.tolist(), last.lane.tolist(), strict=True))


def drawn_places(ax):
    return sorted(tuple(point) for marks in ax.collections for point in marks.get_offsets())


def portrayal(_vehicle):
    from mesa.visualization.components import AgentPortrayalStyle

    return AgentPortrayalStyle(color="tab:blue")


@pytest.mark.parametrize("engine", ["agents", "compiled"])
@pytest.mark.parametrize("road", ROADS)
def test_the_space_follows_the_road(road, engine):
    model = TrafficModel(space=True, engine=engine, rng=1, **ROADS[road])
    assert isinstance(model.space, ContinuousSpace)
    for _ in range(4):
        model.run(15)
        assert sorted(agent.pos for agent in model.space.agents) == expected_places(model)
        assert all(model.space.in_bounds(agent.pos) for agent in model.agents)
    plain = TrafficModel(engine=engine, rng=1, **ROADS[road])
    plain.run(60)
    assert plain.positions.tolist() == model.positions.tolist()
    assert not hasattr(plain, "space")
    assert plain.vehicles[0].pos is None


@draws
@pytest.mark.parametrize("road", ROADS)
def test_stock_drawing(road, monkeypatch):
    import solara
    from mesa.visualization import SpaceRenderer, make_space_component

    model, axes = TrafficModel(space=True, rng=1, **ROADS[road]), []
    for steps in (0, 40):  # a highway begins empty
        model.run(steps)
        renderer = SpaceRenderer(model, backend="matplotlib")
        if hasattr(renderer, "setup_agents"):
            renderer.setup_agents(portrayal).render()
        else:
            renderer.render(portrayal)
        assert drawn_places(renderer.canvas) == expected_places(model)
        if not model.vehicles:
            continue  # make_space_component draws no empty space, of any model
        monkeypatch.setattr(solara, "FigureMatplotlib", lambda *_, **__: solara.Text(""))
        component = make_space_component(portrayal, post_process=axes.append)
        solara.render(component(model), handle_error=False)[1].close()
        assert drawn_places(axes[-1]) == expected_places(model)
    plt.close("all")


def test_the_open_road_grows_with_its_platoon():
    model = TrafficModel(space=True, headway=7, n_vehicles=5, n_disturbed=0)
    model.brake(0, steps=100)
    model.run(100)
    assert model.vehicles[-1].pos == (4 * 4 + 3 * 100, 0)
    assert model.space.x_max == model.space.width == 317


def test_other_agents_find_vehicles_across_the_seam():
    model = TrafficModel(space=True, **RING)
    camera = ContinuousSpaceAgent(model.space, model)
    camera.position = [59, 0]
    model.step()  # the vehicles are at 3, 13, ... 53
    near, distances = camera.get_neighbors_in_radius(6)
    assert ([one.index for one in near], distances.tolist()) == ([0, 5], [4, 6])
    assert model.space.get_k_nearest_agents([25, 0])[0] == [model.vehicles[2]]
    assert len(model.space.agents) == 7


def test_vehicles_join_and_leave_the_space():
    model = TrafficModel(space=True, **RING)
    gone = model.vehicles[1]
    gone.remove()
    assert model.add_vehicle(position=25).pos == (25, 0)
    assert gone.pos is None
    assert sorted(one.pos[0] for one in model.space.agents) == [0, 20, 25, 30, 40, 50]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_has_its_own_space_and_reporters(clone):
    reporters = {Vehicle: {"gap": "spacing"}}
    model = TrafficModel(space=True, agenttype_reporters=reporters, **RING)
    twin = clone(model)
    twin.step()
    assert [next(iter(one.space.agents)).pos for one in (model, twin)] == [(0, 0), (3, 0)]
    assert twin.datacollector.get_agenttype_vars_dataframe(Vehicle).gap.tolist() == [10] * 12


class Sign(mesa.Agent):
    limit = 2


class Electric(Vehicle):
    charge = 80


def with_a_sign(**options):
    model = TrafficModel(track_vehicles=True, **options, **RING)
    Sign(model)
    model.run(2)
    return model.datacollector


def test_only_vehicles_are_tracked():
    collector = with_a_sign(
        agenttype_reporters={Sign: {"limit": "limit"}},
        model_reporters={"everyone": lambda model: len(model.agents)},
    )
    table = collector.get_agent_vars_dataframe()
    assert table.vehicle_position.tolist() == [10 * n + 3 * t for t in range(3) for n in range(6)]
    assert set(table.dtypes) == {np.dtype("int64")}
    assert collector.get_agenttype_vars_dataframe(Sign).limit.tolist() == [2, 2]
    assert collector.get_model_vars_dataframe().everyone.tolist() == [6, 7, 7]


def test_the_users_agent_reporters_ask_every_agent():
    collector = with_a_sign(agent_reporters={"kind": lambda agent: type(agent).__name__})
    table = collector.get_agent_vars_dataframe()
    assert table.kind.value_counts().to_dict() == {"Vehicle": 18, "Sign": 2}
    assert table.vehicle_speed.dtype == "Int64"
    assert table.vehicle_speed.isna().tolist() == (table.kind == "Sign").tolist()


def test_a_string_reporter_on_a_mixed_fleet_is_as_in_stock_mesa():
    fleet = {"vehicle_class": Electric, "vehicle_share": 0.5, "rng": 1, **RING}
    reporters = {"charge": "charge"}
    stock = mesa.DataCollector(agent_reporters=reporters)
    try:
        stock.collect(TrafficModel(**fleet))
    except AttributeError:  # from Mesa 3.5
        with pytest.raises(AttributeError, match="has no attribute 'charge'"):
            TrafficModel(agent_reporters=reporters, **fleet)
    else:
        ours = TrafficModel(agent_reporters=reporters, **fleet).datacollector
        assert ours.get_agent_vars_dataframe().equals(stock.get_agent_vars_dataframe())
        assert ours.get_agent_vars_dataframe().charge.isna().sum() == 3


def test_a_string_reporter_may_have_dots():
    model = TrafficModel(agent_reporters={"ahead": "leader.index"}, **RING)
    assert model.datacollector.get_agent_vars_dataframe().ahead.tolist() == [1, 2, 3, 4, 5, 0]


@pytest.mark.parametrize("wrong", ["speed", {"speed": "speed"}, {Vehicle: "speed"}, {int: {}}])
def test_bad_agenttype_reporters(wrong):
    with pytest.raises(ParameterError, match="agenttype_reporters must be a dict"):
        TrafficModel(agenttype_reporters=wrong)
