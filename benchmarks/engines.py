"""The engines against a plain Mesa model, a NumPy loop and C, in vehicle updates a second."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from pandas.testing import assert_frame_equal

from benchmarks.baselines.loops import c_loop, numpy_loop
from benchmarks.baselines.plain_mesa import PlainModel
from benchmarks.timing import best_times, rate, report
from udov_mesa import Detector, Signal, TrafficModel, VehicleType, Zone, simulate


def ring(n_vehicles: int) -> dict[str, Any]:
    """Uneven enough to break into jams, so that every metric has work to do."""
    length = n_vehicles * 47 // 10
    return {"road": "ring", "start": "even", "n_vehicles": n_vehicles, "length": length}


def plain_model(n_vehicles: int) -> PlainModel:
    return PlainModel(n_vehicles, ring(n_vehicles)["length"])


def take_steps(model: Any, steps: int) -> None:
    for _ in range(steps):
        model.step()


def mesa_engine(engine: str, n_vehicles: int, steps: int, our_steps: int, target: float) -> None:
    ours, plain = TrafficModel(engine=engine, **ring(n_vehicles)), plain_model(n_vehicles)
    our_time, plain_time = best_times(
        partial(take_steps, ours, our_steps), partial(take_steps, plain, steps), rounds=60
    )
    expected = plain.datacollector.get_model_vars_dataframe()
    assert_frame_equal(ours.datacollector.get_model_vars_dataframe()[: len(expected)], expected)
    rates = rate(n_vehicles * our_steps, our_time), rate(n_vehicles * steps, plain_time)
    ratio = (plain_time / steps) / (our_time / our_steps)
    work = f'engine="{engine}", {n_vehicles:,} vehicles / plain Mesa'
    report(work, ratio, target, " against ".join(rates))


def compiled_loop(n_vehicles: int, steps: int) -> None:
    parameters, numpy_steps = ring(n_vehicles), steps // 20
    ours = partial(simulate, steps, record=False, **parameters)
    in_c = partial(c_loop, n_vehicles, parameters["length"], steps)
    in_numpy = partial(numpy_loop, n_vehicles, parameters["length"], numpy_steps)
    metrics = ours().metrics[1:]
    metrics["total_speed"] = (metrics.mean_speed * n_vehicles).round()
    rows = metrics[["total_speed", "jam_size", "n_jams", "min_spacing"]].to_numpy()
    np.testing.assert_array_equal(rows, in_c())
    np.testing.assert_array_equal(rows[:numpy_steps], in_numpy())

    our_time, c_time, numpy_time = best_times(ours, in_c, in_numpy)
    work, updates = f"simulate, {n_vehicles:,} vehicles", n_vehicles * steps
    for name, seconds, target in (("NumPy", numpy_time * 20, 20), ("C", c_time, 0.8)):
        detail = f"{rate(updates, our_time)} against {rate(updates, seconds)}"
        report(f"{work} / {name}", seconds / our_time, target, detail)


def all_features(n_vehicles: int = 10_000, steps: int = 2000, plain_steps: int = 10) -> None:
    """The baseline has none of the features, which flatters it."""
    features = {
        "fleet": VehicleType(share=0.2, stop_headway=6, max_speed=2),
        "slowdown_probability": 0.1,
        "zones": [Zone(1000, 1200, 1), Zone(20_000, 21_000, 2)],
        "signals": [Signal(5000, 60, 40), Signal(30_000, 30, 30)],
        "detectors": [Detector(5000), Detector(25_000)],
    }
    parameters = {**ring(n_vehicles), **features, "rng": 1}
    agents = TrafficModel(engine="agents", **parameters)
    agents.run(plain_steps)
    expected = agents.datacollector.get_model_vars_dataframe()
    assert_frame_equal(simulate(plain_steps, **parameters).metrics, expected)

    our_time, plain_time = best_times(
        partial(simulate, steps, record=False, **parameters),
        partial(take_steps, plain_model(n_vehicles), plain_steps),
    )
    rates = rate(n_vehicles * steps, our_time), rate(n_vehicles * plain_steps, plain_time)
    ratio = (plain_time / plain_steps) / (our_time / steps)
    work = f"simulate, all features, {n_vehicles:,} vehicles / plain Mesa"
    report(work, ratio, 100, " against ".join(rates))


def main() -> None:
    mesa_engine("agents", 1000, steps=10, our_steps=10, target=1)
    mesa_engine("compiled", 10_000, steps=2, our_steps=400, target=200)
    compiled_loop(10_000, steps=200_000)
    compiled_loop(1_000_000, steps=4000)
    all_features()


if __name__ == "__main__":
    main()
