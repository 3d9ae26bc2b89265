"""Each rung of the ladder tends to the next, at the rate it should."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from udov_mesa import theory

DISTURBANCE = np.array([0] * 90 + [1, 0, 0, -1, -1, -1, -1, -1, -1, 1])


def orders(errors, factor=2):
    return -np.diff(np.log(errors)) / np.log(factor)


@pytest.mark.parametrize("h", [4, 6, 7])
def test_fdov_tends_to_udov_in_proportion_to_epsilon(h):
    exact = theory.udov(h + DISTURBANCE, h, 10).headways
    epsilons = np.array([1e-3, 1e-5, 1e-7, 1e-9])
    errors = [
        np.abs(theory.fdov(h + DISTURBANCE, h, 10, epsilon=e).headways - exact).max()
        for e in epsilons
    ]
    assert (errors < 10 * epsilons).all()
    assert_allclose(orders(errors, 100), 1, atol=0.001)


def test_fdov_tends_to_udov_on_a_ring_with_a_delay():
    start = 11 + np.random.default_rng(1).integers(-1, 2, 20)
    model = {"stop_headway": 10, "delay": 3, "road": "ring"}
    exact = theory.udov(start, 11, 15, **model).headways
    errors = [
        np.abs(theory.fdov(start, 11, 15, epsilon=e, **model).headways - exact).max()
        for e in (1e-3, 1e-4, 1e-5)
    ]
    assert_allclose(orders(errors, 10), 1, atol=0.001)


@pytest.mark.parametrize("epsilon", [1e-9, 1e-100])
def test_fdov_stays_finite_at_tiny_epsilon(epsilon):
    run = theory.fdov(6 + DISTURBANCE, 6, 200, epsilon=epsilon, lead_headway=6)
    assert run.headways.min() == pytest.approx(1, abs=1e-3)
    assert run.headways.max() == pytest.approx(10, abs=1e-3)


def test_fdov_tends_to_the_delay_ov_kink_at_first_order():
    n, tau, errors = np.arange(-25, 25), 0.6, []
    for m in (20, 40, 80):
        past = theory.delay_ov_kink(np.arange(-m, 0)[:, None] * tau / m, n, delay=tau)
        start = theory.delay_ov_kink(0, n, delay=tau)
        run = theory.fdov(start, past, 5 * m, **theory.fdov_parameters(tau, m))
        exact = theory.delay_ov_kink(5 * tau, n, delay=tau)
        errors.append(np.abs(np.tanh(run.headways[-1] - 2) - np.tanh(exact - 2)).max())
    assert_allclose(errors, [0.126, 0.063, 0.031], atol=0.0006)
    assert_allclose(orders(errors), 1, atol=0.03)


def test_fdov_tends_to_the_delay_ov_model_from_any_start():
    start = 3 + np.random.default_rng(2).uniform(-0.5, 0.5, 12)
    model = {"delay": 0.7, "velocity": theory.TanhVelocity(3), "road": "ring"}
    exact = theory.car_following(start, None, 1, dt=3.5, **model).headways[-1]
    errors = []
    for m in (100, 200, 400):
        run = theory.fdov(start, None, 5 * m, road="ring", **theory.fdov_parameters(0.7, m, c=3))
        errors.append(np.abs(run.headways[-1] - exact).max())
    assert_allclose(orders(errors), 1, atol=0.05)


@pytest.mark.parametrize(("epsilon", "m"), [(2.0, 1), (1.0, 1), (1.5, 3)])
def test_the_softplus_form_is_the_papers_rational_form(epsilon, m):
    stop, top = 12, 3
    tau = (1 - np.exp(-top / epsilon)) / 4
    given = 13 + np.random.default_rng(3).uniform(-1, 1, (m + 1, 15))
    u = list(np.tanh((given - stop) / (2 * epsilon)))
    for _ in range(12):
        # (1 − 2τ)/τ·(u′ − u) = (1 − u)(1 + u′)·ahead − (1 − u′)(1 + u)·own, solved for u′.
        gain, loss = (1 - u[-1]) * np.roll(u[-m], -1), (1 + u[-1]) * u[-m - 1]
        weight = (1 - 2 * tau) / tau
        u.append((weight * u[-1] + gain - loss) / (weight - gain - loss))
    model = {"stop_headway": stop, "max_speed": top, "delay": m, "road": "ring"}
    run = theory.fdov(given[-1], given[:-1], 12, epsilon=epsilon, **model)
    assert_allclose(np.tanh((run.headways - stop) / (2 * epsilon)), u[m:], rtol=0, atol=1e-12)


def test_car_following_tends_to_the_ov_model_as_the_delay_shrinks():
    start = 2 + 0.3 * np.sin(2 * np.pi * np.arange(10) / 10)
    errors = []
    for tau in (0.08, 0.04, 0.02):
        delayed = theory.car_following(start, None, 1, dt=3, delay=tau, road="ring")
        relaxed = theory.ov(start, None, 1, dt=3, sensitivity=1 / tau, road="ring")
        errors.append(np.abs(delayed.headways - relaxed.headways).max())
    assert_allclose(orders(errors), 2, atol=0.1)


def test_the_ov_model_tends_to_mkdv_under_the_corrected_scaling():
    # α = 2(1 − ε²), h = c + √2·ε·b, X = 2ε(n + t), T = 4ε³t/3.
    errors, period = [], 8.0
    for size in (20, 40, 80):
        epsilon, x = period / (2 * size), np.arange(size) * period / size
        b = 0.5 * np.sin(2 * np.pi * x / period)
        t = round(0.08 / epsilon**3)
        model = {"sensitivity": 2 * (1 - epsilon**2), "road": "ring"}
        h = theory.ov(2 + 2**0.5 * epsilon * b, None, 1, dt=t, **model).headways[1]
        limit = theory.mkdv(b, 1, dt=4 * epsilon**3 * t / 3, dx=period / size).values[1]
        assert np.abs(limit - b).max() > 0.02
        errors.append(np.abs(np.roll(h - 2, t) / (2**0.5 * epsilon) - limit).max())
    assert (orders(errors) > 1).all()
    assert errors[-1] < 0.002


def test_lotka_volterra_tends_to_mkdv():
    # r = −1/2a + εw with w = is real, X = ε(j − t/2a) and T = ε³t/3; here a = 1/2.
    errors, period = [], 8.0
    for size in (40, 80):
        epsilon, x = period / size, np.arange(size) * period / size
        w, t = 0.5 * np.sin(2 * np.pi * x / period), round(0.6 / epsilon**3)
        r = theory.lotka_volterra(epsilon * w - 1, 1, dt=t, a=0.5, boundary="ring", tolerance=1e-11)
        model = {"dx": epsilon, "nonlinearity": 3, "dispersion": 0.5}
        s = theory.mkdv(-1j * w, 1, dt=epsilon**3 * t / 3, **model).values[1]
        errors.append(np.abs(np.roll(r.values[1] + 1, -t) / epsilon - 1j * s).max())
    assert_allclose(orders(errors), 2, atol=0.1)


def test_fdmkdv_tends_to_lotka_volterra_at_first_order():
    start = 0.3 + 0.3 * np.exp(-((np.arange(-30, 30) / 2) ** 2))
    exact = theory.lotka_volterra(start, 1, dt=4, a=-1).values[1]
    errors = [
        np.abs(theory.fdmkdv(start, steps, delta=-4 / steps, a=-1).values[-1] - exact).max()
        for steps in (100, 200, 400)
    ]
    assert_allclose(orders(errors), 1, atol=0.03)


def test_the_fdmkdv_kink_tends_to_the_lotka_volterra_kink():
    j = np.arange(-10, 10)
    exact = theory.lotka_volterra_kink(3, j)
    errors = [
        np.abs(theory.fdmkdv_kink(-3 / delta, j, delta=delta) - exact).max()
        for delta in (1e-3, 1e-6, 1e-9)
    ]
    assert_allclose(orders(errors, 1000), 1, atol=0.001)


ROW = np.pad(np.random.default_rng(4).integers(0, 5, 12), (1, 12))


def test_scaled_fdmkdv_is_fdmkdv_in_other_variables():
    epsilon, box, carrier = 0.7, 1, 3
    delta, a = np.exp(-box / epsilon), -np.exp(-carrier / epsilon)
    tilde = np.exp(ROW / epsilon)
    v = theory.fdmkdv(tilde / (1 - a * tilde), 10, delta=delta, a=a).values
    scaled = theory.fdmkdv_scaled(
        ROW, 10, epsilon=epsilon, box_capacity=box, carrier_capacity=carrier
    )
    assert_allclose(scaled.values, epsilon * np.log(v / (1 + a * v)), rtol=0, atol=1e-11)


@pytest.mark.parametrize(("box", "carrier"), [(1, 3), (2, 4), (3, 2)])
def test_fdmkdv_tends_to_udmkdv_in_proportion_to_epsilon(box, carrier):
    model = {"box_capacity": box, "carrier_capacity": carrier}
    exact = theory.udmkdv(ROW, 10, **model).values
    errors = np.array(
        [
            np.abs(theory.fdmkdv_scaled(ROW, 10, epsilon=e, **model).values - exact).max()
            for e in (1e-3, 1e-6, 1e-9)
        ]
    )
    if carrier > box:
        assert_allclose(orders(errors, 1000), 1, atol=0.001)
    else:  # No max is ever tied, so the error is far below any power of ε.
        assert errors.max() < 1e-15
