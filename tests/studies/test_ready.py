import numpy as np
import pytest

from udov_mesa import ParameterError, Vehicle, fundamental_diagram, phase_diagram


@pytest.mark.parametrize(("C", "T"), [(4, 3), (5, 2)])
def test_each_start_reaches_its_branch(C, T):
    table = fundamental_diagram(length=420, points=28, stop_headway=C, max_speed=T, rng=1)
    assert table.density.max() == 1 / (C - T)
    assert len(table) == 4 * 28

    jam = table[table.start == "jam"]
    expected = np.minimum(jam.density * T, (1 - jam.density * (C - T)) / 2)
    np.testing.assert_allclose(jam.flux, expected, atol=1e-15)
    even = table[table.start == "even"]
    moving = even[(even.start_speed == T) & (even.density <= 1 / C)]
    np.testing.assert_allclose(moving.flux, moving.density * T)
    assert moving.density.max() > 1 / (C + T)
    assert set(even[(even.start_speed == 0) & (even.density >= 1 / C)].branch) == {"frozen"}


def test_each_model_goes_to_its_own_jam_density():
    table = fundamental_diagram({"rule": ["udov", "nasch"]}, length=60, stop_headway=6, points=5)
    assert table.groupby("rule").n_vehicles.max().to_dict() == {"udov": 20, "nasch": 60}
    # Half the vehicles take one cell in a jam, and half take three.
    mixed = fundamental_diagram(length=60, fleet={"share": 0.5, "stop_headway": 6}, points=3)
    assert sorted(set(mixed.n_vehicles)) == [10, 20, 30]


def test_a_random_model_is_averaged():
    nasch = {"rule": "nasch", "max_speed": 1, "slowdown_probability": 0.25}
    table = fundamental_diagram(nasch, start="random", points=5, rng=1)
    exact = (1 - np.sqrt(1 - 4 * 0.75 * table.density * (1 - table.density))) / 2
    np.testing.assert_allclose(table.flux, exact, atol=0.002)
    assert set(zip(table.steps, table.warmup, strict=True)) == {(4000, 2000)}


def test_custom_vehicles_have_a_diagram():
    class Crawler(Vehicle):
        def choose_speed(self):
            return min(super().choose_speed(), 1)

    table = fundamental_diagram(
        length=100, n_vehicles=[5, 10], start="even", vehicle_class=Crawler, steps=20
    )
    assert table.flux.tolist() == [0.05, 0.1]


def test_the_unstable_band_lies_from_c_to_c_plus_t():
    table = phase_diagram(replicates=5, rng=1)
    assert sorted(set(table.stop_headway)) == [4, 5, 6, 7, 8, 9]
    assert (table.headway.min(), table.headway.max()) == (2, 14)
    usual = table.groupby(["stop_headway", "headway"]).regime.agg(lambda runs: runs.mode()[0])
    band = {0: "absolute", 1: "oscillatory", 2: "oscillatory", 3: "convective"}
    assert usual.tolist() == [band.get(h - C, "stable") for C, h in usual.index]


def test_a_start_that_would_overlap_is_left_out():
    table = phase_diagram(amplitude=[0, 3], headway=range(1, 9), replicates=1)
    # The uniform flow's spacings are 1, 2, 3, 4, 4, 4, 4, 5.
    assert table.groupby("amplitude").headway.min().to_dict() == {0: 1, 3: 4}
    assert set(table[table.amplitude == 0].regime) == {"stable"}
    assert "stop_headway" not in table


@pytest.mark.parametrize(
    ("study", "arguments", "message"),
    [
        (fundamental_diagram, {"road": "open"}, 'needs road="ring"'),
        (fundamental_diagram, {"points": 0}, "points must be"),
        (fundamental_diagram, {"length": "long"}, "length must be"),
        (fundamental_diagram, {"length": 10**9, "points": 10**6}, "limit of"),
        (fundamental_diagram, {"lenght": 5}, "Did you mean 'length'"),
        (phase_diagram, {"road": "ring"}, "on the open road"),
        (phase_diagram, {"rule": "nasch"}, "on the open road"),
        (phase_diagram, {"steady": False}, "steady must be on"),
        (phase_diagram, {"headway": 1}, "The start can overlap"),
        (phase_diagram, {"max_speed": 10**9}, "stop_headway must be|limit of"),
    ],
)
def test_bad_input_is_refused(study, arguments, message):
    with pytest.raises(ParameterError, match=message):
        study(**arguments)
