import numpy as np
import pytest
from matplotlib.figure import Figure

from udov_mesa import Closure, Detector, OffRamp, OnRamp, Signal, TrafficModel, figures, simulate

STEADY = {"road": "highway", "length": 120, "arrivals": "regular"}
BUSY = {
    **STEADY,
    "lanes": 2,
    "inflow": 0.2,
    "on_ramps": OnRamp(20, 15, 0.1),
    "off_ramps": OffRamp(110, 0.2),
    "closures": Closure(1, 70, 80, t=30, steps=40),
    "detectors": Detector(50, 20),
    "rng": 1,
}
OF_A_HIGHWAY = [
    figures.space_time,
    figures.speed_map,
    figures.trajectories,
    figures.road,
    figures.headway_profile,
    figures.vehicle_history,
    figures.metrics_over_time,
    figures.cumulative_counts,
    figures.flow_density,
]


def axes():
    return Figure().add_subplot()


def legend(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


@pytest.mark.parametrize("draw", OF_A_HIGHWAY)
@pytest.mark.parametrize("steps", [0, 80])
def test_each_renders_a_highway_empty_or_busy(draw, steps, tmp_path):
    model = TrafficModel(**BUSY)
    model.run(steps)
    ax = draw(model, axes(), units="si")
    ax.figure.savefig(tmp_path / "figure.png", dpi=30)
    assert ax.get_xlabel()


def test_a_lane_shows_its_own_fixtures():
    run = simulate(100, **BUSY)
    slow, fast = (figures.space_time(run, axes(), lane=lane) for lane in (0, 1))
    assert legend(slow) == {"On-ramp", "Off-ramp", "Detector"}
    assert legend(fast) == {"Lane closed", "Detector"}
    assert fast.patches[0].get_bbox().bounds == (30, 70, 40, 10)
    closed = ["Closed" in legend(figures.road(run, axes(), t=t)) for t in (29, 30, 69, 70)]
    assert closed == [False, True, True, False]


def test_cumulative_counts_of_more_demand_than_can_enter():
    ax = figures.cumulative_counts(simulate(500, inflow=0.9, **STEADY), axes(), start=100)
    slopes = [np.ptp(line.get_ydata()) / 400 for line in ax.lines]
    assert slopes == pytest.approx([0.9, 0.75, 0.75])
    with pytest.raises(ValueError, match="highway"):
        figures.cumulative_counts(simulate(5), axes())


@pytest.mark.parametrize("record", [True, False])
def test_free_flow_lies_on_the_free_branch(record):
    run = simulate(300, lanes=2, inflow=0.25, detectors=Detector(60, 100), record=record, **STEADY)
    for lane, flow in ((None, 0.5), (1, 0.25)):
        [line] = figures.flow_density(run, axes(), lane=lane, start=100).lines
        np.testing.assert_allclose(line.get_xydata(), [[flow / 3, flow]] * 2)


def test_a_detector_in_a_standing_queue_has_the_jam_density():
    run = simulate(
        400, inflow=0.5, signals=Signal(100, 0, 1), detectors=Detector(70, 100), **STEADY
    )
    assert figures.flow_density(run, axes()).lines[0].get_xydata()[-1].tolist() == [1, 0]
