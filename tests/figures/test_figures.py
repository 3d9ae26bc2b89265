from types import SimpleNamespace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from highways import tracks_of
from matplotlib.figure import Figure
from PIL import Image
from reference import ONE_JAM, RING_HEADWAYS
from runs import random_features

from udov_mesa import Signal, Start, TrafficModel, figures, read_model, simulate
from udov_mesa.figures.paper import PAPER_FIGURES
from udov_mesa.figures.style import SPEED_COLOURS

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


OVER_TIME = [*(draw for draw in OF_A_RUN if draw is not figures.headway_profile), figures.speed_map]


@pytest.mark.parametrize("draw", OVER_TIME)
def test_start_and_end_leave_out_the_rest(draw, ax):
    run = simulate(200, signals=Signal(60, 20, 20), brakes="t=5, vehicle=3", **ONE_JAM)
    assert draw(run, ax, start=100, end=140, units="si").get_xlim() == pytest.approx((50, 70), 0.01)
    with pytest.raises(ValueError, match="leave no frame"):
        draw(run, ax, start=201)


def test_a_window_shows_its_own_frames(ax):
    image = figures.space_time(FIVE, ax, by="vehicle", start=3, end=4).images[0].get_array()
    assert image.T.tolist() == [[2, 1, 2, 0, 3], [0, 1, 0, 1, 3]]


@pytest.mark.parametrize("draw", [*OVER_TIME[:3], figures.speed_map, figures.road])
def test_figures_take_a_run_in_pieces(draw, ax, monkeypatch):
    run, asked = simulate(99, **ONE_JAM), []
    monkeypatch.setattr("udov_mesa.results.history.ROWS_IN_A_PIECE", 600)
    watched = SimpleNamespace(
        times=run.times, tracks=lambda frames: asked.append(frames) or run.tracks(frames)
    )
    draw(watched, ax)
    assert max(len(run.times[frames]) for frames in asked) == 10


@pytest.mark.parametrize("draw", [*OF_A_RUN[:4], figures.speed_map, figures.road])
def test_a_users_own_arrays_will_do(draw, ax):
    names = ("times", "headways", "speeds", "positions", "length", "jam_threshold", "scale")
    own = SimpleNamespace(**{name: getattr(FIVE, name) for name in names})
    assert draw(own, ax) is ax
    line = figures.headway_profile(own, Figure().add_subplot(), t=3).lines[0]
    assert line.get_ydata().tolist() == [4, 5, 4, 5, 8]


def test_each_lane_has_its_own_picture_and_the_map_has_their_mean():
    rows = [
        (t, lane, 8 * n + lane * t, lane, 2 * n + lane)
        for t in range(8)
        for lane in (0, 1)
        for n in range(5)
    ]
    tracks, (slow, fast, both, paths) = tracks_of(rows, range(8), lap=40), Figure().subplots(4)
    assert set(figures.space_time(tracks, slow).images[0].get_array().compressed()) == {0}
    assert set(figures.space_time(tracks, fast, lane=1).images[0].get_array().compressed()) == {1}
    # In the boxes of four cells with a standing vehicle, it is seen 8 times and a moving one 4.
    means = figures.speed_map(tracks, both).images[0].get_array().ravel()
    np.testing.assert_allclose(means, [1 / 3, 1] * 5)
    assert (
        figures.trajectories(tracks, paths, lane=1).collections[0].get_array().tolist() == [1] * 35
    )
    assert [ax.get_title("left") for ax in (slow, fast, both)] == ["Lane 0", "Lane 1", "All lanes"]
    with pytest.raises(ValueError, match="lane must be a whole number from 0 to 1"):
        figures.space_time(tracks, slow, lane=2)


def cars(ax):
    return np.array([path.vertices[:4].mean(axis=0) for path in ax.collections[0].get_paths()])


def test_the_road_shows_each_vehicle_in_its_cell(ax):
    x, y = cars(figures.road(FIVE, ax, t=5)).T
    np.testing.assert_allclose(np.arctan2(x, -y) / (2 * np.pi) % 1 * 18 - 0.5, [8, 11, 14, 2, 7])
    assert ax.collections[0].get_facecolor()[0].tolist() == list(SPEED_COLOURS(0))
    tracks = tracks_of([(0, 0, 100.0, 3, 7), (0, 1, 50.0, 0, 8)], [0])
    np.testing.assert_allclose(
        cars(figures.road(tracks, Figure().add_subplot())), [[97.75, 0], [47.75, 1]]
    )


def test_a_smooth_film_shows_vehicles_on_their_way(ax):
    film = figures.animate(simulate(1, n_vehicles=1, headway=9, amplitude=0), ax, smooth=3)
    places = []
    for shot in film.new_frame_seq():
        film._draw_frame(shot)
        places.append(cars(ax)[0, 0])
    assert np.diff(places) == pytest.approx([1, 1, 1])
    assert film.to_jshtml().count("data:image/png") == 4


def test_the_film_saves_as_a_gif_and_plays_in_a_notebook(tmp_path):
    run = simulate(50, signals=Signal(60, 2, 2), **ONE_JAM)
    film = figures.animate(run, start=10, end=21, max_frames=4, fps=10)
    film.save(tmp_path / "ring.gif", dpi=30)
    with Image.open(tmp_path / "ring.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 100)
    assert plt.gcf().axes[0].get_title("left") == "t = 19"
    number = plt.gcf().number
    assert film._repr_html_().count("data:image/png") == 4
    assert number not in plt.get_fignums()
