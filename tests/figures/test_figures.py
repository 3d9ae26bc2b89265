import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from reference import ONE_JAM, RING_HEADWAYS
from runs import random_features

from udov_mesa import Signal, Start, TrafficModel, figures, read_model, simulate
from udov_mesa.figures.paper import PAPER_FIGURES

FIVE = simulate(5, road="ring", start=Start.from_headways(RING_HEADWAYS, 7))
OF_A_RUN = [
    figures.space_time,
    figures.trajectories,
    figures.headway_profile,
    figures.vehicle_history,
    figures.metrics_over_time,
]


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


@pytest.mark.parametrize("draw", OF_A_RUN)
def test_each_draws_on_the_given_axes_and_labels_its_units(draw, ax):
    settings = dict(mpl.rcParams)
    assert draw(FIVE, ax=ax) is ax
    assert "cells" in ax.get_ylabel() or "vehicles/step" in ax.get_ylabel()
    in_si = draw(FIVE, units="si")
    assert in_si.get_ylabel().endswith(("(m)", "(vehicles/h)"))
    plt.close(in_si.figure)
    assert dict(mpl.rcParams) == settings


@pytest.mark.parametrize("draw", OF_A_RUN)
@pytest.mark.parametrize("seed", range(6))
def test_each_renders_any_model_at_any_age(draw, seed, ax, tmp_path):
    model = TrafficModel(**random_features(seed))
    model.run((0, 1, 40)[seed % 3])
    draw(model, ax).figure.savefig(tmp_path / "figure.png", dpi=30)
    assert ax.get_xlabel()


def test_space_time_by_vehicle_shows_the_speeds(ax):
    image = figures.space_time(FIVE, ax, by="vehicle").images[0].get_array()
    assert image[:, 3].tolist() == [2, 1, 2, 0, 3]


def test_space_time_by_position_wraps_round_the_ring(ax):
    # At t = 5 the vehicles are in cells 8, 11, 14, 2 and 7, with speeds 0, 0, 0, 3 and 1.
    column = figures.space_time(FIVE, ax).images[0].get_array()[:, 5]
    assert column.tolist() == [None] * 2 + [3] * 5 + [1] + [0] * 10


def test_the_road_past_a_red_light_is_blank(ax):
    run = simulate(99, signals=Signal(60, 0, 1), **ONE_JAM)
    column = figures.space_time(run, ax).images[0].get_array()[:, -1]
    assert column[:60].tolist() == [0] * 60
    assert column.mask[64:].all()


def test_trajectories_break_at_the_seam(ax):
    run = simulate(400, **ONE_JAM)
    pieces = np.array(figures.trajectories(run, ax, vehicles=[7]).collections[0].get_segments())
    rises = pieces[:, 1, 1] - pieces[:, 0, 1]
    assert 0 <= rises.min() <= rises.max() <= 3
    assert 0 <= pieces[..., 1].min() <= pieces[..., 1].max() <= 300
    assert rises.sum() == run.positions[-1, 7] - run.positions[0, 7] > 600
    assert (pieces[:, 1, 0] - pieces[:, 0, 0]).sum() == pytest.approx(400)


def test_line_charts_show_the_runs_numbers(ax):
    lines = figures.headway_profile(FIVE, ax, t=3).lines
    assert [list(line.get_ydata()) for line in lines] == [[4, 5, 4, 5, 8], [4, 4], [7, 7]]
    ax.clear()
    line = figures.vehicle_history(FIVE, ax, vehicle=3, quantity="speed", units="si").lines[0]
    assert line.get_ydata().tolist() == [108, 108, 72, 0, 36, 108]
    assert line.get_xdata()[-1] == 2.5
    ax.clear()
    flux, jam_size = (side.lines[0] for side in figures.metrics_over_time(FIVE, ax).figure.axes)
    assert (flux.get_ydata()[1], jam_size.get_ydata()[5]) == (12 / 18, 3)


def test_the_increment_map_has_the_right_corners(ax):
    image = figures.increment_map(ax, stop_headway=6, max_speed=2).images[0].get_array()
    assert image[[0, 0, -1, -1], [0, -1, 0, -1]].tolist() == [0, -2, 2, 0]
    assert "Own" in ax.get_xlabel()


@pytest.mark.parametrize("draw", [figures.space_time, figures.trajectories])
def test_every_feature_is_drawn(draw, ax):
    run = simulate(
        100,
        fleet="share=1, max_speed=2",
        zones="start=400, end=420, speed_limit=1",
        signals="position=450, green=30, red=20, offset=10",
        detectors="position=430",
        brakes="t=5, vehicle=3",
        changes="t=50, stop_headway=5",
        lead_profile=[3, 2],
    )
    expected = {
        "Own C or T",
        "Speed limit",
        "Red light",
        "Detector",
        "Brake",
        "Change",
        "Lead vehicle",
    }
    assert legend(draw(run, ax)) == expected
    [red] = (lines for lines in ax.collections if lines.get_label() == "Red light")
    assert [piece[:, 0].tolist() for piece in red.get_segments()] == [[0, 10], [40, 60], [90, 100]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: figures.headway_profile(FIVE, ax, t=9), "a recorded time.*nearest is 5"),
        (lambda ax: figures.vehicle_history(FIVE, ax, vehicle=5), "from 0 to 4"),
        (lambda ax: figures.space_time(FIVE, ax, by="car"), "by must be one of"),
        (lambda ax: figures.metrics_over_time(FIVE, ax, metrics="flow"), "metrics must be one of"),
        (lambda ax: figures.space_time(simulate(2, record=False), ax), "record=True"),
    ],
)
def test_refusals(call, message, ax):
    with pytest.raises(ValueError, match=message):
        call(ax)


def test_the_papers_panels_are_at_its_captions_times():
    axes = PAPER_FIGURES["convective"]().axes
    run = simulate(200, **read_model("convective").parameters)
    for panel, t in zip(axes, (0, 10, 60, 170), strict=False):
        assert (panel.lines[0].get_ydata() == run.headways[t]).all()
    assert (axes[4].lines[0].get_ydata() == run.headways[:, 29]).all()


def test_the_shock_figures_two_curves_agree():
    for panel, middle in zip(PAPER_FIGURES["shock"]().axes, ([10, 4, 1], [7, 1, 1]), strict=True):
        simulated, exact = panel.lines[0].get_ydata()[40:61], panel.lines[-1].get_ydata()
        assert simulated.tolist() == exact.tolist()
        assert exact[9:12].tolist() == middle


def test_a_long_run_is_not_aliased_with_its_cycle(ax):
    run = simulate(8999, **read_model("stop-and-go").parameters)  # six frames a pixel, period 6
    row = figures.space_time(run, ax, by="vehicle").images[0].get_array()[50, 100:]
    assert set(row) == set(run.speeds[600:, 50])
    assert row.mean() == pytest.approx(2, abs=0.1)


def test_trajectories_show_only_speeds_that_were_driven(ax):
    run = simulate(4000, record_every=25, **ONE_JAM)
    assert set(figures.trajectories(run, ax).collections[0].get_array()) <= set(run.speeds.ravel())
