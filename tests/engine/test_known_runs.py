"""Single runs whose numbers were worked out from the equations."""

import numpy as np
import pytest
from reference import DISTURBANCE, RING_HEADWAYS, RING_PREVIOUS, paper_headways
from runs import WAYS, run_on

from udov_mesa import Start, read_model, shock, simulate


@pytest.mark.parametrize("way", WAYS)
def test_five_vehicles_on_a_ring(way):
    run = run_on(way, 5, road="ring", start=Start.from_headways(RING_HEADWAYS, RING_PREVIOUS))
    assert run.headways.tolist() == [
        [7, 7, 6, 8, 5], [7, 6, 6, 6, 5], [6, 5, 6, 4, 7],
        [4, 5, 4, 5, 8], [3, 4, 3, 8, 5], [3, 3, 6, 8, 2],
    ]  # fmt: skip
    assert run.speeds.tolist() == [
        [3, 3, 3, 3, 3], [3, 3, 2, 3, 1], [3, 2, 2, 2, 1],
        [2, 1, 2, 0, 3], [0, 1, 0, 1, 3], [0, 0, 0, 3, 1],
    ]  # fmt: skip
    assert run.positions.tolist() == [
        [0, 4, 8, 11, 16], [3, 7, 10, 14, 17], [6, 9, 12, 16, 18],
        [8, 10, 14, 16, 21], [8, 11, 14, 17, 24], [8, 11, 14, 20, 25],
    ]  # fmt: skip
    assert run.metrics.flux.tolist() == [moved / 18 for moved in (15, 12, 10, 8, 5, 4)]
    assert run.metrics.jam_size.tolist() == [0, 0, 0, 1, 2, 3]
    assert run.metrics.n_jams.tolist() == [0, 0, 0, 1, 2, 1]
    assert run.headways.sum(axis=1)[:3].tolist() == [33, 30, 28]
    assert set(run.spacings.sum(axis=1)) == {18}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("name", "headway", "jam_sizes", "last_position"),
    [
        ("absolute", 4, [100, 94, 63, 97, 100], 281),
        ("stop-and-go", 6, [0, 7, 22, 8, 1], 299),
        ("convective", 7, [0, 7, 37, 7, 0], 301),
    ],
)
def test_the_three_regimes(way, name, headway, jam_sizes, last_position):
    run = run_on(way, 200, **read_model(name).parameters)
    assert (run.headways[0] - headway).tolist() == [0] * 90 + DISTURBANCE
    assert run.metrics.jam_size[[0, 10, 70, 180, 200]].tolist() == jam_sizes
    assert run.positions[200, 0] == last_position
    assert (run.headways.min(), run.headways.max()) == (1, 10)


def test_where_the_convective_jam_is():
    speeds = simulate(80, **read_model("convective").parameters).speeds
    assert np.flatnonzero(speeds[20] == 0).tolist() == list(range(75, 87))
    assert np.flatnonzero(speeds[80] == 0).tolist() == list(range(15, 57))


@pytest.mark.parametrize(("C", "T"), [(4, 3), (1, 1), (2, 5), (9, 2)])
@pytest.mark.parametrize("shift", [0, 1, -7])
def test_the_shock_solves_the_equation(C, T, shift):
    exact = shock(np.arange(-1, 21)[:, None], np.arange(-20, 10), C, T, shift).tolist()
    assert paper_headways(exact[1], exact[0], 20, C, T, lead=C - T) == exact[1:]
    assert (exact[1][0], exact[1][-1]) == (C + 2 * T, C - T)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("C", "T"), [(4, 3), (9, 2), (100, 60)])
def test_a_kink_start_follows_the_shock(way, C, T):
    run = run_on(way, 50, start="kink", n_vehicles=41, stop_headway=C, max_speed=T)
    phase = (2 * (np.arange(41) - 20) + np.arange(51)[:, None]) * T
    assert (run.headways == C + T + np.maximum(T, phase) - np.maximum(0, phase + 2 * T)).all()
