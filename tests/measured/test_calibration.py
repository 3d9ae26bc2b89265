"""`calibrate` on drivers that are known: our own behind noise, SUMO's, and the OV model's."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sumo_runs import platoon

from udov_mesa import (
    ParameterError,
    Trajectories,
    calibrate,
    figures,
    measure,
    read_model,
    read_trajectories,
    simulate,
)
from udov_mesa.cli import main
from udov_mesa.measured.calibration.followers import split_followers
from udov_mesa.measured.calibration.free_run import benchmark_of
from udov_mesa.measured.calibration.search_space import search_space

pytestmark = pytest.mark.filterwarnings("ignore:.*(do not determine|ended at its)")

GENTLE = {
    "cell_length": 0.01,
    "step_duration": 0.38,
    "stop_headway": 540,
    "max_speed": 357,
    "sensitivity": 0.35,
    "max_acceleration": 30,
}
SUMO = {
    "IDM": 'carFollowModel="IDM" accel="1.2" decel="2" tau="1.3" minGap="2"',
    "Krauss": 'carFollowModel="Krauss" sigma="0.5"',
}


def spacing_at(speed, p):
    seconds = p["step_duration"] * (1 / p["sensitivity"] - 1)
    return p["stop_headway"] * p["cell_length"] + speed * seconds


@pytest.fixture(scope="module")
def gentle_ring(traffic_of):
    """The run, and what a noisy camera sees of it."""
    run = simulate(240, road="ring", length=23_000, n_vehicles=22, start="jam", **GENTLE)
    seen = traffic_of(run.times * 0.38, run.positions / 100, 230.0).resampled(3).noisy()
    return run, seen.trajectories()


@pytest.fixture(scope="module")
def recovered(gentle_ring):
    return calibrate(gentle_ring[1], rng=1, progress=False)


@pytest.fixture(scope="module")
def sumo_platoons(tmp_path_factory, traffic_of):
    runs = {
        name: platoon(tmp_path_factory.mktemp(name), one, step=0.5) for name, one in SUMO.items()
    }
    return {name: traffic_of(*run).noisy(0.2) for name, run in runs.items()}


@pytest.mark.parametrize("driver", SUMO)
def test_the_five_stops_of_sumos_platoon_have_a_wave(sumo_platoons, driver):
    # From where and when each follower passes 4.8 m/s after the long stop.
    traffic = sumo_platoons[driver]
    speeds = (traffic.positions[4:] - traffic.positions[:-4]) / 2
    leave = 268 + np.argmax(speeds[266:, :10] > 4.8, axis=0)
    wave = np.polyfit(traffic.times[leave], traffic.positions[leave, range(10)], 1)[0]
    assert measure(traffic.trajectories()).wave_speed == pytest.approx(wave, rel=0.2)


def pairs(traffic, count):
    """Separate pairs, as a table."""
    columns = [
        {"pair": n, "time": traffic.times, "leader_position": lead, "follower_position": own}
        for n, (own, lead) in enumerate(
            zip(traffic.positions.T[:count], traffic.positions.T[1:], strict=False)
        )
    ]
    return pd.concat(map(pd.DataFrame, columns))


def newell(spacing, max_speed, rest=500, lag=3.0):
    return max(0, min(int((spacing - rest) / lag), max_speed))


def test_it_recovers_gentle_drivers_from_noisy_samples(gentle_ring, recovered):
    for speed in (0, 4, 8):
        expected = spacing_at(speed, GENTLE)
        assert spacing_at(speed, recovered.parameters) == pytest.approx(expected, rel=0.05)
    again = measure(simulate(recovered.steps, **recovered.parameters))
    assert again.wave_speed == pytest.approx(measure(gentle_ring[0]).wave_speed, rel=0.05)
    # The noise alone gives 0.3 m in spacings of about 11 m.
    assert 0.02 < recovered.held_out_error < 0.05 < recovered.errors.held_out.iloc[1]


def test_the_error_is_that_of_the_held_out_spacings(recovered):
    table = recovered.to_frame()
    fitted, held_out = (table[table.group == name] for name in ("fitted", "held_out"))
    assert fitted.follower.nunique() == held_out.follower.nunique() == 11
    assert not set(fitted.follower) & set(held_out.follower)
    squares = ((held_out.simulated_spacing - held_out.spacing) ** 2).sum()
    assert recovered.held_out_error == pytest.approx(np.sqrt(squares / (held_out.spacing**2).sum()))


def test_the_table_tells_fitted_from_predicted(recovered):
    table = recovered.compare()
    roles = table.groupby("role").groups
    assert set(roles["fitted"]) == {"mean_speed", "flow", "wave_speed", *table.index[-3:]}
    assert set(roles["predicted"]) == {"jam_spacing", "free_speed", "n_jams"}
    assert table.measured["acceleration"] == pytest.approx(0.3 / 0.38**2, rel=0.1)
    assert table.difference.abs().max() < 0.1


@pytest.mark.parametrize("is_ring", [True, False])
def test_the_searchs_quick_run_is_the_engines(is_ring, gentle_ring, sumo_platoons):
    traffic = gentle_ring[1] if is_ring else sumo_platoons["IDM"].trajectories()
    benchmark = benchmark_of(traffic, 0, 90, 0.5)
    for rule in ("udov", "idm"):
        space = search_space(rule, None, traffic.ring_length)
        point = np.full(len(space.free), 0.6)
        quick = benchmark.line_up.traffic(space.rule, space.drivers(point[:, None]), 3, 1)
        results = benchmark.run(space.parameters(point)).results
        assert quick[0, 0, [0, 2]] == pytest.approx(results[[0, 2]])
        assert quick[0, 0, 3:] == pytest.approx(results[3:], abs=0.15)


def test_a_follower_is_driven_as_the_engine_drives_it(traffic_of):
    run = simulate(240, road="ring", length=23_000, n_vehicles=22, start="jam", **GENTLE)
    traffic = traffic_of(run.times * 0.38, run.positions / 100, 230.0).resampled(20).trajectories()
    known = {
        "step_duration": 0.38,
        "stop_headway": 5.4,
        "max_speed": 9.395,
        "max_acceleration": 2.08,
    }
    space = search_space("udov", known | {"sensitivity": (0.35, 0.4)}, 230.0)
    followers = split_followers(traffic, 0, 90)[0]
    right, wrong = followers.errors(space.rule, space.drivers(np.array([[0.0, 1.0]])))[:, 0]
    assert right < 0.02 < 0.05 < wrong


@pytest.mark.parametrize("driver", ["IDM", pytest.param("Krauss", marks=pytest.mark.exhaustive)])
def test_sumos_followers_are_met_better_than_by_the_papers_rule(driver, sumo_platoons):
    found = calibrate(sumo_platoons[driver].trajectories(), rng=1, progress=False)
    gentle, plain = found.errors.held_out
    assert gentle < 0.8 * plain
    table = found.compare()
    assert table.role["mean_speed"] == "given"
    assert table.difference[["density", "speed_spread"]].abs().max() < 0.1


def test_idm_is_recovered_from_sumos_pairs(sumo_platoons, tmp_path):
    pairs(sumo_platoons["IDM"], 2).to_csv(tmp_path / "pairs.csv", index=False)
    found = calibrate(read_trajectories(tmp_path / "pairs.csv"), rule="idm", rng=1, progress=False)
    expected = {"stop_headway": 7, "time_gap": 1.3, "max_acceleration": 1.2, "max_speed": 20}
    assert found.values.value[list(expected)].to_dict() == pytest.approx(expected, rel=0.1)
    assert simulate(found.steps, **found.parameters).metrics.min_spacing.min() > 4000
    with pytest.raises(ValueError, match="no ring or platoon"):
        found.compare()


@pytest.mark.exhaustive
def test_a_jam_that_forms_late_gets_its_wave_and_mean_speed(ov_ring):
    found = calibrate(
        ov_ring(nudge=1e-3).noisy(0.4, spikes=0.01).trajectories(), rng=1, progress=False
    )
    assert found.free_run.measured.start > 30
    assert found.compare().difference[["mean_speed", "wave_speed"]].abs().max() < 0.05
    assert found.held_out_error < 0.1


def test_a_users_rule_on_a_section(highway):
    """These drivers keep 7.5 m plus 1.5 s."""
    traffic = (
        highway.resampled(2)
        .noisy(0.2)
        .trajectories(lambda _, t, x: (x > 0) & (x < 300) & (t < 170))
    )
    bounds = {"rest": ("2 m", "12 m"), "lag": ("0.6 s", "3 s"), "step_duration": 0.5}
    found = calibrate(traffic, rule=newell, bounds=bounds, rng=1, progress=False)
    assert found.values.value[["rest", "lag"]].tolist() == pytest.approx([7.5, 1.5], rel=0.05)
    own = found.parameters["rule_parameters"]
    assert (type(own["rest"]), own["lag"]) == (int, pytest.approx(3, rel=0.05))
    assert found.free_run is None
    assert simulate(10, **found.parameters).parameters.rule is newell


def test_bounds_and_undetermined_values_are_warned_of(sumo_platoons, traffic_of):
    traffic = sumo_platoons["IDM"]
    pair = traffic_of(traffic.times, traffic.positions[:, -2:]).trajectories()
    bounds = {"stop_headway": (2, "4 m"), "max_speed": (30, 60)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = calibrate(pair, bounds=bounds, rng=1, progress=False)
    said = " ".join(str(one.message) for one in caught)
    assert "stop_headway ended at its upper bound, 4 m" in said
    assert found.values.status["max_speed"] == "undetermined"
    assert "do not determine" in said
    times = found.to_frame().groupby("group").time
    assert times.max()["fitted"] < times.min()["held_out"]  # a lone follower's time is halved


@pytest.mark.parametrize(
    "fixed",
    [{"step_duration": 0.5, "max_speed": 9}, pytest.param({}, marks=pytest.mark.exhaustive)],
)
def test_a_seed_repeats_the_search(gentle_ring, fixed):
    first = calibrate(gentle_ring[1], 0, 11, bounds=fixed, progress=False)
    second = calibrate(gentle_ring[1], 0, 11, bounds=fixed, rng=first.rng, progress=False)
    assert first.to_toml() == second.to_toml()


def steady(spacing, speed=10, seconds=100, every=1, count=2):
    time = np.arange(0, seconds + 1, every)
    vehicle = np.repeat(np.arange(count), time.size)
    return Trajectories(
        vehicle, np.tile(time, count), np.tile(speed * time, count) + spacing * vehicle
    )


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        ({"spacing": 20, "count": 1}, "no following.*no vehicle has another ahead"),
        ({"spacing": 500}, "no following.*drives freely"),
        ({"spacing": 8, "speed": 0}, "no following.*stand still"),
        ({"spacing": 20, "seconds": 6}, "too little data.*for 10 s"),
        ({"spacing": 20, "seconds": 25}, "too little data.*24 s of following"),
        ({"spacing": 20, "every": 5}, "too little data.*every 5 s"),
    ],
)
def test_data_that_cannot_tell(traffic, message):
    with pytest.raises(ValueError, match=message):
        calibrate(steady(**traffic))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": {"max_speed": ("50 km/h", 5)}}, "max_speed are the wrong way round"),
        ({"bounds": {"max_sped": (1, 5)}}, "Did you mean 'max_speed'"),
        ({"bounds": {"sensitivity": (0.1, 2)}}, "sensitivity must be .* up to 1"),
        ({"bounds": {"max_speed": (1, "5 m")}}, "a speed such as"),
        ({"bounds": {"max_speed": (1, 2, 3)}}, "a lower and an upper bound"),
        ({"bounds": [(1, 2)]}, "bounds must be a dict"),
        ({"rule": "imd"}, "rule must be one of"),
        ({"start": 50, "end": 20}, "start must come before end"),
        ({"rule": lambda speed, max_speed: max_speed + 1}, "not from 0 to max_speed"),
    ],
)
def test_bad_arguments(given, message):
    with pytest.raises(ParameterError, match=message):
        calibrate(steady(20), progress=False, **given)


def test_the_figure_shows_held_out_followers(recovered):
    figure = figures.following(recovered, Figure())
    titles = [ax.get_title() for ax in figure.axes[:3]]
    assert [title.split(":")[0] for title in titles] == ["Best", "Median", "Worst"]
    name = titles[2].split()[2].rstrip(",")
    rows = recovered.to_frame().set_index("follower").loc[name]
    drawn = {line.get_label(): line.get_ydata() for line in figure.axes[2].lines}
    assert drawn["measured"] == pytest.approx(rows.spacing)
    assert drawn["gentle udOV"] == pytest.approx(rows.simulated_spacing)


def test_the_command(gentle_ring, tmp_path, capsys):
    gentle_ring[1].to_csv(file := tmp_path / "ring.csv")
    flags = f"--rule udov,idm --end 25 --rng 1 --bounds time_gap=0.7s --out {tmp_path / 'out'}"
    assert main(["calibrate", str(file), *flags.split()]) == 0
    said = capsys.readouterr().out
    assert all(words in said for words in ("held out", "the paper's rule", "speed spread", "IDM"))
    stems = (
        "model{}.toml",
        "parameters{}.csv",
        "comparison{}.csv",
        "following{}.png",
        "space-time{}.png",
    )
    expected = {"errors.csv", *(stem.format(tag) for stem in stems for tag in ("", "-idm"))}
    assert {path.name for path in (tmp_path / "out").iterdir()} == expected
    assert (
        read_model(tmp_path / "out/model-idm.toml").parameters["rule_parameters"]["time_gap"] == 2.8
    )

    model = read_model(tmp_path / "out/model.toml")
    table = pd.read_csv(tmp_path / "out/comparison.csv", index_col=0)
    again = measure(simulate(model.steps, **model.parameters))
    assert again.mean_speed == pytest.approx(table.simulated["mean_speed"])

    assert main(["calibrate", str(file), "--bounds", "max_speed=9,5"]) == 1
    assert "wrong way round" in capsys.readouterr().err


@pytest.mark.exhaustive
def test_a_value_that_rounding_takes_off_its_bounds_is_warned_of(gentle_ring):
    # With cells of 1 cm and steps of 0.1 s, accelerations come in whole m/s².
    bounds = {"step_duration": 0.1, "max_acceleration": 1.4, "max_speed": 9, "stop_headway": 5}
    with pytest.warns(UserWarning, match="max_acceleration is 1 m/s² and not 1.4"):
        calibrate(gentle_ring[1], 0, 11, bounds=bounds, rng=1, progress=False)
