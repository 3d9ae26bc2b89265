import numpy as np
import pytest
from reference import RING_HEADWAYS, RING_PREVIOUS, motion, paper_headways

from udov_mesa import headways_from_positions, optimal_velocity, positions_from_headways, simulate

HEADWAYS = paper_headways(RING_HEADWAYS, RING_PREVIOUS, 30, 4, 3)
SPEEDS, POSITIONS = motion(HEADWAYS, RING_PREVIOUS, 4, 3)


@pytest.mark.parametrize("given", [{"previous": 7}, {"speeds": 3}, {"speeds": SPEEDS}])
def test_there_and_back(given):
    assert positions_from_headways(HEADWAYS, **given).tolist() == POSITIONS
    assert headways_from_positions(POSITIONS, 3, length=18).tolist() == HEADWAYS


def test_one_state_and_an_origin():
    assert positions_from_headways(RING_HEADWAYS, 7, origin=10).tolist() == [10, 14, 18, 21, 26]
    assert headways_from_positions([0, 4, 8, 11, 16], 3, length=18).tolist() == RING_HEADWAYS


def test_the_open_road_with_and_without_its_lead():
    headways = paper_headways([9, 8, 12], [8] * 3, 12, 6, 2, lead=7)
    positions = motion(headways, [8] * 3, 6, 2)[1]
    assert positions_from_headways(headways, 8, stop_headway=6, max_speed=2).tolist() == positions
    lead = 23 + np.arange(13)
    assert headways_from_positions(positions, 2, lead_positions=lead).tolist() == headways
    assert headways_from_positions(positions, 2).tolist() == [row[:2] for row in headways]


def test_any_rule_given_its_speeds():
    run = simulate(40, rule="nasch", slowdown_probability=0.3, road="ring", length=300, rng=1)
    origin = run.positions[0, 0]
    assert (
        positions_from_headways(run.headways, speeds=run.speeds, origin=origin) == run.positions
    ).all()
    with pytest.raises(ValueError, match="does not follow from the step before"):
        positions_from_headways(run.headways)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: positions_from_headways(HEADWAYS[::2], 7), "vehicle 0 at t = 1 does not follow"),
        (lambda: positions_from_headways([[7, 6.5]]), r"headways\[0, 1\] must be a whole"),
        (lambda: positions_from_headways([[7, 6], [7]]), "equal length"),
        (lambda: positions_from_headways([7, 6], [7, 7, 7]), "previous must be one number, or 2"),
        (lambda: positions_from_headways([7], 7, speeds=3), "not both"),
        (lambda: headways_from_positions(np.array(POSITIONS) % 18, length=18), "not be wrapped"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.int64, float])
def test_optimal_velocity_in_any_type(kind):
    assert optimal_velocity(np.arange(10, dtype=kind)).tolist() == [0, 0, 0, 0, 0, 1, 2, 3, 3, 3]
