import re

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
