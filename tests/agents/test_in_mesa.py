"""Mesa's own space, drawing and collectors, on our model."""

import copy
import pickle
import threading
from unittest import mock

import matplotlib.pyplot as plt
import mesa
import numpy as np
import pytest
from mesa.experimental.continuous_space import ContinuousSpace, ContinuousSpaceAgent

from udov_mesa import Closure, OnRamp, ParameterError, TrafficModel, Vehicle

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
    points = (np.ma.compress_rows(np.ma.asarray(marks.get_offsets())) for marks in ax.collections)
    return sorted(tuple(point) for visible in points for point in visible)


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


def rendered(model, portray):
    from mesa.visualization import SpaceRenderer

    renderer = SpaceRenderer(model, backend="matplotlib")
    if hasattr(renderer, "setup_agents"):
        renderer.setup_agents(portray).render()
    else:
        renderer.render(portray)
    plt.close("all")
    return drawn_places(renderer.canvas)


def in_a_component(model, portray):
    import solara
    from mesa.visualization import make_space_component

    axes = []
    with mock.patch.object(solara, "FigureMatplotlib", return_value=solara.Text("")):
        component = make_space_component(portray, post_process=axes.append)
        solara.render(component(model), handle_error=False)[1].close()
    return drawn_places(axes[-1])


@draws
@pytest.mark.parametrize("draw", [rendered, in_a_component])
@pytest.mark.parametrize("road", ROADS)
def test_stock_drawing(road, draw):
    model = TrafficModel(space=True, rng=1, **ROADS[road])
    for steps in (0, 40):  # a highway begins empty
        model.run(steps)
        assert draw(model, portrayal) == expected_places(model)


@draws
@pytest.mark.parametrize("draw", [rendered, in_a_component])
def test_drawing_an_empty_road_changes_nothing(draw):
    def by_charge(vehicle):
        style = portrayal(vehicle)
        style.size = vehicle.charge * vehicle.max_speed + min(vehicle.spacing, 9)
        return style

    road = {"vehicle_class": Electric, "rng": 1, **ROADS["highway"]}
    road["closures"] = Closure(lane=0, start=0, end=5, steps=10)
    model, undrawn = TrafficModel(space=True, **road), TrafficModel(**road)
    assert draw(model, by_charge) == []
    assert len(model.space.agents) == len(model.agents) == 0
    model.run(30)
    undrawn.run(30)
    assert draw(model, by_charge) == expected_places(undrawn)
    assert model.agents.get("unique_id") == undrawn.agents.get("unique_id")


@draws
def test_the_renderer_draws_the_empty_road_of_a_model_that_cannot_be_copied():
    model = TrafficModel(space=True, **ROADS["highway"])
    model.lock = threading.Lock()
    assert rendered(model, portrayal) == []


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
