import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from udov_mesa import Start, TrafficModel, fit, measure, read_model, read_trajectories, simulate
from udov_mesa.measured.lattice import fit_lattice

LATTICES = [(4, 3, 5, 0.5), (2, 1, 7.5, 1), (7, 4, 2, 0.5), (9, 4, 1.25, 0.46), (6, 5, 6, 0.5)]
ONE_JAM = {"road": "ring", "length": 300, "n_vehicles": 60, "start": "jam"}
PAPER = Start.from_disturbance([1, 0, 0, -1, -1, -1, -1, -1, -1, 1])


@pytest.mark.parametrize("start", ["jam", "random"])
@pytest.mark.parametrize(("C", "T", "cell", "step"), LATTICES)
def test_known_parameters_come_back_from_3_hz_with_noise(
    saved, traffic_of, C, T, cell, step, start
):
    road = {"road": "ring", "n_vehicles": 40, "length": 36 * C, "start": start, "rng": 1}
    run = simulate(500, stop_headway=C, max_speed=T, **road)
    traffic = traffic_of(run.times * step, run.positions * cell, run.length * cell)
    fitted = fit(read_trajectories(saved(traffic.resampled(3).noisy(0.3).ring_file())))
    assert (fitted.stop_headway, fitted.max_speed) == (C, T)
    assert (fitted.cell_length, fitted.step_duration) == approx((cell, step), rel=0.01)
    assert fitted.measured.wave_speed == approx(-(C - T) / 2 * cell / step, rel=0.01)


@pytest.mark.parametrize("start", ["jam", "random"])
@pytest.mark.parametrize(("C", "T", "cell", "step"), LATTICES)
def test_a_run_is_measured_exactly(C, T, cell, step, start):
    road = {"road": "ring", "n_vehicles": 40, "length": 32 * C, "start": start, "rng": 1}
    run = simulate(400, stop_headway=C, max_speed=T, cell_length=cell, step_duration=step, **road)
    found = measure(run)
    assert (found.free_speed, found.jam_spacing, found.wave_speed) == approx(
        (T * cell / step, (C - T) * cell, -(C - T) / 2 * cell / step), rel=1e-9
    )
    assert found.flow == approx(run.speeds[1:].mean() * 40 / (32 * C) / step, rel=1e-9)


@pytest.mark.parametrize("headway", [5, 6, 7])
def test_the_papers_jams_move_at_18_km_h(headway):
    assert measure(simulate(200, headway=headway, start=PAPER)).wave_speed * 3.6 == approx(-18)


def test_runs_without_a_jams_head():
    assert measure(simulate(50, headway=8, start=PAPER)).no_jam_reason.startswith("no vehicle")
    assert measure(simulate(50, start="kink")).no_jam_reason.startswith("vehicles queue")


@pytest.mark.parametrize("start", ["jam", "random"])
@pytest.mark.parametrize(("every", "wave_speed"), [(2, -5), (5, -5), (10, None), (50, None)])
def test_a_thinned_run_gives_the_right_wave_speed_or_none(start, every, wave_speed):
    run = simulate(1000, **ONE_JAM | {"length": 250, "start": start}, record_every=every, rng=1)
    assert measure(run).wave_speed == (wave_speed and approx(wave_speed, rel=1e-3))


def test_a_model_is_measured_as_its_run():
    model = TrafficModel(**ONE_JAM)
    model.run(50)
    assert measure(model) == measure(simulate(50, **ONE_JAM))


def test_the_fit_of_a_run_continues_that_run():
    run = simulate(300, **ONE_JAM)
    again = fit(run, start=50).run
    assert again.steps == 200
    assert (np.sort(again.positions % 300) == np.sort(run.positions[100:] % 300)).all()


@pytest.mark.parametrize("parameters", [ONE_JAM, {"headway": 7, "start": PAPER}])
def test_our_export_measures_as_its_run_does(tmp_path, parameters):
    run = simulate(60, **parameters)
    run.to_frame(units="si").to_csv(tmp_path / "si.csv", index=False)
    run.to_frame().to_csv(tmp_path / "cells.csv", index=False)
    assert measure(read_trajectories(tmp_path / "si.csv")) == measure(run)
    with pytest.raises(ValueError, match="cells and steps"):
        read_trajectories(tmp_path / "cells.csv")
    in_cells = read_trajectories(tmp_path / "cells.csv", time_unit=0.5, position_unit=5)
    assert measure(in_cells) == measure(run)


def test_our_export_with_noise_added_is_smoothed(tmp_path):
    frame = simulate(200, **ONE_JAM).to_frame(units="si")
    frame["position_m"] += np.random.default_rng(0).normal(0, 0.3, len(frame))
    frame.to_csv(tmp_path / "noisy.csv")
    assert not read_trajectories(tmp_path / "noisy.csv", 1500).exact


def test_the_coarsest_lattice_within_two_percent_is_chosen():
    # T / (C − T) must be 10.3 / 12.8 = 0.805, and 4/5 is the first fraction that near.
    lattice = fit_lattice(5.9, -6.4, 10.3, 230)
    assert (lattice.stop_headway, lattice.max_speed, lattice.length) == (9, 4, 195)
    assert lattice.cell_length == approx(230 / 195)
    assert 2.5 * lattice.cell_length / lattice.step_duration == approx(6.4)


def test_a_smaller_cell_gives_finer_values():
    lattice = fit_lattice(5.9, -6.4, 10.3, cell_length=0.1)
    assert (lattice.stop_headway, lattice.max_speed, lattice.cell_length) == (59 + 47, 47, 0.1)


@pytest.mark.parametrize("cell_length", [0, 1e-6, 20, "wide"])
def test_an_impossible_cell_is_refused(newell_ring, cell_length):
    with pytest.raises(ValueError, match="cell_length must be"):
        fit(newell_ring(duration=40).trajectories(), cell_length=cell_length)


@pytest.mark.parametrize("cell_length", [None, 6.5])
def test_the_model_starts_from_the_measured_positions(newell_ring, cell_length):
    traffic = newell_ring()
    fitted = fit(traffic.trajectories(), start=100, end=160, cell_length=cell_length)
    places = fitted.parameters["start"].positions * fitted.cell_length
    reach = fitted.cell_length * (0.5 if cell_length is None else 1.5)
    assert places == approx(np.sort(traffic.positions[300] % 230), abs=reach)
    assert fitted.steps * fitted.step_duration == approx(60, abs=0.5)


def test_a_ring_is_fitted_while_it_has_a_jam_and_the_miss_shows(ov_ring):
    fitted = fit(ov_ring(sensitivity=1.6).noisy().trajectories())
    table, found = fitted.compare(), fitted.measured
    assert 140 < found.start < 160
    assert table["role"].to_dict() == {
        "free_speed": "fitted",
        "jam_spacing": "fitted",
        "wave_speed": "fitted",
        "density": "given",
        "mean_speed": "predicted",
        "flow": "predicted",
        "n_jams": "predicted",
    }
    assert table["difference"][table["role"] != "predicted"].abs().max() < 0.02
    jam_branch = -found.wave_speed * (230 / 22 / found.jam_spacing - 1)
    assert table.loc["mean_speed", "simulated"] == approx(jam_branch, rel=0.02)
    assert table.loc["mean_speed", "difference"] == approx(
        jam_branch / found.mean_speed - 1, abs=0.02
    )


@pytest.mark.parametrize("given", ["flow", "mean_speed"])
def test_an_open_road_takes_its_ends_from_the_data(highway, traffic_of, given):
    if given == "flow":
        traffic = highway.resampled(2).trajectories(lambda _, t, x: (x > 0) & (x < 500))
    else:
        traffic = traffic_of(highway.times, highway.positions[:, :30]).trajectories()
    table = fit(traffic).compare()
    assert table.index[table["role"] == "given"].tolist() == [given]
    # These drivers copy their leaders, as the automaton's do in a jam, so little is missed.
    assert table["difference"].abs().max() < 0.03


@pytest.mark.parametrize("length", [230, None])
def test_the_toml_repeats_the_fitted_run(saved, newell_ring, traffic_of, length):
    ring = newell_ring(duration=60)
    fitted = fit(traffic_of(ring.times, ring.positions, length).noisy().trajectories())
    model = read_model(saved(fitted.to_toml(), "model.toml"))
    again = simulate(model.steps, **model.parameters)
    assert np.array_equal(again.positions, fitted.run.positions)
    assert again.scale == fitted.run.scale


def test_without_a_jam_there_is_no_fit(ov_ring):
    with pytest.raises(ValueError, match=r"no jam to fit .* no vehicle slows to 1\.7 m/s"):
        fit(ov_ring(sensitivity=3, duration=30).trajectories())


def test_too_large_a_simulation_is_refused_with_the_way_out(newell_ring, monkeypatch):
    monkeypatch.setenv("UDOV_MEMORY_LIMIT_GB", "0.0001")
    with pytest.raises(ValueError, match="shorter time with start and end"):
        fit(newell_ring().trajectories()).compare()


def test_the_ring_experiment_model_has_the_published_set_up():
    model = read_model("ring-experiment")
    run = simulate(model.steps, **model.parameters)
    found = measure(run)
    assert (found.n_vehicles, run.length * run.scale.metres, found.n_jams) == (22, 230, 1)
    assert found.wave_speed * 3.6 == approx(-20, rel=0.03)
    assert found.jam_start > 0
