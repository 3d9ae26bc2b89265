"""Mesa's own batch_run, with no wrapper, on whichever Mesa is installed."""

import inspect
import json

import mesa
import pandas as pd
import pytest
from costly import in_ci
from numpy.testing import assert_array_equal

from udov_mesa import OnRamp, Signal, Start, TrafficModel, Vehicle, Zone, simulate

METRICS = ["t", "density", "mean_speed", "flux", "jam_size", "n_jams", "min_spacing"]
SEEDS_BY_KEYWORD = "rng" in inspect.signature(mesa.batch_run).parameters


def batch_run(parameters, seeds, **options):
    if SEEDS_BY_KEYWORD:
        options["rng"] = seeds
    else:
        parameters = {**parameters, "rng": seeds}
    return mesa.batch_run(TrafficModel, parameters, display_progress=False, **options)


def assert_equal_to_runs_by_hand(rows, names, **fixed):
    for row in rows:
        model = TrafficModel(**{name: row[name] for name in (*names, "rng")}, **fixed)
        model.run(row["t"])
        assert [row[name] for name in METRICS] == [getattr(model, name) for name in METRICS]


def test_the_rows_of_a_known_ring():
    start = Start.from_headways([7, 7, 6, 8, 5], previous=7)
    rows = batch_run({"road": "ring", "start": start}, [1], max_steps=5, data_collection_period=1)
    assert [row["t"] for row in rows] == [row["Step"] for row in rows] == [0, 1, 2, 3, 4, 5]
    assert [row["flux"] for row in rows] == [moved / 18 for moved in (15, 12, 10, 8, 5, 4)]
    assert [row["n_jams"] for row in rows] == [0, 0, 0, 1, 2, 1]


@pytest.mark.parametrize("processes", [1, in_ci(2)])
def test_the_rows_equal_runs_by_hand(processes):
    grid = {
        "road": "ring",
        "length": 80,
        "n_vehicles": [10, 20],
        "slowdown_probability": 0.2,
        "zones": [None, (Zone(5, 15, 1), Zone(40, 50, 2))],
        "signals": Signal(30, 5, 5),
    }
    rows = batch_run(
        grid, [1, 2], max_steps=20, data_collection_period=10, number_processes=processes
    )
    assert sorted(row["t"] for row in rows) == [0] * 8 + [10] * 8 + [20] * 8
    assert {row["rng"] for row in rows} == {1, 2}
    assert_equal_to_runs_by_hand(rows, grid)


def test_custom_vehicles_across_processes(launch):
    script = f"""
        import json
        import mesa
        from udov_mesa import TrafficModel, Vehicle

        class Slow(Vehicle):
            def choose_speed(self):
                return min(super().choose_speed(), 1)

        if __name__ == "__main__":
            grid = dict(n_vehicles=20, headway=9, vehicle_class=Slow, vehicle_share=[0.1, 1])
            options = dict(max_steps=30, number_processes=2)
            (options if {SEEDS_BY_KEYWORD} else grid)["rng"] = [1, 2]
            print(json.dumps(mesa.batch_run(TrafficModel, grid, **options), default=repr))
    """

    class Slow(Vehicle):
        def choose_speed(self):
            return min(super().choose_speed(), 1)

    output, errors = launch(script=script).communicate(timeout=120)
    assert output, errors
    rows = json.loads(output)
    assert [row["mean_speed"] for row in rows if row["vehicle_share"] == 1] == [1, 1]
    assert [row["t"] for row in rows] == [30] * 4
    assert_equal_to_runs_by_hand(
        rows, ["n_vehicles", "headway", "vehicle_share"], vehicle_class=Slow
    )


def test_a_highway_by_lane_and_as_a_whole():
    road = {"road": "highway", "length": 120, "lanes": 2, "on_ramps": OnRamp(60, 30, 0.3)}
    grid = {**road, "inflow": [0.2, 0.9], "track_lanes": True}
    grid["model_reporters"] = [{"total_delay": "total_delay"}]
    rows = pd.DataFrame(batch_run(grid, [1], max_steps=100, data_collection_period=1))
    for inflow, found in rows.groupby("inflow"):
        run = simulate(100, inflow=inflow, rng=1, **road)
        assert found.exited.tolist() == run.metrics.exited.tolist()
        assert found.total_delay.iloc[-1] == run.trips().delay.sum()
        for prefix, lane in (("lane_0", 0), ("lane_1", 1), ("ramp", -1)):
            for name in ("density", "mean_speed", "flux", "waiting"):
                assert_array_equal(found[f"{prefix}_{name}"], run.metrics_frame(lane=lane)[name])
