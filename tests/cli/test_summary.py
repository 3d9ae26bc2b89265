import re

import pandas as pd
import pytest

from udov_mesa import Detector, detector_counts, simulate
from udov_mesa.cli import main


@pytest.fixture
def summary(capsys):
    def rows(line):
        assert main(["run", *line.split()]) == 0
        lines = capsys.readouterr().out.splitlines()[1:]
        return {line[:14].strip(): line[14:] for line in lines}

    return rows


def hourly(text):
    return int(re.search(r"([\d,]+) vehicles/h", text)[1].replace(",", ""))


def test_a_platoon_that_its_lead_vehicle_has_left_behind(summary):
    fleet = "vehicles=99,max_speed=2"
    rows = summary(f"--rng 1 --headway 8 --steps 3000 --fleet {fleet} --detectors position=3000")
    run = simulate(3000, rng=1, headway=8, fleet=fleet)
    # Windows that lie wholly within the platoon's passage.
    seen = detector_counts(run, Detector(3000, window=60)).query("count > 0").flow[1:-1].mean()
    assert hourly(rows["flow"]) == pytest.approx(7200 * seen, rel=0.02)
    assert hourly(rows["detector"]) == pytest.approx(7200 * seen, rel=0.02)
    assert rows["flux"].startswith(f"{run.mean_flux():.4f}")
    assert "vehicles/h" not in rows["flux"]


def test_the_gap_between_two_parts_of_a_platoon_is_no_traffic(summary):
    # The front half keeps spacing 5 at speed 3, and the rear half averages speed 2.
    rows = summary("--rng 1 --headway 8 --steps 3000 --fleet vehicles=50,max_speed=2")
    assert hourly(rows["flow"]) == pytest.approx((7200 * 3 / 5 + 7200 * 2 / 5) / 2, rel=0.02)


HIGHWAY = "--road highway --length 300 --arrivals regular --cell-length 7.5 --step-duration 0.75"


def test_a_ramp_that_breaks_down_discharges_three_sevenths(summary):
    rows = summary(
        f"{HIGHWAY} --inflow 0.4 --on-ramps position=200,length=30,inflow=0.15 --steps 2800"
    )
    assert hourly(rows["throughput"].split(", ")[1]) == pytest.approx(4800 * 3 / 7, abs=4)
    left, on_road, waiting = map(int, re.findall(r"\d+", rows["vehicles"].replace(",", "")))
    assert left + on_road + waiting == 2800 * (40 + 15) // 100
    assert rows["jam speed"].startswith("-18.0 km/h")
    assert {"lane 0", "on-ramp", "all"} < set(rows)


def test_free_lanes_have_no_delay_and_no_queue(summary):
    rows = summary(f"{HIGHWAY} --lanes 2 --inflow 0.25 --steps 1100")
    # Each lane's first vehicle arrives at t = 4, and takes 100 steps.
    speed, jammed, queue, throughput, delay = rows["lane 1"].replace(",", "").split()
    assert (speed, jammed, delay, queue) == ("108.0", "0.0", "0.0", "0.0")
    assert int(throughput) == pytest.approx(1200 * 1000 / 1100, abs=5)
    assert rows["delay"].startswith("0.0 s")


def test_an_empty_highway(summary):
    assert summary(f"{HIGHWAY} --lanes 2 --steps 0")["delay"] == "no trip has ended"


def test_out_holds_a_highways_trips_and_figures(summary, tmp_path):
    road = f"{HIGHWAY} --lanes 2 --inflow 0.25 --length 30 --detectors position=20,window=5"
    summary(f"{road} --steps 20 --out {tmp_path}/a --gif")
    assert {path.stem for path in tmp_path.glob("a/*.png")} == {
        "metrics", "space-time", "trajectories", "speed-map", "cumulative-counts", "flow-density",
    }  # fmt: skip
    assert set(pd.read_csv(tmp_path / "a/trips.csv").travel_time_s.dropna()) == {7.5}
    assert (tmp_path / "a/road.gif").read_bytes().startswith(b"GIF")


def test_drivers_who_creep_are_told_in_real_units(summary):
    # Uniform flow at spacing s has the speed k(s − C)/(1 − k): 25 cm a step, or 1.8 km/h.
    fine = "--cell-length 0.01 --stop-headway 7m --max-speed 90km/h --sensitivity 0.2"
    rows = summary(f"--road ring --length 80m --n-vehicles 10 --start even --start-speed 25 {fine}")
    assert rows["mean speed"] == "1.8 km/h"
    assert rows["standing"].startswith("0.0 on average")
    assert rows["crawling"].startswith("10.0 vehicles at 9.0 km/h or less")
