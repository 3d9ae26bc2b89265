"""A rule that is a function. Notebooks and Dask get one in the tests of custom vehicles."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from types import FunctionType

import pytest
from pandas.testing import assert_frame_equal

from udov_mesa import ParameterError, figures, fundamental_diagram, sweep
from udov_mesa.studies.custom import UserCode

RING = {"road": "ring", "length": 100, "n_vehicles": 20, "start": "even"}
MARGINS = {"rule_parameters.margin": [2, 3, 4]}


def careful(spacing, max_speed, margin=1):
    return max(0, min(spacing - margin, max_speed))


SOURCE = "CAP = 2\ndef mine(spacing, margin=1): return min(spacing - margin, CAP)"


def defined(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["mine"]


@pytest.mark.parametrize("options", [{"steps": 9, "workers": 1}, {"steady": True, "workers": 2}])
def test_a_rules_own_parameter_is_swept(options):
    table = sweep(MARGINS, rule=careful, **RING, **options)
    assert table.mean_speed.tolist() == [3, 2, 1]  # the spacing is 5
    assert table["rule_parameters.margin"].tolist() == [2, 3, 4]
    assert table.loc[0, ["rule", "rule_parameters"]].tolist() == ["careful", "{margin=2}"]


def test_a_function_that_pickle_cannot_name_reaches_a_worker():
    class Pickling(ThreadPoolExecutor):
        """Sends as a process pool does, with no second compilation."""

        def submit(self, *call):
            return super().submit(*pickle.loads(pickle.dumps(call)))

    with Pickling(1) as executor:
        table = sweep(MARGINS, 9, rule=defined(SOURCE), executor=executor, **RING)
    assert table.mean_speed.tolist() == [2, 2, 1]


def test_a_folder_tells_functions_apart(tmp_path):
    study = {"steps": 9, "rng": 1, "out": tmp_path, **RING}
    table = sweep(rule=defined(SOURCE), **study)
    assert_frame_equal(sweep(rule=defined(SOURCE), **study), table)
    with pytest.raises(FileExistsError, match="code differ"):
        sweep(rule=careful, **study)
    edits = {"= 2": "= 1", "min(s": "max(s", "spacing": "headway", "=1": "=2"}
    sources = [SOURCE, f"# a remark\n{SOURCE}", *(SOURCE.replace(*edit) for edit in edits.items())]
    assert len({UserCode(defined(text)).fingerprint for text in sources}) == len(sources) - 1


def test_a_rule_beside_a_built_in_one_of_its_name():
    nasch = FunctionType(careful.__code__, globals(), "nasch", careful.__defaults__)
    table = fundamental_diagram(rule=["nasch", nasch], length=60, points=4, start="even")
    assert table.rule.unique().tolist() == ["nasch", "nasch 2"]
    assert table.flux.tolist() == [0.75, 0.5, 0.25, 0] * 2  # 1 − density
    assert len(figures.fundamental_diagram(table).get_legend().texts) >= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": careful, "rule_parameters.margn": [1, 2]}, "Did you mean 'margin'"),
        (MARGINS, "no parameters of its own"),
        ({"rule": careful, "rule_parameters.0.margin": 1}, "write a field as"),
        ({"rule": lambda spacing: len(repr(object())), "replicates": 2}, "compile"),
    ],
)
def test_a_faulty_rule_is_refused_before_any_run(options, message):
    with pytest.raises(ParameterError, match=message):
        sweep(RING, 5, **options)
