import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from udov_mesa import theory

CAPACITIES = [(1, None), (1, 1), (1, 2), (1, 4), (2, 5), (3, 3), (3, None)]


def random_row(box, seed, filled=14, empty=0):
    return np.pad(np.random.default_rng(seed).integers(0, box + 1, filled), (0, empty))


def runs_of_balls(row):
    return [len(list(run)) for balls, run in itertools.groupby(row) if balls]


def test_the_known_step():
    assert "".join(map(str, theory.box_ball("110011011000", 1).values[1])) == "001100100111"


def test_an_ample_carrier_moves_each_ball_to_the_nearest_empty_box():
    row = random_row(1, seed=1, filled=40, empty=120)
    for frame in theory.box_ball(row, 6).values:
        assert_array_equal(frame, row)
        for ball in np.flatnonzero(row):
            row[ball + np.argmin(row[ball:])], row[ball] = 1, 0


@pytest.mark.parametrize(("box", "carrier"), [(1, 2), (2, 5), (3, 2)])
def test_every_box_follows_the_carrier_rule(box, carrier):
    run = theory.box_ball(random_row(box, seed=2), 20, box_capacity=box, carrier_capacity=carrier)
    u, c = run.values[:-1], run.loads[:-1, :-1]
    assert (c[:, 0] == 0).all()
    assert_array_equal(run.values[1:], u + np.minimum(c, box - u) - np.minimum(u, carrier - c))
    assert_array_equal(run.loads[:-1, 1:], c + u - run.values[1:])


def test_balls_that_leave_the_row_are_counted():
    run = theory.box_ball("111.1", 2)
    assert run.values.sum(axis=1).tolist() == [4, 1, 1]
    assert run.loads[:, -1].tolist() == [3, 0, 1]


@pytest.mark.parametrize("carrier", [None, 3])
def test_solitons_keep_their_sizes_through_a_collision(carrier):
    run = theory.box_ball("1111....11...1" + "." * 90, 20, carrier_capacity=carrier)
    seen = [runs_of_balls(frame) for frame in run.values]
    assert seen[0] == [4, 2, 1]
    assert seen[-1] == [1, 2, 4]
    assert any(sorted(runs) != [1, 2, 4] for runs in seen)
    assert all(run.soliton_sizes(frame) == [4, 2, 1] for frame in range(21))


def test_a_collision_shifts_both_solitons_by_twice_the_smaller():
    boxes = np.flatnonzero(theory.box_ball("111....1" + "." * 40, 10).values[10])
    assert boxes.tolist() == [7 + 10 - 2, 30 + 2, 31 + 2, 32 + 2]


@pytest.mark.parametrize("seed", range(5))
def test_soliton_sizes_are_the_runs_that_finally_separate(seed):
    run = theory.box_ball(random_row(1, seed, filled=30, empty=900), 60)
    assert run.soliton_sizes(0) == runs_of_balls(run.values[-1])[::-1]


def test_soliton_sizes_in_large_boxes():
    run = theory.box_ball([10**9, 5, 0, 0, 7, 0], 0, box_capacity=10**9)
    assert run.soliton_sizes() == [10**9 + 5, 7]
    assert theory.box_ball("...", 0).soliton_sizes() == []


@pytest.mark.parametrize(("box", "carrier"), [*CAPACITIES, (4, 2)])
def test_soliton_sizes_are_conserved(box, carrier):
    row = random_row(box, seed=3, empty=300)
    run = theory.box_ball(row, 15, box_capacity=box, carrier_capacity=carrier)
    assert sum(run.soliton_sizes(0)) == row.sum()
    assert all(run.soliton_sizes(frame) == run.soliton_sizes(0) for frame in range(16))


@pytest.mark.parametrize(("box", "carrier"), CAPACITIES)
@pytest.mark.parametrize("seed", range(3))
def test_the_map_gives_a_solution_of_udmkdv(box, carrier, seed):
    row = random_row(box, seed, filled=25)
    run = theory.box_ball(row, 24, box_capacity=box, carrier_capacity=carrier)
    v = run.to_udmkdv().values
    for t, j in itertools.combinations_with_replacement(range(24, -1, -1), 2):
        assert v[t, j] == run.values[t - j, t] + run.loads[t - j, t]
    model = {"box_capacity": box, "carrier_capacity": run.carrier_capacity}
    assert_array_equal(theory.udmkdv(v[0], 24, left=0, right=0, **model).values, v)
