from types import SimpleNamespace

import numpy as np
import pytest
from highways import tracks_of, weaving
from reference import ONE_JAM

from udov_mesa import Start, edie, simulate


@pytest.mark.parametrize("start", ["jam", "random", "even"])
@pytest.mark.parametrize("n_vehicles", [7, 60, 100])
def test_the_whole_ring_has_density_N_over_length_when_stopped_too(start, n_vehicles):
    run = simulate(90, road="ring", length=300, n_vehicles=n_vehicles, start=start, rng=1)
    for positions in (None, (-70, 230)):
        [box] = edie(run, times=(10, 90), positions=positions).itertuples()
        assert box.density == n_vehicles / 300
        assert box.flow == run.speeds[11:].sum() / (80 * 300)


def test_one_vehicle_by_hand():
    # It stands at 4 until t = 2, and then passes 7 at t = 3 and 10 at t = 4.
    run = simulate(5, start=Start.from_positions([4]), headway=99, brakes="t=0, vehicle=0, steps=2")
    table = edie(run, times=(0.5, 5), positions=(0, 4, 8.5, 30))
    np.testing.assert_allclose(table.density, [0, 3 / (4.5 * 4.5), 1.5 / (4.5 * 21.5)])
    np.testing.assert_allclose(table.mean_speed, [np.nan, 1.5, 3])


def test_boxes_across_the_seam_against_fine_sampling():
    run = simulate(200, **ONE_JAM)
    table = edie(run, times=(100, 140.5, 200), positions=(250, 290, 320))
    assert len(table) == 4
    for box in table.itertuples():
        instants = np.arange(box.start, box.end, 1 / 60) + 1 / 120
        places = np.array([np.interp(instants, run.times, track) for track in run.positions.T])
        inside = (places - box.x_start) % 300 < box.x_end - box.x_start
        area = len(instants) * (box.x_end - box.x_start)
        assert box.density == pytest.approx(inside.sum() / area)
        assert box.flow == pytest.approx(
            (inside * run.speeds[instants.astype(int) + 1].T).sum() / area
        )


def test_si_units():
    [box] = edie(simulate(200, **ONE_JAM), times=(80, 200), units="si").itertuples()
    assert (box.x_end_m, box.flow_per_s, box.density_per_m, box.mean_speed_m_s) == (
        1500,
        0.8,
        0.04,
        20,
    )


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ({"times": (0, 11)}, "within the run"),
        ({"times": 5}, "two or more rising"),
        ({"positions": (9, 3)}, "two or more rising"),
        ({"positions": (0, 301)}, "ring's length apart"),
        ({"times": range(10**9)}, r"times=range\(0, 1000000000\) would need .* larger boxes"),
        ({"positions": range(10**40)}, "larger boxes"),
        ({"lane": 1}, "lane must be"),
    ],
)
def test_refusals(box, message):
    with pytest.raises(ValueError, match=message):
        edie(simulate(10, **ONE_JAM), **box)


def test_the_open_road_needs_positions():
    run = simulate(50, headway=8, amplitude=0)
    with pytest.raises(ValueError, match="Give positions"):
        edie(run)
    assert edie(run, positions=(200, 400)).flow.tolist() == [0.6]


@pytest.mark.parametrize("lap", [None, 40])
def test_lanes_against_fine_sampling(lap):
    tracks, boxes = weaving(2, lap), {"times": (0.5, 20, 60), "positions": (-4, 10.5, 11, 37)}
    seen = {
        (t, n): (lane, x)
        for t, n, lane, x in zip(
            tracks.frame, tracks.vehicle, tracks.lane, tracks.position, strict=True
        )
    }
    moves = [(t, x, *seen[t + 1, n]) for (t, n), (_, x) in seen.items() if (t + 1, n) in seen]
    t, x0, lanes, x1 = np.array(moves).T[..., None]
    share = np.arange(0.25, 1, 0.5)
    t, x = t + share, x0 + share * (x1 - x0)
    for lane in (-1, 0, 1, None):
        for box in edie(tracks, lane=lane, **boxes).itertuples():
            width = box.x_end - box.x_start
            inside = ((x - box.x_start) % (lap or np.inf) < width) & (t > box.start) & (t < box.end)
            inside &= (lanes == lane) | (lane is None)
            area = 2 * width * (box.end - box.start)
            assert box.density == pytest.approx(inside.sum() / area)
            assert box.flow == pytest.approx((inside * (x1 - x0)).sum() / area)


def test_a_vehicle_that_rolls_back_counts_against_the_flow():
    tracks = tracks_of([(0, 0, 12.0, 0, 0), (1, 0, 8.0, -4, 0)], [0, 1])
    table = edie(tracks, positions=(0, 11, 20))
    np.testing.assert_allclose(
        table[["flow", "density"]], [[-3 / 11, 0.75 / 11], [-1 / 9, 0.25 / 9]]
    )


def test_it_takes_a_long_run_in_pieces(monkeypatch):
    run, asked = simulate(200, **ONE_JAM), []
    monkeypatch.setattr("udov_mesa.results.history.ROWS_IN_A_PIECE", 600)
    watched = SimpleNamespace(
        times=run.times, tracks=lambda frames: asked.append(frames) or run.tracks(frames)
    )
    assert edie(watched, times=(80, 200)).flow.tolist() == [0.4]
    assert max(len(run.times[frames]) for frames in asked) == 11


def test_a_highway_counts_the_moves_by_which_vehicles_enter_and_leave():
    run = simulate(400, road="highway", length=100, lanes=2, inflow=0.25, arrivals="regular")
    boxes = {"times": (100, 400), "positions": (0, 2, 50, 98, 100)}
    for lane, flow in ((0, 0.25), (1, 0.25), (None, 0.5)):
        table = edie(run, lane=lane, **boxes)
        np.testing.assert_allclose(table[["flow", "mean_speed"]], [[flow, 3]] * 4)
    assert edie(run, times=(100, 400)).density.tolist() == pytest.approx([0.5 / 3])
