"""The time that `calibrate` takes, and how near it comes to drivers that are known."""

from __future__ import annotations

import runpy
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import report
from udov_mesa import Calibration, Trajectories, calibrate, measure, simulate

STEP, CELL, C = 0.38, 0.01, 540
DRIVERS = {"stop_headway": C, "max_speed": 357, "max_acceleration": 30}
SUMO = {
    "IDM": 'carFollowModel="IDM" accel="1.2" decel="2" tau="1.3" minGap="2"',
    "Krauss": 'carFollowModel="Krauss" sigma="0.5"',
}


def observed(times: Any, positions: Any, length: float | None) -> Trajectories:
    """Frames × vehicles, resampled to 3 Hz with 0.3 m of noise."""
    seen = np.arange(0, times[-1], 1 / 3)
    places = np.array([np.interp(seen, times, path) for path in positions.T])
    places += np.random.default_rng(0).normal(0, 0.3, places.shape)
    vehicle, frame = np.indices(places.shape).reshape(2, -1)
    return Trajectories(
        vehicle, seen[frame], (places % length if length else places).ravel(), length
    )


def ring(sensitivity: float, laps: int = 1, seconds: int = 90) -> tuple[Trajectories, float | None]:
    """22 cars on 230 m, or `laps` times both, and the wave speed without the noise."""
    road = {"road": "ring", "length": 23_000 * laps, "n_vehicles": 22 * laps, "start": "jam"}
    scale = {"cell_length": CELL, "step_duration": STEP}
    run = simulate(f"{seconds} s", sensitivity=sensitivity, **road, **scale, **DRIVERS)
    return observed(run.times * STEP, run.positions * CELL, 230.0 * laps), measure(run).wave_speed


def timed(traffic: Trajectories, rule: str = "udov") -> tuple[Calibration, float]:
    began = time.process_time()
    found = calibrate(traffic, rule=rule, rng=1, progress=False)
    return found, time.process_time() - began


def recovery(sensitivity: float) -> None:
    traffic, wave = ring(sensitivity)
    found = timed(traffic)[0]
    value, table = found.values["value"], found.compare()
    speed = table["measured"]["mean_speed"]
    spacing = value["stop_headway"] + speed * value["step_duration"] * (
        1 / value["sensitivity"] - 1
    )
    true_spacing = C * CELL + speed * STEP * (1 / sensitivity - 1)
    for name, ours, true in (
        ("equilibrium spacing", spacing, true_spacing),
        ("wave speed", table["simulated"]["wave_speed"], wave),
    ):
        work = f"sensitivity {sensitivity}: % error of the {name}"
        report(work, 100 * abs(ours / true - 1), 5, f"{ours:.2f} for {true:.2f}", at_most=True)


def main() -> None:
    warnings.filterwarnings("ignore", ".*(do not determine|ended at its)")
    for sensitivity in (0.32, 0.35, 0.4):
        recovery(sensitivity)

    platoon = runpy.run_path(str(Path(__file__).parents[1] / "tests/sumo_runs.py"))["platoon"]
    for name, driver in SUMO.items():
        with tempfile.TemporaryDirectory() as folder:
            traffic = observed(*platoon(Path(folder), driver, step=0.5), None)
        gentle, plain = timed(traffic)[0].errors["held_out"]
        work = f"SUMO's {name}: held-out error over the paper's rule's"
        report(work, gentle / plain, 0.8, f"{gentle:.1%} against {plain:.1%}", at_most=True)

    traffic = ring(0.35)[0]
    timed(traffic, "idm")  # compiles
    seconds = {rule: timed(traffic, rule)[1] for rule in ("udov", "idm")}
    for rule, taken in seconds.items():
        report(f"22 vehicles × 90 s, {rule}: CPU seconds", taken, 10, "", at_most=True)
    for work, larger in (("vehicles", ring(0.35, laps=4)), ("time", ring(0.35, seconds=360))):
        taken = timed(larger[0])[1]
        ratio = taken / seconds["udov"]
        report(f"four times the {work}: times as long", ratio, 4.4, f"{taken:.1f} s", at_most=True)
