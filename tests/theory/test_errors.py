"""Bad input and failed integrations say what went wrong."""

import math
import pickle

import numpy as np
import pytest
from costly import in_ci

from udov_mesa import theory
from udov_mesa.support.checks import ParameterError

H = [6, 6, 7]
KINK = np.tanh(np.arange(-20, 20, 0.25))

REFUSALS = [
    (theory.fdov, (H, 6, 5), {"epsilon": 0}, "epsilon must be .* above 0"),
    (theory.fdov, (H, 6, 5), {"epsilon": math.nan}, "epsilon"),
    (theory.fdov, (H, 6, 5), {"epsilon": 1e7}, "epsilon"),
    (theory.fdov, (H, 6, 5), {"max_speed": -1}, "max_speed"),
    (theory.fdov, (H, 6, 5), {"delay": 0}, "delay"),
    (theory.fdov, (H, 6, 5), {"delay": 1.5}, "delay"),
    (theory.fdov, (H, 6, -1), {}, "steps"),
    (theory.fdov, ([6] * 1000, 6, 10**8), {}, "memory limit"),
    (theory.fdov, ([6] * 1000, 6, 1), {"delay": 10**6}, "memory limit"),
    (theory.fdov, ([], 6, 5), {}, "headways must be a flat sequence"),
    (theory.fdov, ([H, H], 6, 5), {}, r"shape \(2, 3\)"),
    (theory.fdov, ([6, [6, 7]], 6, 5), {}, "rows of one length"),
    (theory.fdov, ([6, math.inf], 6, 5), {}, "not inf at index 1"),
    (theory.fdov, ("667", 6, 5), {}, "headways must be real numbers"),
    (theory.fdov, ([6j], 6, 5), {}, "headways must be real numbers"),
    (theory.fdov, (H, [6, 6], 5), {}, "previous must be"),
    (theory.fdov, (H, [H, H], 5), {"delay": 3}, "3 × 3"),
    (theory.fdov, (H, 6, 5), {"road": "rnig"}, "Did you mean 'ring'"),
    (theory.fdov, (H, 6, 5), {"road": "ring", "lead_headway": 6}, "no lead vehicle"),
    (theory.fdov, (H, 6, 5), {"lead_headway": [6, 6]}, "lead_headway must be one number"),
    (theory.fdov, (H, 6, 5), {"lead_headway": lambda t: [6, 6, None][t]}, r"lead_headway\(2\)"),
    (theory.udov, ([6, 6.5], 6, 5), {}, "whole numbers .* not 6.5 at index 1"),
    (theory.udov, ([10**30], 6, 5), {}, "whole numbers"),
    (theory.udov, (H, 6, 5), {"stop_headway": 4.5}, "stop_headway"),
    (theory.udov, ([1, 1], 9, 5), {"road": "ring"}, "ring of length -4"),
    (theory.ov, (H, None, 5), {"sensitivity": 0}, "sensitivity"),
    (theory.ov, (H, None, 5), {"dt": -1}, "dt"),
    (theory.ov, (H, None, 5), {"tolerance": 0}, "tolerance"),
    (theory.ov, (H, None, 5), {"max_step": 0}, "max_step"),
    (theory.ov, (H, [1, 2], 5), {}, "speeds must be one number or 3"),
    (theory.ov, (H, None, 5), {"velocity": "tanh"}, "a function of the headways"),
    (theory.ov, (H, None, 5), {"velocity": theory.TanhVelocity}, "a function of the headways"),
    (theory.ov, ([6], None, 5), {"velocity": math.tanh}, "np.vectorize"),
    (theory.ov, (H, None, 5), {"velocity": lambda h: 1.0}, "one real speed for each"),
    (theory.ov, (H, None, 5), {"velocity": lambda h: np.sqrt(6 - h)}, "not finite at headway 7"),
    (theory.car_following, (H, 6, 5), {"delay": 0}, "delay"),
    (theory.car_following, (H, 6, 5), {"delay": 1e-9}, "very short delay, use ov"),
    (theory.car_following, (H, lambda t: [6, 6], 5), {}, r"previous\(-0.6\)"),
    (theory.fdov_parameters, (0.6, 2), {}, "above 4 × delay = 2.4"),
    (theory.TanhVelocity, (0,), {}, "c must be"),
    (theory.NewellVelocity, (2, -1), {}, "stop_slope"),
    (theory.RampVelocity, (4, 3, -1), {}, "epsilon"),
    (theory.delay_ov_kink, (0, 0), {"delay": 0.5}, "has no kink"),
    (theory.delay_ov_kink, (0, 0), {"sign": 0}, "1 or -1"),
    (theory.delay_ov_kink, ([0, 1], H), {}, r"pass t\[:, None\]"),
    (theory.newell_kink, (0, 0), {"velocity": np.tanh}, "a NewellVelocity"),
    (theory.fdov_kink, (0, 0), {"epsilon": 2.2}, "below 2.16404"),
    (theory.udov_kink, (0.5, 0), {}, "t must be whole numbers"),
    (theory.ov_absolute_growth_rate, (-1,), {}, "headway must be above 0"),
    (theory.ov_critical_sensitivity, (2,), {"n_vehicles": 1}, "n_vehicles"),
    (theory.fdov_growth_rate, (1, 6), {"delay": 501}, "delay"),
    (theory.mkdv, (KINK, 5), {}, "needs boundary='twisted'"),
    (theory.mkdv, (KINK[::8], 5), {"boundary": "twisted"}, "not smooth"),
    (theory.mkdv, (KINK, 5), {"dx": 1e-9}, "round-off would lose"),
    (theory.mkdv, (H, 5), {}, "8 sites or more"),
    (theory.mkdv_kink, (0, 0), {"nonlinearity": 0}, "other than 0"),
    (theory.lotka_volterra, (H, 5), {"boundary": "ring", "left": 1}, "no ends"),
    (theory.lotka_volterra_kink, (0, 0), {"a": 0}, "a must be a number other than 0"),
    (theory.fdmkdv_kink, (0, 0), {"delta": 2, "a": 1}, "delta / a is below 1"),
    (theory.fdmkdv_scaled, (H, 5), {"epsilon": -1}, "epsilon"),
    (theory.udmkdv, ([0.5], 5), {}, "whole numbers"),
    (theory.udmkdv_kink, (0, 0), {"wavenumber": 1}, "at least .* = 2"),
    (theory.box_ball, ("0120", 5), {}, "not 2 at index 2"),
    (theory.box_ball, ([0, -1], 5), {}, "not -1 at index 1"),
    (theory.box_ball, ("1x", 5), {}, "digits and dots"),
    (theory.box_ball, ("10", 5), {"carrier_capacity": 0}, "carrier_capacity"),
]


@pytest.mark.parametrize(("call", "arguments", "keywords", "message"), REFUSALS)
def test_a_value_outside_the_domain_is_refused(call, arguments, keywords, message):
    with pytest.raises(ParameterError, match=message):
        call(*arguments, **keywords)


def test_the_map_to_udmkdv_needs_a_carrier_as_large_as_a_box():
    with pytest.raises(ParameterError, match="at least box_capacity = 2"):
        theory.box_ball("2100", 1, box_capacity=2, carrier_capacity=1).to_udmkdv()


def test_a_blow_up_in_finite_time_says_when():
    # One site between fixed ends: ṙ = r(1 + r), which from r = 1 is infinite at t = log 2.
    with pytest.raises(theory.IntegrationError, match=r"t = 0\.693147.* bl[eo]ws? up") as caught:
        theory.lotka_volterra([1.0], 10, a=1, left=0, right=1)
    assert pickle.loads(pickle.dumps(caught.value)).time == pytest.approx(math.log(2))


@pytest.mark.parametrize("solver", [theory.ov, theory.car_following])
def test_growth_without_bound_is_an_error(solver):
    with pytest.raises(theory.IntegrationError, match="blew up"):
        solver([5, 6, 5, 5], None, 1000, velocity=lambda h: 4 * h, road="ring")


@pytest.mark.parametrize("solver", [theory.ov, theory.car_following])
def test_leaving_the_velocity_functions_domain_is_an_error(solver):
    with pytest.raises(theory.IntegrationError, match=r"undefined|not finite"):
        solver([0.1], 9, 10, velocity=np.sqrt, lead_headway=0)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: theory.ov([2, 2.1], 0, 100, velocity=lambda h: 1e7 * np.tanh(h - 2)),
        in_ci(lambda: theory.car_following([2, 2.1], None, 100, delay=2e-4)),
        in_ci(lambda: theory.lotka_volterra([20, 30, 50, 10], 10, dt=100)),
    ],
)
def test_a_run_that_would_crawl_stops_early(solve):
    with pytest.raises(theory.IntegrationError, match=r"too stiff.*max_step"):
        solve()


@pytest.mark.parametrize("sensitivity", [1e5, 1e9, 1e100])
def test_a_huge_sensitivity_gives_the_limit_of_instant_drivers(sensitivity):
    """With F(h) = h, one vehicle behind a leader at speed 1 has h' = 1 − h."""
    run = theory.ov([3], 0, 5, sensitivity=sensitivity, velocity=lambda h: h, lead_headway=1)
    np.testing.assert_allclose(run.headways[:, 0], 1 + 2 * np.exp(-run.times), atol=1e-4)

    model = theory.OVModel(n_vehicles=5, sensitivity=sensitivity, record=True, rng=1)
    model.run(3)
    last = model.to_history()
    np.testing.assert_allclose(last.speeds[-1], np.tanh(last.headways[-1] - 2) + np.tanh(2), 1e-5)


def test_a_wave_that_outgrows_the_grid_is_an_error():
    wave = np.sin(2 * np.pi * np.arange(64) / 64)
    with pytest.raises(theory.IntegrationError, match="too sharp for the grid"):
        theory.mkdv(wave, 100, dispersion=0)


def test_a_pole_of_fdmkdv_is_an_error():
    # At site 1, (1 + a·v)(1 + δ·right) = a·v·(1 + δ·left) = 1.
    with pytest.raises(theory.IntegrationError, match=r"t = 1: .* pole at site 1"):
        theory.fdmkdv([0, 1], 3, delta=0.5, a=1, right=-1)
