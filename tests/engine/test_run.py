import pickle

import numpy as np
import pytest
from reference import ONE_JAM, RING_HEADWAYS
from runs import assert_same_run, random_features

from udov_mesa import ParameterError, Start, simulate
from udov_mesa.engine.ending import run_with_ending
from udov_mesa.support import progress

FIVE = {"road": "ring", "start": Start.from_headways(RING_HEADWAYS, 7)}


@pytest.mark.parametrize("parameters", [ONE_JAM, random_features(3)])
def test_thinning_keeps_every_metric_and_every_kth_frame(parameters):
    whole, thinned = simulate(50, **parameters), simulate(50, record_every=7, **parameters)
    assert thinned.times.tolist() == [0, 7, 14, 21, 28, 35, 42, 49]
    assert (thinned.positions == whole.positions[::7]).all()
    assert thinned.metrics.equals(whole.metrics)
    assert simulate(50, record=False, **parameters).metrics.equals(whole.metrics)


@pytest.mark.parametrize("seed", range(10))
def test_the_ending_of_an_unrecorded_run(seed):
    whole = simulate(40, **random_features(seed))
    run, ending = run_with_ending(whole.parameters, 40, 0, 25)
    assert run.metrics.equals(whole.metrics)
    assert ending.times.tolist() == list(range(15, 41))
    assert (ending.position == whole.positions[15:].ravel()).all()
    assert (ending.spacing == whole.spacings[15:].ravel()).all()


def test_an_unrecorded_run_says_why_it_has_no_trajectories():
    with pytest.raises(ValueError, match="record=True"):
        simulate(3, record=False).to_frame()


def test_the_long_form_in_both_units():
    run = simulate(5, cell_length=7.5, step_duration=2, **FIVE)
    assert len(run.to_frame()) == 30
    assert run.to_frame().iloc[8].to_dict() == {
        "t": 1, "vehicle": 3, "position": 14, "speed": 3, "headway": 6, "spacing": 3,
    }  # fmt: skip
    assert run.to_frame("si").iloc[8].to_dict() == {
        "time_s": 2, "vehicle": 3, "position_m": 105, "speed_m_s": 11.25,
        "headway_m": 45, "spacing_m": 22.5,
    }  # fmt: skip


def test_metrics_in_the_papers_units():
    first = simulate(1, **FIVE).metrics_frame("si").iloc[0]
    assert first.mean_speed_m_s * 3.6 == pytest.approx(108)
    assert first.density_per_m == pytest.approx(5 / 90)
    assert first.flux_per_s == pytest.approx(15 / 18 / 0.5)
    assert first.min_spacing_m == 10


def test_flux_over_a_window_is_a_ratio_of_sums():
    run = simulate(200, headway=7, rng=1)
    assert run.mean_flux(10, 190) == run.speeds[11:191].sum() / run.spacings[11:191].sum()
    assert run.mean_flux(10, 190) != pytest.approx(run.metrics.flux[11:191].mean(), abs=1e-9)


def test_a_drawn_seed_repeats_the_run():
    run = simulate(30, road="ring", length=400, slowdown_probability=0.2)
    assert_same_run(simulate(run.steps, **run.parameters), run)
    assert_same_run(pickle.loads(pickle.dumps(run)), run)
    assert simulate(0).parameters.rng != run.parameters.rng


def test_results_cannot_be_changed_by_accident():
    with pytest.raises(ValueError, match="read-only"):
        simulate(2).positions[0, 0] = 1


def test_no_steps():
    run = simulate(0, **FIVE)
    assert run.metrics.t.tolist() == [0]
    assert np.array_equal(run.headways, [RING_HEADWAYS])


@pytest.mark.parametrize(
    ("steps", "options", "message"),
    [
        (10**6, {"n_vehicles": 10**6}, "1,000 GB.*limit of 4 GB.*record=False"),
        (10**9, {"record": False}, "metrics of 1,000,000,000 steps.*sweep"),
        (-1, {}, "steps must be a whole number from 0"),
        (5, {"record": 10}, "use record_every"),
        (5, {"record": False, "record_every": 2}, "contradicts"),
        (5, {"engine": "agents"}, "TrafficModel"),
    ],
)
def test_refusals(steps, options, message):
    with pytest.raises(ParameterError, match=message):
        simulate(steps, **options)


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("UDOV_MEMORY_LIMIT_GB", "0.00015")
    with pytest.raises(ParameterError, match="UDOV_MEMORY_LIMIT_GB"):
        simulate(1000)
    assert simulate(1000, record=False).steps == 1000


def test_progress_shows_only_when_asked(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    simulate(200_000, record=False)
    assert capsys.readouterr().err == ""
    simulate(200_000, record=False, progress=True)
    assert "/200k" in capsys.readouterr().err
