import csv

import numpy as np
import pytest

from udov_mesa.measured import Trajectories, measure, read_trajectories


def test_samples_are_sorted_and_names_are_in_natural_order():
    traffic = Trajectories(["c10", "c2", "c2", "c10"], [1, 1, 0, 0], [12, 7, 5, 10])
    assert traffic.to_frame().to_dict("list") == {
        "vehicle": ["c2", "c2", "c10", "c10"],
        "time_s": [0, 1, 0, 1],
        "position_m": [5, 7, 10, 12],
    }


def test_a_ring_is_unwrapped_through_noise_at_its_seam():
    wrapped = [226, 229.5, 230, 0.2, 229.1, 0.4, 3]
    traffic = Trajectories([1] * 7, range(7), wrapped, 230)
    assert traffic.position == pytest.approx([226, 229.5, 230, 230.2, 229.1, 230.4, 233])


def test_unwrapped_positions_are_kept_however_coarse():
    assert Trajectories([1] * 3, [0, 30, 60], [0, 300, 600], 230).position.tolist() == [0, 300, 600]


@pytest.mark.parametrize("length", [230, None])
def test_traffic_towards_lower_positions_is_mirrored(newell_ring, traffic_of, length):
    ring = newell_ring(duration=60)
    traffic = traffic_of(ring.times, -ring.positions, length).trajectories()
    assert np.diff(traffic.position[:181]) == pytest.approx(np.diff(ring.positions[:, 0]))
    assert "mirrored" in traffic.notes[0]


@pytest.mark.parametrize(
    ("length", "message"),
    [
        (None, "give its ring_length: positions seem to wrap at about 230 m"),
        (200, "does not fit a ring_length of 200 m.*about 230 m"),
        (240, "does not fit a ring_length of 240 m.*about 230 m"),
        (23, "does not fit a ring_length of 23 m.*about 230 m"),
        (2300, "does not fit a ring_length of 2300 m.*about 230 m"),
    ],
)
def test_a_missing_or_wrong_ring_length_is_caught(newell_ring, length, message):
    with pytest.raises(ValueError, match=message):
        Trajectories(*newell_ring().noisy().columns(), length)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([1, 1], [0, 1], [0]), "columns of one length"),
        (([], [], []), "no vehicle has two samples"),
        (([1, 2], [0, 0], [0, 9]), "no vehicle has two samples"),
        (([1, None], [0, 1], [0, 9]), "vehicle is missing at index 1"),
        (([1, 1], [0, np.nan], [0, 9]), "has the time nan"),
        (([1, 1], [0, 1], [0, np.inf]), "has the position inf"),
        (([1, 1], ["a", "b"], [0, 9]), "time must be a column of plain numbers"),
        (([1, 1], np.array([0, 1], "datetime64[s]"), [0, 9]), "in seconds"),
        (([1, 1], [0, 1], [0, 9], 0), "ring_length must be a finite number above 0"),
        (([1, 1, 1], [0, 1, 1], [0, 9, 8]), "is at 8 m at 1 s, but also at 9 m"),
        (([1] * 5, range(5), [0, 40, 20, 60, 100]), "goes back by 20 m at 2 s"),
        (([1] * 3 + [2] * 3, [0, 1, 2] * 2, [0, 20, 40, 90, 80, 70]), "'2' drives 20 m against"),
    ],
)
def test_bad_columns_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        Trajectories(*columns)


def test_nan_is_a_missing_sample_and_a_repeat_counts_once():
    traffic = Trajectories([1] * 4, [0, 1, 2, 2], [0, np.nan, 8, 8])
    assert traffic.time.tolist() == [0, 2]
    assert traffic.notes == ("Repeated rows count once (1 left out).",)


def test_a_csv_keeps_names_as_text_and_reads_back(tmp_path):
    names = ["=1+1", "@A1", "-7", 'say "hi", twice', "NA"]
    traffic = Trajectories(names * 2, [0] * 5 + [1 / 3] * 5, np.arange(10) * 0.7, 230)
    traffic.to_csv(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        written = {row["vehicle"] for row in csv.DictReader(file)}
    assert written == {"'=1+1", "'@A1", "'-7", 'say "hi", twice', "NA"}
    back = read_trajectories(tmp_path / "out.csv")
    assert sorted(back.to_frame().values.tolist()) == sorted(traffic.to_frame().values.tolist())
    assert back.ring_length == 230


def test_a_csv_is_not_overwritten_unasked(saved):
    path, traffic = saved("precious"), Trajectories([1, 1], [0, 1], [0, 9])
    with pytest.raises(FileExistsError, match="overwrite=True"):
        traffic.to_csv(path)
    assert path.read_text() == "precious"
    traffic.to_csv(path, overwrite=True)
    assert path.read_text() == "vehicle,time_s,position_m\n1,0.0,0.0\n1,1.0,9.0\n"
    assert list(path.parent.iterdir()) == [path]


def test_one_leap_backwards_among_many_vehicles_only_cuts_that_track():
    car, time = (column.ravel() for column in np.indices((60, 20)))
    traffic = Trajectories(car, time, 10 * time + 50 * car - 30 * ((car == 7) & (time > 9)))
    assert traffic.notes == ("Leaps backwards do not count as driving (1 in all).",)
    assert measure(traffic).mean_speed == pytest.approx(10)


def test_times_that_are_close_in_a_long_record_are_put_in_order():
    time = [1e11, 3e-9, 1e-9, 2e-9, 0]
    assert Trajectories(["a"] * 5, time, [4, 3, 1, 2, 0]).position.tolist() == [0, 1, 2, 3, 4]
