"""The soliton solvers against their exact solutions and their own equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from udov_mesa import theory

J = np.arange(-15, 16)
X = np.arange(-30, 30, 0.2)


def follow(solver, kink, steps, **keywords):
    ends = {"left": lambda t: kink(t, J[0] - 1), "right": lambda t: kink(t, J[-1] + 1)}
    run = solver(kink(0, J), steps, **ends, **keywords)
    return run.values, kink(run.times[:, None], J)


def test_mkdv_follows_the_ov_models_kink():
    c = 0.8
    run = theory.mkdv(
        np.sqrt(c) * np.tanh(np.sqrt(c / 2) * X), 6, dt=0.5, dx=0.2, boundary="twisted"
    )
    exact = np.sqrt(c) * np.tanh(np.sqrt(c / 2) * (X - c * run.times[:, None]))
    assert run.values.dtype == float
    assert_allclose(run.values, exact, atol=1e-6)
    assert_allclose(
        theory.mkdv_kink(run.times[:, None], X, wavenumber=np.sqrt(c / 2)), exact, atol=1e-14
    )
    assert_allclose(run.sites, X - X[0], atol=1e-12)


@pytest.mark.parametrize(("a", "sign"), [(1.0, 1), (-2.0, -1)])
def test_mkdv_follows_the_papers_imaginary_kink(a, sign):
    model = {"nonlinearity": 6 * a, "dispersion": 1 / (4 * a)}
    start = theory.mkdv_kink(0, X, wavenumber=1, sign=sign, **model)
    run = theory.mkdv(start, 2, dt=1, dx=0.2, boundary="twisted", **model)
    exact = sign * 1j / (2 * abs(a)) * np.tanh(X + run.times[:, None] / (2 * a))
    assert_allclose(run.values, exact, atol=1e-6)


@pytest.mark.parametrize("size", [300, 301])
def test_mkdv_carries_a_soliton_round_a_ring(size):
    x = np.arange(size) * 0.2 - 30
    model = {"nonlinearity": 6, "dispersion": 1, "tolerance": 1e-11}
    run = theory.mkdv(0.6 / np.cosh(0.6 * x), 1, dt=3, dx=0.2, **model)
    assert_allclose(run.values[1], 0.6 / np.cosh(0.6 * (x - 0.36 * 3)), atol=1e-7)


def test_mkdv_converges_at_eighth_order_in_time():
    x = np.arange(-40, 40, 0.25)
    errors = []
    for step in (0.02, 0.01):
        run = theory.mkdv(
            theory.mkdv_kink(0, x), 1, dt=0.4, boundary="twisted", tolerance=1, max_step=step
        )
        errors.append(np.abs(run.values[1] - theory.mkdv_kink(0.4, x)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.6)


def test_mkdv_converges_faster_than_any_power_in_space():
    errors = []
    for dx in (0.8, 0.64, 0.5):
        x = np.arange(-32, 32, dx)
        start = theory.mkdv_kink(0, x)
        run = theory.mkdv(start, 1, dt=1, dx=dx, boundary="twisted", tolerance=1e-13)
        errors.append(np.abs(run.values[1] - theory.mkdv_kink(1, x)).max())
    orders = np.diff(np.log(errors)) / np.diff(np.log([0.8, 0.64, 0.5]))
    assert 12 < orders[0] < orders[1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("a", [0.7, -1.0])
def test_lotka_volterra_follows_its_kink(a, sign):
    def printed(t, j):
        return (sign * np.tanh(0.8) * np.tanh(0.8 * j - np.tanh(0.8) * t / (2 * a)) - 1) / (2 * a)

    values, exact = follow(theory.lotka_volterra, printed, 30, dt=1, a=a)
    assert_allclose(values, exact, atol=1e-7)
    assert_allclose(theory.lotka_volterra_kink(3, J, wavenumber=0.8, a=a, sign=sign), exact[3])


def test_lotka_volterra_converges_at_eighth_order():
    errors = []
    for step in (1, 0.5):
        values, exact = follow(
            theory.lotka_volterra, theory.lotka_volterra_kink, 1, dt=8, tolerance=1, max_step=step
        )
        errors.append(np.abs(values - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(8, abs=0.6)


def test_a_lotka_volterra_ring_conserves_two_sums():
    a, start = 0.5, np.random.default_rng(1).uniform(0.2, 1, 12)
    r = theory.lotka_volterra(start, 20, dt=0.5, a=a, boundary="ring").values
    assert np.abs(r[-1] - r[0]).max() > 0.1
    for conserved in (np.log(r / (1 + a * r)), np.log(1 + a * r)):
        assert np.ptp(conserved.sum(axis=1)) < 1e-7


def printed_fd_kink(t, j, big_k, big_l, a):
    beta = -big_k * (big_l * big_k - 1) / (a * (big_l * big_k**2 - 1))
    return beta * (1 + big_l**t * big_k ** (j - 1.0)) / (1 + big_l**t * big_k ** (j + 0.0))


@pytest.mark.parametrize(("delta", "a"), [(0.1, -1), (-0.3, -1), (0.4, 2), (1.5, -1)])
def test_fdmkdv_follows_its_kink_to_round_off(delta, a):
    big_k, ratio = np.exp(2 * 0.6), delta / a
    root = (big_k - 1) * np.sqrt((big_k + 1) ** 2 - 4 * ratio * big_k)
    big_l = (big_k**2 - 2 * ratio * big_k + 1 + root) / (2 * (1 - ratio) * big_k**2)
    values, exact = follow(
        theory.fdmkdv, lambda t, j: printed_fd_kink(t, j, big_k, big_l, a), 60, delta=delta, a=a
    )
    assert_allclose(values, exact, rtol=0, atol=1e-13)
    model = {"wavenumber": 0.6, "delta": delta, "a": a}
    assert_allclose(theory.fdmkdv_kink(60, J, **model), exact[60], rtol=1e-12)
    assert np.exp(2 * theory.fdmkdv_dispersion(**model).frequency) == pytest.approx(big_l, 1e-14)


def test_inverting_k_and_l_leaves_the_kink_as_it_is():
    # The paper says that it multiplies the kink by K.
    assert_allclose(
        printed_fd_kink(3, J, 1 / 2.5, 1 / 1.1, -1), printed_fd_kink(3, J, 2.5, 1.1, -1)
    )


@pytest.mark.parametrize(("size", "steps"), [(1, 5), (2, 7), (9, 1), (9, 30), (4, 0)])
def test_fdmkdv_satisfies_its_equation_at_every_site(size, steps):
    delta, a, start = 0.3, -0.8, np.random.default_rng(2).uniform(0.1, 0.6, size)
    v = theory.fdmkdv(start, steps, delta=delta, a=a, left=0.2, right=0.4).values
    assert v.shape == (steps + 1, size)
    assert_array_equal(v[0], start)
    v = np.pad(v, [(0, 0), (1, 1)], constant_values=[(0, 0), (0.2, 0.4)])
    new, old = v[1:, 1:-1], v[:-1, 1:-1]
    assert_allclose(
        new * (1 + delta * v[1:, 2:]) / (1 + a * new),
        old * (1 + delta * v[:-1, :-2]) / (1 + a * old),
        rtol=1e-13,
    )


@pytest.mark.parametrize(("p", "box", "carrier"), [(3, 1, 3), (2, 1, 3), (7, 2, 6), (5, -2, 1)])
def test_udmkdv_follows_its_kink_exactly(p, box, carrier):
    model = {"box_capacity": box, "carrier_capacity": carrier}
    values, exact = follow(
        theory.udmkdv, lambda t, j: theory.udmkdv_kink(t, j, wavenumber=p, **model), 40, **model
    )
    assert values.dtype == np.int64
    assert_array_equal(values, exact)
    assert (exact[0] != exact[10]).any()


def test_the_printed_udmkdv_kink_fails_below_its_dispersion_relation():
    def printed(t, j):  # P = 2 but A − D = 3
        return 1 + np.maximum(2, 2 * j - 3 * t) - np.maximum(0, 2 * (j + 1) - 3 * (t + 1))

    values, formula = follow(theory.udmkdv, printed, 3, box_capacity=1, carrier_capacity=4)
    assert (values != formula).any()


@pytest.mark.parametrize("carrier", [2, 3])
def test_udmkdv_is_static_unless_the_carrier_is_the_larger(carrier):
    start = np.random.default_rng(3).integers(-5, 9, 30)
    values = theory.udmkdv(start, 4, box_capacity=3, carrier_capacity=carrier).values
    assert (values == start).all()


def test_a_field_becomes_a_tidy_table():
    table = theory.udmkdv([2, 1, 0], 1, left=0).to_frame()
    assert table.to_dict("list") == {
        "t": [0, 0, 0, 1, 1, 1],
        "site": [0, 1, 2, 0, 1, 2],
        "value": [2, 1, 0, 1, 2, 0],
    }
