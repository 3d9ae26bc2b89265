"""The traffic systems beside the automaton, and through its figures and jam analysis."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from udov_mesa import Start, figures, find_jams, simulate, theory
from udov_mesa.figures.ladder import instability_comparison

N = np.arange(-55, 5)


@pytest.mark.parametrize(("road", "lead"), [("ring", None), ("open", 9)])
def test_udov_with_a_delay_of_one_is_the_automaton(road, lead):
    now, before = np.random.default_rng(1).integers(6, 13, (2, 30))
    model = {"stop_headway": 6, "max_speed": 4, "road": road}
    ours = theory.udov(now, before, 100, lead_headway=lead, **model)
    run = simulate(100, start=Start.from_headways(now, before), headway=lead, **model)
    assert (ours.length, ours.scale) == (run.length, run.scale)
    pd.testing.assert_frame_equal(ours.metrics, run.metrics, check_exact=True)
    pd.testing.assert_frame_equal(ours.to_frame(), run.to_frame(), check_exact=True)


def on_kink(solver, kink, steps, **keywords):
    return solver(kink(0, N), lambda t: kink(t, N), steps, **keywords)


@pytest.mark.parametrize("delay", [1, 2])
@pytest.mark.parametrize(
    ("solver", "kink"), [(theory.udov, theory.udov_kink), (theory.fdov, theory.fdov_kink)]
)
def test_the_jam_analysis_measures_a_discrete_shock(solver, kink, delay):
    model = {"stop_headway": 10, "max_speed": 3, "delay": delay}
    run = on_kink(solver, lambda t, n: kink(t, n, **model), 20, **model)
    speed = find_jams(run).main.speed
    # The front passes one stopped vehicle, at spacing C − mT, in every 2m steps.
    assert speed.vehicles_per_step == pytest.approx(-1 / (2 * delay))
    assert speed.cells_per_step == pytest.approx(-(10 - 3 * delay) / (2 * delay), rel=1e-6)


def test_the_jam_analysis_measures_the_delay_ov_kink():
    run = on_kink(theory.car_following, theory.delay_ov_kink, 200, dt=0.1, delay=0.6)
    speed, half_height = find_jams(run).main.speed, 0.6 * 1.317139
    in_jam = np.tanh(2) - np.tanh(half_height)
    assert speed.vehicles_per_step == pytest.approx(-1 / 1.2, rel=0.01)
    assert speed.cells_per_step == pytest.approx(in_jam - (2 - half_height) / 1.2, rel=0.01)
    assert np.isnan(speed.km_per_hour)


def test_the_jam_analysis_measures_the_ov_limit_cycle():
    run = theory.ov(np.repeat([0.5, 3.5], 20), None, 4000, dt=0.1, road="ring", tolerance=1e-7)
    speed = find_jams(run, start=300).main.speed
    # Conservation of vehicles across a front between (0.323, 0.032) and (3.677, 1.897).
    rate = (1.897 - 0.032) / (3.677 - 0.323)
    assert speed.vehicles_per_step == pytest.approx(-rate, rel=0.005)
    assert speed.cells_per_step == pytest.approx(0.032 - 0.323 * rate, rel=0.01)


@pytest.mark.parametrize("road", ["open", "ring"])
@pytest.mark.parametrize("solver", [theory.ov, theory.car_following, theory.fdov, theory.udov])
def test_the_automatons_figures_draw_every_system(solver, road):
    run = solver([5, 6, 7, 6, 5, 6], None, 8, road=road)
    image, lines, profile, history = Figure().subplots(4)
    figures.space_time(run, image, by="vehicle")
    assert_array_equal(image.images[0].get_array(), run.speeds.T)
    assert len(figures.trajectories(run, lines).collections[0].get_segments()) >= 6 * 8
    figures.headway_profile(run, profile, t=3)
    assert_array_equal(profile.lines[0].get_ydata(), run.headways[3])
    figures.vehicle_history(run, history, vehicle=2)
    assert_array_equal(history.lines[0].get_ydata()[-9:], run.headways[:, 2])


def test_the_comparison_shows_both_instabilities_in_both_models():
    panels = {ax.get_title("left")[:3]: ax for ax in instability_comparison().axes}

    def speeds(letter):
        """Late speeds at the disturbance's place, and the last speeds upstream of it."""
        image = panels[f"({letter})"].images[0]
        field = np.asarray(image.get_array())
        places = np.linspace(*image.get_extent()[2:], len(field))
        return field[np.abs(places).argmin(), -100:], field[(places > -300) & (places < 0), -1]

    (ov_absolute, _), (ov_convective, ov_upstream) = speeds("a"), speeds("b")
    assert np.ptp(ov_absolute) > 1
    assert np.ptp(ov_convective) < 0.01
    assert np.ptp(ov_upstream) > 1
    for letter, speed in (("d", 0), ("e", 3)):
        at_origin, upstream = speeds(letter)
        assert (at_origin == speed).all()
        assert np.ptp(upstream) == 3
