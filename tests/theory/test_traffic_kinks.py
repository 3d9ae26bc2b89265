"""Each traffic solver, started on its exact kink, follows it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from udov_mesa import theory
from udov_mesa.rules.shock import shock

N = np.arange(-30, 10)
LEAD = N[-1] + 1


def follow(solver, kink, steps, **keywords):
    """Run from the kink's own past, behind a lead vehicle that is on the kink too."""
    run = solver(
        kink(0, N), lambda t: kink(t, N), steps, lead_headway=lambda t: kink(t, LEAD), **keywords
    )
    return run, kink(run.times[:, None], N)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("stop", "top", "delay"), [(4, 3, 1), (2, 1, 1), (9, 4, 2), (11, 2, 5)])
def test_udov_follows_its_shock_exactly(stop, top, delay, sign):
    model = {"stop_headway": stop, "max_speed": top, "delay": delay}
    run, exact = follow(
        theory.udov, lambda t, n: theory.udov_kink(t, n, sign=sign, **model), 40, **model
    )
    assert run.headways.dtype == np.int64
    assert_array_equal(run.headways, exact)
    assert (exact.min(), exact.max()) == (stop - delay * top, stop + (delay + 1) * top)


def test_udov_kink_is_the_papers_shock():
    t = np.arange(-5, 6)[:, None]
    assert_array_equal(theory.udov_kink(t, N, stop_headway=7, max_speed=5), shock(t, N, 7, 5))


def test_udov_kink_holds_at_the_largest_values():
    big = 10**9
    kink = theory.udov_kink(0, [-big, big], stop_headway=big, max_speed=big, delay=10**6)
    assert kink.tolist() == [big + (10**6 + 1) * big, big - 10**6 * big]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("epsilon", "delay"), [(2, 1), (0.5, 1), (0.05, 1), (1e-9, 1), (1, 3), (0.01, 2)]
)
def test_fdov_follows_its_kink_to_round_off(epsilon, delay, sign):
    model = {"epsilon": epsilon, "stop_headway": 12, "max_speed": 3, "delay": delay}
    run, exact = follow(
        theory.fdov, lambda t, n: theory.fdov_kink(t, n, sign=sign, **model), 20, **model
    )
    assert_allclose(run.headways, exact, rtol=0, atol=1e-12)
    assert np.abs(exact[-1] - exact[0]).max() > 1


@pytest.mark.parametrize("delay", [1, 2, 7])
def test_fdov_dispersion_is_the_papers_quadratic(delay):
    epsilon, top = 1.5, 3
    wave = theory.fdov_dispersion(epsilon=epsilon, max_speed=top, delay=delay)
    big_l = np.exp(wave.frequency / epsilon)
    big_k, ratio = big_l**delay, 1 - np.exp(-top / epsilon)
    middle = (big_k**2 - 2 * ratio * big_k + 1) * big_l
    assert middle == pytest.approx((1 - ratio) * (big_k**2 * big_l**2 + 1), rel=1e-12)
    assert big_l > 1.1
    assert wave.speed == pytest.approx(-1 / (2 * delay))


def test_delay_ov_kink_has_the_known_form():
    k = theory.delay_ov_dispersion(delay=0.6).frequency
    assert k == pytest.approx(1.317139, abs=5e-7)
    expected = np.tanh(0.6 * k) * np.tanh(k * (0.3 + 1.2 * N))
    assert_allclose(np.tanh(theory.delay_ov_kink(0.3, N, delay=0.6, c=3) - 3), expected, atol=1e-13)


def test_delay_ov_kink_exists_right_down_to_the_critical_delay():
    # k = 2·tanh(kτ) gives k² ≈ 24·(τ − 1/2) there.
    k = theory.delay_ov_dispersion(delay=0.5 + 1e-8).frequency
    assert k == pytest.approx(np.sqrt(24e-8), rel=1e-5)


NEWELL = theory.NewellVelocity(max_speed=3, stop_slope=4, stop_headway=2)
CONTINUOUS = {
    "leaving a jam": (theory.TanhVelocity(), lambda t, n: theory.delay_ov_kink(t, n)),
    "entering a jam": (theory.TanhVelocity(), lambda t, n: theory.delay_ov_kink(t, n, sign=-1)),
    "Newell": (NEWELL, lambda t, n: theory.newell_kink(t, n, frequency=1.5, velocity=NEWELL)),
}


@pytest.mark.parametrize("case", CONTINUOUS)
def test_car_following_follows_its_kinks(case):
    velocity, kink = CONTINUOUS[case]
    run, exact = follow(theory.car_following, kink, 12, dt=0.37, delay=0.6, velocity=velocity)
    assert_allclose(run.headways, exact, rtol=0, atol=1e-6)
    assert_allclose(run.speeds, velocity(kink(run.times[:, None] - 0.6, N)), rtol=0, atol=1e-6)
    assert np.abs(exact[-1] - exact[0]).max() > 1


@pytest.mark.parametrize("case", CONTINUOUS)
def test_car_following_converges_at_eighth_order(case):
    velocity, kink = CONTINUOUS[case]
    errors = []
    for step in (0.3, 0.15):
        run, exact = follow(
            theory.car_following, kink, 5, dt=0.6, velocity=velocity, tolerance=1, max_step=step
        )
        errors.append(np.abs(run.headways - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.6)


def test_ov_converges_at_eighth_order():
    # The OV model has no exact kink, but with a straight F one wave on a ring is exact.
    n, k, alpha, slope = np.arange(8), np.pi / 2, 1.5, 1.2
    sigma = np.roots([1, alpha, -alpha * slope * (np.exp(1j * k) - 1)])[0]
    wave = np.exp(1j * k * n)
    speeds = 5 * slope + (sigma * wave / (np.exp(1j * k) - 1)).real
    model = {"sensitivity": alpha, "velocity": lambda h: slope * h, "road": "ring", "dt": 2}
    errors = []
    for step in (0.5, 0.25):
        run = theory.ov(5 + wave.real, speeds, 1, tolerance=1, max_step=step, **model)
        errors.append(np.abs(run.headways[1] - 5 - (wave * np.exp(2 * sigma)).real).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.6)


@pytest.mark.parametrize(
    ("wave", "kink"),
    [
        (theory.newell_dispersion(), theory.newell_kink),
        (theory.delay_ov_dispersion(), theory.delay_ov_kink),
        (theory.fdov_dispersion(), theory.fdov_kink),
        (theory.udov_dispersion(), theory.udov_kink),
    ],
)
def test_a_kink_travels_at_its_dispersion_relations_speed(wave, kink):
    assert wave.speed < 0
    assert_allclose(kink(4, N + 4 * wave.speed), kink(0, N), atol=1e-12)
