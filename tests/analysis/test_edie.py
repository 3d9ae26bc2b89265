import numpy as np
import pytest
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
