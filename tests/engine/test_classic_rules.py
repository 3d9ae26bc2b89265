from fractions import Fraction

import cellpylib
import numpy as np
import pytest
from runs import WAYS, run_on

from udov_mesa import Start, simulate, steady_state


@pytest.mark.parametrize("max_speed", [1, 2, 5])
@pytest.mark.parametrize("n_vehicles", [5, 20, 33, 60, 61, 100, 120])
def test_fukui_ishibashi_has_its_exact_flux(max_speed, n_vehicles):
    ring = {"road": "ring", "length": 120, "n_vehicles": n_vehicles, "max_speed": max_speed}
    density = Fraction(n_vehicles, 120)
    flux = steady_state(rule="fukui-ishibashi", rng=n_vehicles, **ring).flux
    assert flux == min(density * max_speed, 1 - density)


@pytest.mark.parametrize("p", [0.1, 0.5])
@pytest.mark.parametrize("density", [0.2, 0.5, 0.7])
def test_nagel_schreckenberg_has_its_exact_flux_within_sampling_error(p, density):
    ring = {"road": "ring", "length": 2000, "n_vehicles": int(2000 * density), "max_speed": 1}
    fluxes = [
        simulate(
            6000, record=False, rule="nasch", slowdown_probability=p, rng=seed, **ring
        ).mean_flux(3000)
        for seed in range(8)
    ]
    exact = (1 - np.sqrt(1 - 4 * (1 - p) * density * (1 - density))) / 2
    finite_ring = exact / 2000
    assert np.mean(fluxes) == pytest.approx(exact, abs=4 * np.std(fluxes) / 8**0.5 + finite_ring)


@pytest.mark.parametrize("way", WAYS)
def test_nagel_schreckenberg_accelerates_by_one(way):
    alone = {"road": "ring", "length": 99, "start": Start.from_positions([0]), "max_speed": 5}
    assert run_on(way, 6, rule="nasch", **alone).speeds.ravel().tolist() == [0, 1, 2, 3, 4, 5, 5]
    assert run_on(way, 2, rule="fukui-ishibashi", **alone).speeds.ravel().tolist() == [0, 5, 5]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("density", [0.3, 0.5, 0.8])
def test_rule_184_equals_cellpylib_cell_for_cell(way, density):
    cells = (np.random.default_rng(184).random(90) < density).astype(int)
    expected = cellpylib.evolve(cells[None], 61, lambda n, c, t: cellpylib.nks_rule(n, 184))
    start = Start.from_positions(np.flatnonzero(cells))
    run = run_on(way, 60, rule="fukui-ishibashi", max_speed=1, road="ring", length=90, start=start)
    occupied = np.zeros((61, 90), int)
    np.put_along_axis(occupied, run.positions % 90, 1, axis=1)
    assert (occupied == expected).all()
