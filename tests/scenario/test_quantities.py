"""Values with units, a density, and what editors know of the parameters."""

import dataclasses
import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import pytest

from udov_mesa import (
    Change,
    Closure,
    Demand,
    OnRamp,
    ParameterError,
    Parameters,
    Signal,
    TrafficModel,
    Vehicle,
    Zone,
    read_model,
    simulate,
    steady_state,
)
from udov_mesa.scenario.parameter_table import ROWS

ROOT = Path(__file__).parents[2]
LANES = {"road": "ring", "length": 100, "lanes": 2}
HIGHWAY = {"road": "highway", "length": 400}


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        *(("max_speed", text, 3) for text in ("108 km/h", "30m/s", " 108 KM / H ", "67.5 mph")),
        *(("length", text, 300) for text in ("1.5 km", "1500 metres", "1.5e5 cm", "300 cells")),
        ("length", "1e3", 1000),
        *(("inflow", text, 0.25) for text in ("1800 veh/h", "30 vehicles/min", "0.5/s")),
        *(("max_acceleration", text, 1) for text in ("20 m/s^2", "20 m/s²", "72 km/h/s")),
        ("slowdown_probability", "12.5%", 0.125),
        ("cell_length", "750 cm", 7.5),
        ("step_duration", "750 ms", 0.75),
    ],
)
def test_units_at_5_metres_and_half_a_second(name, text, expected):
    assert Parameters(**HIGHWAY | {name: text})[name] == expected


def test_records_convert_at_the_models_own_cells_and_steps():
    p = Parameters(
        road="highway",
        length="3 km",
        signals=Signal("750 m", "30 s", "1.5 min"),
        zones="start=1.5km, end=1800 m, speed_limit=36 km/h",
        inflow=Demand(["1200 veh/h", 0.5], [0, "15 min"]),
        changes=Change("1 min", on_ramps=OnRamp("75 m", 9, {"rates": ["600 veh/h"], "times": [0]})),
        on_ramps=OnRamp(10, "67.5 m", 0),
        cell_length=7.5,
        step_duration="0.75 s",
    )
    assert (p.signals, p.zones) == ((Signal(100, 40, 120),), (Zone(200, 240, 1),))
    assert p.inflow == Demand([0.25, 0.5], [0, 1200])
    assert p.changes == (Change(80, on_ramps=OnRamp(10, 9, Demand([0.125], [0]))),)


def test_a_file_keeps_its_units_so_that_other_cells_give_the_same_road(tmp_path):
    (tmp_path / "a.toml").write_text('steps = "1 min"\nroad = "ring"\nlength = "1.5 km"')
    model = read_model(tmp_path / "a.toml")
    assert (model.steps, Parameters(**model.parameters, cell_length=2.5).length) == (120, 600)


def test_a_live_model_takes_units():
    model = TrafficModel(road="ring", length="1.5 km", density="40 veh/km", start="jam")
    model.max_speed = "72 km/h"
    model.run("10 s")
    assert (model.t, model.n_vehicles, model.max_speed, model.density) == (20, 60, 2, 0.2)
    assert simulate("10 s", **model.parameters).positions[20].tolist() == model.positions.tolist()


def test_rounding_is_warned_of_above_two_percent(recwarn):
    assert Parameters(max_speed="110 km/h").max_speed == 3
    assert not recwarn
    with pytest.warns(UserWarning, match="'100 km/h' is 2.778 .* Rounding to 3 changes it by 8%"):
        Parameters(max_speed="100 km/h")


def test_a_limit_that_slows_nobody_is_warned_of():
    with pytest.warns(UserWarning, match="slows nobody.*1,080 km/h"):
        Parameters(zones=Zone(0, 9, 30))
    with pytest.warns(UserWarning, match="slows nobody"):
        TrafficModel().change(zones=Zone(0, 9, 3))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_vehicles": -5}, "n_vehicles must be a whole number from 1"),
        ({"max_speed": "3 km"}, "a speed such as '108 km/h'"),
        ({"max_speed": "3 knots"}, "The units are m, km"),
        ({"max_speed": "5 km/h"}, "is 0.1389 in cells of 5 m.*smaller cell_length"),
        ({"n_vehicles": "5 km"}, "n_vehicles must be"),
        ({"zones": Zone("100 m", "101 m", 1)}, "Zone.end must be .* from 21"),
        ({"density": 0.1}, "density is for a ring"),
        ({"road": "ring", "density": 0.1}, "needs a length"),
        ({"road": "ring", "length": 90, "density": 0.1, "n_vehicles": 9}, "replaces n_vehicles"),
        ({"road": "ring", "length": 90, "density": 0.001}, "gives from 1"),
        ({"road": "ring", "lanes": 2}, "lanes=2 needs a length"),
        ({"lanes": 2}, "lanes is for a ring or a highway"),
        ({"inflow": 0.2}, "inflow is for a highway"),
        ({"road": "highway"}, "needs a length"),
        ({**HIGHWAY, "n_vehicles": 9}, "n_vehicles is for the open road or a ring.*begins empty"),
        ({**HIGHWAY, "start": "jam"}, "start is for"),
        ({**HIGHWAY, "inflow": -0.1}, "inflow must be .* from 0"),
        ({**HIGHWAY, "inflow": "rates=[1, -1], times=[0, 5]"}, r"rates\[1\] must be"),
        ({**HIGHWAY, "inflow": "rates=[1, 1], times=[0, 0]"}, "rise from 0"),
        ({**HIGHWAY, "on_ramps": OnRamp(380, 21, 0.1)}, "off the road.*0 to 399"),
        ({**HIGHWAY, "on_ramps": [OnRamp(50, 30, 0), OnRamp(79, 5, 0)]}, "on_ramps overlap"),
        ({**HIGHWAY, "on_ramps": OnRamp(50, 9, 0), "off_ramps": "position=55,share=1"}, "overlap"),
        ({**HIGHWAY, "off_ramps": "position=400,share=1"}, "off the road"),
        ({**HIGHWAY, "lanes": 2, "closures": Closure(2, 5, 9)}, "no lane 2; the lanes are 0 to 1"),
        ({**HIGHWAY, "changes": Change(5, headway=9)}, "a highway has none"),
        ({**LANES, "start": {"positions": [90, 100]}}, "from 0 to 99 on several lanes, not 100"),
        ({**LANES, "start": {"positions": [-1, 5]}}, "from 0 to 99 on several lanes, not -1"),
        ({**LANES, "length": 10**9 + 1}, "length must be at most 1,000,000,000 on a highway or"),
        ({**HIGHWAY, "fleet": "share=1,stop_headway=100000001"}, "at most 100,000,000 on a high"),
        ({**HIGHWAY, "changes": Change(5, max_speed=10**8 + 1)}, "at most 100,000,000 on a high"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(ParameterError, match=message):
        Parameters(rng=1, **parameters)


def test_a_density_is_for_each_lane():
    assert Parameters(road="ring", length=300, lanes=2, density=0.2).n_vehicles == 120


def test_replace_checks_too():
    p = Parameters(**HIGHWAY)
    assert dataclasses.replace(p, lanes="2").lanes == 2
    with pytest.raises(ParameterError, match="lanes must be"):
        dataclasses.replace(p, lanes=0)


def test_a_subclass_may_have_used_the_later_names_for_its_own_ends():
    class Driver(Vehicle):
        max_acceleration = "high"

        def __init__(self, model, index):
            super().__init__(model, index)
            self.lane, self.sensitivity = "mine", 0.1

    class Mine(TrafficModel):
        lanes = 7

        def __init__(self):
            self.inflow = "before"
            super().__init__(rng=1, vehicle_class=Driver, model_reporters={"inflow": "inflow"})
            self.sensitivity = 0.5

    model = Mine()
    model.run(30)
    assert (model.lanes, model.inflow, model.sensitivity) == (7, "before", 0.5)
    assert model.vehicles[0].lane == "mine"
    assert model.positions.tolist() == simulate(30, rng=1).positions[30].tolist()


@pytest.mark.parametrize("entrance", [simulate, steady_state, TrafficModel, Parameters])
def test_help_and_completion_list_every_parameter(entrance):
    assert set(ROWS) <= set(inspect.signature(entrance).parameters)
    text = " ".join(pydoc.render_doc(entrance).replace("|", "").split())
    assert all(f"{name}: {row.help}" in text for name, row in ROWS.items())


def test_the_manual_has_each_row():
    page = (ROOT / "docs" / "parameters.md").read_text("utf-8")
    assert [
        name for name, row in ROWS.items() if f"| `{name}` |" not in page or row.help not in page
    ] == []


@pytest.mark.exhaustive
def test_mypy_knows_the_parameters(tmp_path):
    pytest.importorskip("mypy")
    lines = [
        "from udov_mesa import TrafficModel, Zone, simulate",
        'simulate(3, max_speed="108 km/h", zones=Zone("1 km", 300, 1), record=False)',
        "simulate(3, max_sped=2)",
        "TrafficModel(lenght=9)",
        'reveal_type(TrafficModel(engine="agents").max_speed)',
    ]
    (tmp_path / "use.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "use.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    about = [line.partition("use.py:")[2] for line in said.splitlines() if "use.py:" in line]
    about = [line for line in about if "defined in" not in line]
    assert [line[0] for line in about] == ["3", "4", "5"]
    assert '"max_sped"' in about[0]
    assert '"lenght"' in about[1]
    assert about[2].endswith('int"')
