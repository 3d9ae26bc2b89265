import itertools

import numpy as np
import pandas as pd
import pytest

from udov_mesa import (
    Brake,
    Change,
    Detector,
    LeadProfile,
    ParameterError,
    Signal,
    VehicleType,
    Zone,
    read_model,
    simulate,
    sweep,
)

RING = {"road": "ring", "length": 120, "n_vehicles": 20}
NEAR, FAR = Zone(10, 20, 1), Zone(60, 70, 2)


@pytest.mark.parametrize(
    "values",
    [[5, 6], (5, 6), range(5, 7), np.array([5.0, 6.0]), pd.Series([5, 6]), {6, 5}, iter("56")],
)
def test_any_collection_is_swept(values):
    table = sweep({"headway": values, "amplitude": np.array(1), "max_speed": [2, 3]}, 1)
    assert table[["headway", "max_speed"]].to_numpy().tolist() == [[5, 2], [5, 3], [6, 2], [6, 3]]


def test_a_table_is_a_set_a_row_and_a_gap_is_the_default():
    sets = pd.DataFrame(
        {"road": ["ring", None], "length": [200, np.nan], "max_speed": pd.array([None, 2])},
        index=["b", "a"],
    )
    table = sweep(sets, 1, stop_headway=[4, 5])
    assert table.road.tolist() == ["ring", "ring", "open", "open"]
    assert table.length.tolist() == [200, 200, pd.NA, pd.NA]
    assert table.max_speed.tolist() == [3, 3, 2, 2]
    assert table.stop_headway.tolist() == [4, 5, 4, 5]


def test_which_lists_of_records_are_one_road():
    both = "[{start=10, end=20, speed_limit=1}, {start=60, end=70, speed_limit=2}]"
    assert len(sweep({**RING, "zones": [NEAR, FAR]}, 1)) == 2
    assert sweep({**RING, "zones": [[NEAR, FAR], []]}, 1).zones.tolist() == [both, "[]"]
    assert sweep({**RING, "zones": (NEAR, FAR)}, 1).zones.tolist() == [both]
    assert sweep(RING, 1, zones=[NEAR, FAR]).zones.tolist() == [both]


def test_the_grid_overrides_a_model():
    model = read_model("bottleneck").parameters
    table = sweep({"n_vehicles": [10, 20]}, 50, **model)
    assert table.flux.tolist() == [
        simulate(50, **{**model, "n_vehicles": n}).mean_flux() for n in (10, 20)
    ]


@pytest.mark.parametrize(
    ("key", "values", "base", "build"),
    [
        ("zones.speed_limit", [1, 2], NEAR, lambda v: Zone(10, 20, v)),
        ("zones.speed_limit", [0, 2], (NEAR, FAR), lambda v: [Zone(10, 20, v), Zone(60, 70, v)]),
        ("zones.1.end", [61, 119], (NEAR, FAR), lambda v: [NEAR, Zone(60, v, 2)]),
        ("signals.red", [2, 30], "position=50, green=9", lambda v: Signal(50, 9, v)),
        ("fleet.share", [0, 0.5], {"max_speed": 1}, lambda v: VehicleType(share=v, max_speed=1)),
        ("brakes.steps", [1, 30], Brake(2, 15), lambda v: Brake(2, 15, v)),
        ("changes.t", [0, 30], Change(9, max_speed=1), lambda v: Change(v, max_speed=1)),
        (
            "lead_profile.period",
            [2, 9],
            LeadProfile([3, 0]),
            lambda v: LeadProfile([3, 0], None, v),
        ),
        ("lead_profile.speeds", [[1], [3, 2]], None, LeadProfile),
    ],
)
def test_a_field_of_any_feature_is_swept(key, values, base, build):
    name = key.partition(".")[0]
    road = {"n_vehicles": 20} if name == "lead_profile" else RING
    table = sweep({**road, name: base, key: values, "rng": 3}, 60)
    expected = [simulate(60, **road, **{name: build(v)}, rng=3).mean_flux() for v in values]
    assert table.flux.tolist() == expected
    assert expected[0] != expected[1]
    assert table[key].astype(str).tolist() == pd.Series(values).astype(str).tolist()


def test_a_record_can_be_built_from_fields_alone():
    table = sweep({**RING, "detectors.position": [0, 50], "detectors.window": 7}, 1)
    assert table.detectors.tolist() == ["[{position=0, window=7}]", "[{position=50, window=7}]"]


def test_a_field_leaves_an_empty_road_empty():
    table = sweep({**RING, "zones": [[], NEAR], "zones.speed_limit": 2}, 1)
    assert table.zones.tolist() == ["[]", "[{start=10, end=20, speed_limit=2}]"]
    assert table["zones.speed_limit"].tolist() == [pd.NA, 2]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"n_vehicle": [1]}, "Did you mean 'n_vehicles'"),
        ({3: [1]}, "Unknown parameter 3"),
        ({"headway": []}, "headway has no values"),
        ({"zones": []}, r"write \[\[\]\]"),
        ({"zones.limit": [1]}, "Unknown field of zones 'limit'"),
        ({"zones.first.end": [1]}, "zones.INDEX.FIELD"),
        ({"zones": NEAR, "zones.1.end": [30]}, "no entry 1"),
        ({"zones.speed_limit": [1]}, "A Zone needs 'start'"),
        ({"zones": 3, "zones.end": 4}, "zones must be a Zone"),
        ({"headway.low": [1]}, "have fields"),
        ({"detectors": Detector(-5)}, "off the road"),
        ({"engine": "agents"}, "fastest engine"),
        ("headway", "parameters must be a dict"),
        (pd.DataFrame({"headway": []}), "is empty"),
        (pd.DataFrame([[5, 6]], columns=["headway", "headway"]), "two columns"),
        (pd.DataFrame({"flux": [0.1]}), "Unknown parameter 'flux'"),
        ({"headway": range(1, 10**30)}, "limit of 1,000,000 runs"),
        ({"headway": itertools.count(1)}, "limit of 1,000,000 runs"),
        (dict.fromkeys(["headway", "n_vehicles", "rng"], range(1, 10**4)), "limit of 1,000,000"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(ParameterError, match=message):
        sweep(grid, 10)


def test_replicates_count_towards_the_limit():
    with pytest.raises(ParameterError, match="limit of 1,000,000 runs"):
        sweep({"headway": [5, 6]}, 10, replicates=500_001)
