"""Studies of highways and lanes, against flows that follow from C = 4 and T = 3."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from udov_mesa import (
    Closure,
    Demand,
    Detector,
    OnRamp,
    ParameterError,
    Vehicle,
    fundamental_diagram,
    simulate,
    sweep,
)
from udov_mesa.cli import main
from udov_mesa.figures.study_tables import sweep_curves, sweep_map
from udov_mesa.figures.style import new_figure
from udov_mesa.files.study_file import read_axis, read_study

HIGHWAY = {"road": "highway", "length": 300, "arrivals": "regular"}
MERGE = {
    "road": "highway",
    "length": 200,
    "lanes": 2,
    "inflow": 0.4,
    "on_ramps": OnRamp(100, 30, 0.2),
    "detectors": Detector(150),
}


def test_throughput_delay_and_queue_below_and_above_capacity():
    table = sweep({"inflow": [0, 0.5, 0.9]}, 1000, warmup=200, **HIGHWAY)
    assert table.throughput.tolist() == [0, 0.5, 0.75]
    assert (table.delay[1], table.queue[1]) == (0, 0)
    assert table.queue[2] == pytest.approx(0.15 * 600, abs=1)
    # Those who leave at t entered 100 steps before, and had arrived at 0.75/0.9 of that time.
    assert table.delay[2] == pytest.approx((600 - 100) * (1 - 0.75 / 0.9), abs=1)
    assert table.loc[0, ["mean_speed", "delay", "min_spacing"]].isna().all()


def test_a_row_is_what_the_runs_trips_and_trajectories_give():
    row = sweep(MERGE, 400, warmup=100, rng=1).iloc[0]
    run = simulate(400, **row[:"rng"])
    trips, rows = run.trips().query("exited > 100"), run.to_frame().query("t > 100")
    assert (row.throughput, row.delay) == (len(trips) / 300, pytest.approx(trips.delay.mean()))
    assert row.queue == pytest.approx(run.metrics.waiting[101:].mean())
    for prefix, lane, cells in (("lane_0", 0, 200), ("lane_1", 1, 200), ("ramp", -1, 30)):
        speeds = rows.speed[rows.lane == lane]
        assert row[f"{prefix}_density"] == len(speeds) / (300 * cells)
        assert row[f"{prefix}_flux"] == speeds.sum() / (300 * cells)
    for name in ("queue", "detector_0_flow"):
        assert row.filter(regex=rf"^(lane_\d|ramp)_{name}").sum() == pytest.approx(row[name])


def test_custom_vehicles_that_change_nothing_give_the_same_row():
    class Same(Vehicle):
        def choose_speed(self):
            return super().choose_speed()

    table = sweep({"vehicle_class": [None, Same]}, 150, rng=1, workers=1, **MERGE)
    assert len(table.drop(columns="vehicle_class").drop_duplicates()) == 1


def test_roads_of_different_lanes_share_a_table_and_a_folder(tmp_path):
    study = {"steps": 400, "warmup": 200, "inflow": [0, 0.25], "out": tmp_path, **HIGHWAY}
    table = sweep({"lanes": [1, 2]}, **study)
    assert table.throughput.tolist() == [0, 0.25, 0, 0.5]
    assert table.lane_1_flux.tolist() == pytest.approx([np.nan, np.nan, 0, 0.25], nan_ok=True)
    assert "NaN" not in (tmp_path / "runs.jsonl").read_text()
    assert_frame_equal(sweep({"lanes": [1, 2]}, **study), table)


def test_a_steady_highway_and_one_whose_queue_grows():
    with pytest.warns(UserWarning, match="1 of 2 runs failed"):
        table = sweep(
            {"inflow": [0.5, 0.9]}, steady=True, max_steps=5000, detectors=Detector(9), **HIGHWAY
        )
    assert table.loc[0, ["throughput", "detector_0_flow", "delay"]].tolist() == [0.5, 0.5, 0]
    assert "queue" in table.error[1]


def test_every_records_fields_can_be_swept():
    def outflow(grid, **shared):
        return sweep(grid, 1400, warmup=400, **HIGHWAY, **shared).throughput.tolist()

    ramp = OnRamp(100, 30, 0.1)
    assert outflow({"on_ramps.meter": [0, 0.05]}, on_ramps=ramp, inflow=0) == [0, 0.05]
    demand = Demand([0, 0.1], [0, 10])
    assert outflow({"inflow.rates": [[0, 0.2], [0.2, 0.3]]}, inflow=demand) == [0.2, 0.3]
    assert outflow({"inflow": [0.2, demand]}) == [0.2, 0.1]
    assert outflow({"closures.t": [0, 5000]}, closures=Closure(0, 50, 60), inflow=0.2) == [0, 0.2]


def test_values_and_times_take_units():
    road = {**HIGHWAY, "length": "1.5 km"}
    table = sweep({"inflow": ["720 veh/h", "1800 veh/h"]}, "5 min", warmup="100 s", **road)
    columns = ["inflow", "length", "steps", "warmup", "throughput"]
    assert table[columns].to_numpy().tolist() == [[q, 300, 600, 200, q] for q in (0.1, 0.25)]
    assert read_axis("inflow=600..700:50 veh/h")[1] == ["600 veh/h", "650 veh/h", "700 veh/h"]
    with pytest.raises(ParameterError, match="for each step_duration"):
        sweep({"step_duration": [0.5, 1]}, "5 min")


def test_a_density_takes_the_place_of_a_models_vehicles(capsys):
    ring = {"road": "ring", "length": 300, "start": "jam", "n_vehicles": 7}
    table = sweep({"density": [0.1, "40 veh/km", 0.201]}, 320, warmup=200, **ring)
    assert table.n_vehicles.tolist() == [30, 60, 60]
    assert (table.density.tolist(), table.flux.tolist()) == ([0.1, 0.2, 0.2], [0.3, 0.4, 0.4])
    assert simulate(1, **table.loc[0, :"rng"]).parameters.n_vehicles == 30
    for flags in ("--vary density=0.1,0.2", "--density 0.1 --vary start=even,jam"):
        assert main(f"sweep --model ring-jam --length 300 --steps 5 {flags}".split()) == 0
        assert ",30," in f",{capsys.readouterr().out.splitlines()[1]}"


def test_the_fundamental_diagram_of_lanes_that_nobody_changes_is_that_of_one():
    options = {"length": 120, "points": 6, "start": "jam", "rng": 1}
    table = fundamental_diagram(lanes=2, lane_rule="none", **options)
    density = np.arange(1, 7) / 6
    assert table.density.tolist() == pytest.approx(density)
    for column in ("flux", "lane_0_flux", "lane_1_flux"):
        assert table[column].tolist() == pytest.approx((1 - density) / 2, abs=0.002)


def test_the_fundamental_diagram_of_gentle_drivers():
    """Uniform flow at spacing s has speed k(s − C)/(1 − k), and is stable for k < 1/3."""
    gentle = {"cell_length": 0.05, "stop_headway": "5 m", "max_speed": "36 km/h"}
    table = fundamental_diagram(sensitivity=0.25, start="even", points=7, rng=1, **gentle)
    assert set(table.length) == {840 * 25}
    speeds = np.clip((1 / table.density - 100) / 3, 0, 100)
    assert table.mean_speed.tolist() == pytest.approx(speeds, abs=1.5)
    assert speeds.iloc[0] > 50
    assert speeds.iloc[-1] == 0


def test_the_capacity_drop_study_drops_to_the_outflow_of_a_queue():
    study = read_study("capacity-drop")
    table = study.overridden({}, {"inflow": [0.2, 0.5], "on_ramps.inflow": [0, 0.15]}).run()
    assert table.throughput.tolist() == pytest.approx([0.2, 0.35, 0.5, 3 / 7], abs=0.005)


def test_a_map_has_each_pairs_mean_in_its_cell():
    table = pd.DataFrame(
        {
            "inflow": [0.1, 0.1, 0.2, 0.1, 0.2],
            "on_ramps.inflow": [0, 0, 0, 0.05, 0.05],
            "delay": [2, 4, 10, 20, np.nan],
        }
    )
    ax = sweep_map(table, new_figure(4, 3).add_subplot(), colour="delay", units="si")
    assert ax.collections[0].get_array().tolist() == [[1.5, 5], [10, None]]
    assert ax.get_xlim() == pytest.approx((360, 1800))
    with pytest.raises(ParameterError, match="two swept numbers"):
        sweep_map(table[:3], colour="delay")
    ax = sweep_curves(table, new_figure(4, 3).add_subplot(), x="inflow", y="delay", units="si")
    assert ax.get_legend().texts[1].get_text().endswith("= 360 vehicles/h")
