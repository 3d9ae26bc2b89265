import numpy as np
import pytest
from reference import ONE_JAM
from runs import random_features

from udov_mesa import (
    Detector,
    Start,
    TrafficModel,
    detector_counts,
    read_model,
    simulate,
    steady_state,
)


@pytest.mark.parametrize("name", ["bottleneck", "signal"])
@pytest.mark.parametrize("position", [0, 199, 200, 260])
def test_flow_over_whole_cycles_is_the_rings_exact_flux(name, position):
    parameters = {**read_model(name).parameters}
    state = steady_state(**parameters)
    parameters["detectors"] = Detector(position, window=state.period)
    table = detector_counts(simulate(3 * state.period, record=False, **parameters))
    assert table.flow[1:].tolist() == [float(state.flux)] * 2


def test_on_a_plain_ring_a_whole_cycle_takes_the_jam_once_round():
    run = simulate(1800, detectors=Detector(17, window=600), **ONE_JAM)
    assert detector_counts(run).flow[1:].tolist() == [0.4, 0.4]


@pytest.mark.parametrize("seed", range(60))
def test_counts_against_walking_cell_by_cell(seed):
    parameters = random_features(seed)
    detector = Detector(seed % parameters.get("length", 40), window=17)
    own = simulate(40, **parameters | {"detectors": [Detector(0), detector]})
    bare = simulate(40, **parameters | {"detectors": None})
    speeds = [[], [], []]
    for (t, n), speed in np.ndenumerate(bare.speeds[1:]):
        for cell in range(bare.positions[t, n] + 1, bare.positions[t + 1, n] + 1):
            if (cell % bare.length if bare.length else cell) == detector.position:
                speeds[t // 17].append(speed)
    for table in (detector_counts(own).query("detector == 1"), detector_counts(bare, detector)):
        assert table["count"].tolist() == [len(window) for window in speeds]
        assert (table.start.tolist(), table.end.tolist()) == ([0, 17, 34], [17, 34, 40])
        means = [np.mean(window) if window else np.nan for window in speeds]
        np.testing.assert_allclose(table.mean_speed, means)


def test_a_vehicle_that_laps_a_tiny_ring_is_counted_each_time():
    alone = {
        "start": Start.from_positions([0], 0),
        "lead_profile": None,
        "road": "ring",
        "length": 2,
    }
    model = TrafficModel(detectors=Detector(1), **alone)
    model.vehicles[0].choose_speed = lambda: 5
    model.run(4)
    assert detector_counts(model)["count"].tolist() == [10]


def test_si_units():
    free = {"road": "ring", "length": 300, "n_vehicles": 30, "start": "even", "start_speed": 3}
    [row] = detector_counts(simulate(100, **free), Detector(4, 100), units="si").itertuples()
    assert (row.position_m, row.end_s, row.flow_per_s, row.mean_speed_m_s) == (20, 50, 0.6, 30)


def test_refusals():
    with pytest.raises(ValueError, match="no detectors"):
        detector_counts(simulate(5))
    with pytest.raises(ValueError, match="off the road"):
        detector_counts(simulate(5, **ONE_JAM), Detector(300))
    with pytest.raises(ValueError, match="needs every step"):
        detector_counts(simulate(5, record_every=2), Detector(3))
    assert detector_counts(simulate(0), Detector(3)).empty
