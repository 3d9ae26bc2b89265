import io
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from udov_mesa import (
    Change,
    Detector,
    ParameterError,
    Signal,
    Start,
    Zone,
    simulate,
    sweep,
)
from udov_mesa.studies import sweeps

RING = {"road": "ring", "length": 120}
FIVE = Start.from_headways([7, 7, 6, 8, 5], previous=7)


def test_a_grid_with_replicates_gives_one_tidy_row_a_run():
    table = sweep(
        {"road": "ring", "length": 1000, "n_vehicles": range(10, 1000, 10)},
        steps=2000,
        replicates=5,
        rng=1,
    )
    assert list(table) == [
        *("road", "length", "n_vehicles", "rng", "replicate", "steps", "warmup"),
        *("density", "mean_speed", "flux", "jam_size", "n_jams", "min_spacing", "error"),
    ]
    assert table.n_vehicles.tolist() == [n for n in range(10, 1000, 10) for _ in range(5)]
    assert table.replicate.tolist() == [0, 1, 2, 3, 4] * 99
    assert table.rng.is_unique
    assert table.rng.max() < 2**48
    assert (table.density == table.n_vehicles / 1000).all()
    assert (table.error == "").all()


@pytest.mark.parametrize(("steps", "warmup"), [(1, 0), (5, 0), (5, 4), (57, 3), (70_000, 69_990)])
def test_averages_are_those_of_the_equation(by_hand, steps, warmup):
    [row] = sweep({"road": "ring", "start": FIVE}, steps, warmup=warmup).to_dict("records")
    expected = by_hand([7, 7, 6, 8, 5], [7] * 5, steps, warmup)
    assert {name: row[name] for name in expected} == expected


def test_the_steady_state_is_exact():
    starts = [{"start": FIVE}, {"start": "jam", "length": 300, "n_vehicles": 60}]
    table = sweep(starts, road="ring", steady=True)
    assert table.flux.tolist() == [13 / 36, 2 / 5]
    assert table.transient.tolist() == [8, 79]
    assert table.period.tolist() == [10, 120]
    assert table.branch.tolist() == ["jam", "jam"]


def test_a_row_repeats_its_run_also_from_csv():
    sets = [
        {**RING, "n_vehicles": 30, "zones.speed_limit": 1, "zones": Zone(10, 30, 2)},
        {**RING, "n_vehicles": 40, "rule": "nasch", "slowdown_probability": 0.3},
        {**RING, "n_vehicles": 20, "fleet": {"share": 0.3, "max_speed": 2}},
        {"headway": 7, "lead_profile": {"speeds": [3, 0], "period": 9}, "brakes": "t=3,vehicle=9"},
        {"road": "ring", "start": FIVE, "changes": Change(9, signals=[Signal(3, 4, 5)])},
    ]
    table = sweep(sets, steps=80, warmup=30, replicates=2, rng=5)
    from_csv = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    for frame in (table, from_csv):
        for index in frame.index:
            run = simulate(80, **frame.loc[index, :"rng"].dropna())
            assert run.mean_flux(start=30) == table.flux[index]
            assert run.metrics.min_spacing[31:].min() == table.min_spacing[index]
        again = sweep(frame.loc[:, :"rng"], steps=80, warmup=30)
        assert again.flux.tolist() == table.flux.tolist()


def test_a_seed_depends_on_the_run_and_not_on_the_grid():
    whole = sweep({**RING, "n_vehicles": [20, 30, 40]}, 20, replicates=3, rng=1)
    other = pd.DataFrame({"n_vehicles": ["55", 30.0], "max_speed": 3, "road": "RING"})
    part = sweep(other, 20, replicates=2, rng=np.int64(1), length=120, detectors=Detector(5))
    assert part.rng[2:].tolist() == whole.rng[3:5].tolist()
    assert part.flux[2:].tolist() == whole.flux[3:5].tolist()
    assert set(whole.rng).isdisjoint(sweep({**RING, "n_vehicles": [20, 30]}, 20, rng=2).rng)


def test_a_set_listed_twice_gives_new_samples():
    twice = sweep({**RING, "n_vehicles": [30, 30]}, 20, replicates=2, rng=1)
    assert_frame_equal(twice, sweep({**RING, "n_vehicles": 30}, 20, replicates=4, rng=1))


def test_a_drawn_seed_is_kept():
    table = sweep(RING, 20, replicates=3)
    assert_frame_equal(table, sweep(RING, 20, replicates=3, rng=table.attrs["rng"]))
    assert table.attrs["rng"] != sweep(RING, 20).attrs["rng"]


def test_seeds_in_the_grid_are_used_as_they_are():
    seeds = [0, 7, 2**100]
    table = sweep({"rng": seeds}, 50)
    assert table.rng.tolist() == seeds
    assert table.flux.tolist() == [simulate(50, rng=seed).mean_flux() for seed in seeds]


def test_each_detector_has_its_flow():
    ring = {"road": "ring", "length": 300, "n_vehicles": 10, "start": "even", "start_speed": 3}
    detectors = [[Detector(0), Detector(77)], Detector(5), None]
    # Ten vehicles at speed 3 take 100 steps a lap.
    for table in (
        sweep({**ring, "detectors": detectors}, 230, warmup=30),
        sweep({**ring, "detectors": detectors}, steady=True),
    ):
        np.testing.assert_array_equal(table.detector_0_flow, [0.1, 0.1, np.nan])
        np.testing.assert_array_equal(table.detector_1_flow, [0.1, np.nan, np.nan])


def test_a_detector_on_the_open_road_sees_the_traffic_go_by():
    platoon = {"headway": 9, "n_vehicles": 10, "detectors": Detector(100)}
    assert sweep(platoon, 200).detector_0_flow[0] == float(Fraction(10, 200))
    assert sweep(platoon, steady=True).detector_0_flow[0] == 0


def test_a_failed_run_is_reported_and_costs_no_other():
    jams = {"road": "ring", "length": 300, "start": "jam", "n_vehicles": [5, 60, 10]}
    with pytest.warns(UserWarning, match=r"(?s)1 of 3 runs failed.*n_vehicles=60, rng=\d+: Runt"):
        table = sweep(jams, steady=True, max_steps=100)
    np.testing.assert_array_equal(table.flux, [0.05, np.nan, 0.1])
    assert table.period.tolist() == [1, pd.NA, 1]
    assert [bool(reason) for reason in table.error] == [False, True, False]
    assert "max_steps=100" in table.error[1]


def test_a_warning_comes_once_a_study():
    with pytest.warns(UserWarning, match="can overlap.* 2 more parameter sets") as caught:
        sweep({"stop_headway": [1, 2, 3, 4]}, 10, replicates=3, workers=2)
    assert [warning.filename for warning in caught] == [__file__]


def test_an_overlap_after_a_change_is_told_even_in_the_warmup():
    changes = [Change(0, stop_headway=1)]
    with pytest.warns(UserWarning, match="overlap at t = .* 2 more runs") as caught:
        sweep(RING, 50, warmup=49, changes=changes, replicates=3, rng=1)
    assert len(caught) == 1


def test_every_set_is_checked_before_any_runs(monkeypatch, tmp_path):
    monkeypatch.setattr(sweeps, "run_all", lambda *_: pytest.fail("it began"))
    message = "2 of the 4 parameter sets cannot run. The first is n_vehicles=121: n_vehicles must"
    with pytest.raises(ParameterError, match=message):
        sweep({**RING, "n_vehicles": [10, 120, 121, 500]}, 10, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "Give steps"),
        ({}, {"steps": 0}, "steps must be a whole number from 1"),
        ({}, {"steps": 9, "warmup": 9}, "warmup=9 leaves none"),
        ({}, {"steps": 9, "steady": True}, "no steps"),
        ({}, {"warmup": 9, "steady": True}, "no warmup"),
        ({}, {"steps": 9, "max_steps": 9}, "Give steps"),
        ({}, {"steps": 9, "replicates": 0}, "replicates must be"),
        ({}, {"steps": 9, "replicate": 2}, "Did you mean 'replicates'"),
        ({}, {"steps": 9, "workers": 0}, "workers must be"),
        ({}, {"steps": 9, "executor": "a scheduler"}, r"Client\(address\)"),
        ({}, {"steps": 9, "rng": [1, 2]}, "one seed for the study"),
        ({"rng": 1}, {"steps": 9, "replicates": 2}, "would be the same"),
        ({"rng": [1, 2]}, {"steps": 9, "rng": 3}, "would seed nothing"),
        ({"slowdown_probability": [0, 0.5]}, {"steady": True}, "the model is random"),
        ({"n_vehicles": [10, 10**8], "vehicle_share": 0.5}, {"steps": 9}, "needs a vehicle_class"),
        (
            {"road": "ring", "start": FIVE, "signals": Signal(18, 1, 1)},
            {"steps": 9},
            "off the road",
        ),
    ],
)
def test_bad_input_is_refused(grid, options, message):
    with pytest.raises(ParameterError, match=message):
        sweep(grid, **options)


def test_a_set_past_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setenv("UDOV_MEMORY_LIMIT_GB", "0.01")
    with pytest.raises(ParameterError, match="n_vehicles=1,000,000 would need"):
        sweep({"n_vehicles": [10, 10**6]}, 9)


@pytest.mark.parametrize("progress", [True, False])
def test_progress_goes_to_standard_error(monkeypatch, capsys, progress):
    monkeypatch.setattr("udov_mesa.support.progress._PATIENCE_SECONDS", -1)
    sweep(RING, 10, replicates=7, progress=progress)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert ("/7" in printed.err) == progress
