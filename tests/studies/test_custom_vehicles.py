import json
import os
import threading

import pytest
from pandas.testing import assert_frame_equal

from udov_mesa import Detector, ParameterError, TrafficModel, Vehicle, sweep

RING = {"road": "ring", "length": 100, "n_vehicles": 10}
# One vehicle at speed 1 gathers all ten behind it, and the flux falls from 0.3 to 0.1.
SLOW_STUDY = """
import os
from udov_mesa import Vehicle, sweep

PARENT, LIMIT = os.getpid(), 1

class Slow(Vehicle):
    def choose_speed(self):
        assert os.getpid() != PARENT
        return min(super().choose_speed(), LIMIT)

ring = dict(road="ring", length=100, n_vehicles=10, start="even", vehicle_class=Slow)
table = sweep({"vehicle_share": [0, 0.1, 1]}, 300, warmup=180, workers=2, **ring)
print(table.flux.tolist())
"""


def limited_to(limit):
    class Limited(Vehicle):
        def choose_speed(self):
            return min(super().choose_speed(), limit)

    return Limited


def test_a_row_is_the_model_with_that_seed():
    class Dawdler(Vehicle):
        def choose_speed(self):
            return max(super().choose_speed() - int(self.model.rng.random() < 0.3), 0)

    grid = {**RING, "vehicle_class": [None, Dawdler], "vehicle_share": 1, "detectors": Detector(0)}
    table = sweep(grid, 60, warmup=20, replicates=2, rng=1)
    assert table.vehicle_class.tolist() == ["Vehicle", "Vehicle", "Dawdler", "Dawdler"]
    assert table.rng[:2].tolist() == table.rng[2:].tolist()
    for index, kind in enumerate([None, None, Dawdler, Dawdler]):
        model = TrafficModel(**table.loc[index, :"rng"], vehicle_class=kind, engine="agents")
        model.run(20)
        before = model.positions
        model.run(40)
        assert table.flux[index] == (model.positions - before).sum() / (40 * 100)
        assert table.detector_0_flow[index] == (model.positions // 100 - before // 100).sum() / 40


def test_classes_of_one_name_stay_apart():
    classes = [limited_to(1), limited_to(2)]
    table = sweep({"vehicle_class": classes}, 30, warmup=10, **RING, start="even")
    assert table.vehicle_class.tolist() == ["Limited", "Limited 2"]
    assert table.mean_speed.tolist() == [1, 2]


def test_the_control_runs_do_not_depend_on_their_place():
    grid = {"vehicle_class": [None, limited_to(1), limited_to(2)], "vehicle_share": [0, 0.5]}
    table = sweep(grid, 10, rng=1, **RING)
    assert set(table.replicate) == {0}
    assert set(table.flux[[0, 1, 2, 4]]) == {sweep(RING, 10, rng=1).flux[0]}


def test_from_a_script_with_no_main_guard(launch):
    output, errors = launch(script=SLOW_STUDY).communicate(timeout=120)
    assert (output, errors.count("Traceback")) == ("[0.3, 0.1, 0.1]\n", 0)


@pytest.mark.exhaustive
def test_from_a_notebook(tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    with_a_rule = "sweep({'headway': [8, 9]}, 9, workers=2, rule=lambda: 2 * LIMIT)"
    cells = [SLOW_STUDY, f"{with_a_rule}.mean_speed.tolist()"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, timeout=120).execute(cwd=str(tmp_path))
    assert "[0.3, 0.1, 0.1]" in json.dumps(notebook.cells[0].outputs)
    assert "[2.0, 2.0]" in json.dumps(notebook.cells[1].outputs)


@pytest.mark.exhaustive
def test_a_crash_or_an_error_costs_its_own_run_alone():
    class Faulty(Vehicle):
        def choose_speed(self):
            if self.model.length == 102:
                os._exit(1)
            return -1 if self.model.length == 101 else 1

    grid = {**RING, "length": range(100, 104), "start": "even", "vehicle_class": Faulty}
    with pytest.warns(UserWarning, match=r"(?s)2 of 4 runs failed.*length=101.*length=102"):
        table = sweep(grid, 20, workers=2)
    assert table.mean_speed.fillna(-1).tolist() == [1, -1, -1, 1]
    assert "chose the speed -1" in table.error[1]
    assert table.error[2].startswith("TerminatedWorkerError")


def test_a_class_that_cannot_travel_runs_here():
    lock = threading.Lock()

    class Homebound(Vehicle):
        def choose_speed(self):
            with lock:
                return 1

    with pytest.warns(UserWarning, match="one core runs it"):
        table = sweep(RING, 5, vehicle_class=Homebound, replicates=2, workers=2)
    assert table.mean_speed.tolist() == [1, 1]


def test_an_overlap_is_told_once():
    class Reckless(Vehicle):
        def choose_speed(self):
            return 9

    with pytest.warns(UserWarning, match="has hit its leader.* 2 more runs") as caught:
        table = sweep(RING, 30, vehicle_class=Reckless, vehicle_share=0.1, replicates=3)
    assert len(caught) == 1
    assert (table.min_spacing < 1).all()


def test_a_folder_knows_a_class_by_its_code_and_settings(tmp_path):
    def defined(source):
        names = {"Vehicle": Vehicle, "__name__": "__main__"}
        exec(source, names)
        return {"vehicle_class": names["Mine"], "rng": 1, "out": tmp_path}

    source = (
        "import numpy as np\n"
        "LIMIT = 1\n"
        "TABLE = np.arange(9)\n"
        "def capped(speed): return min(TABLE[speed], LIMIT)\n"
        "class Mine(Vehicle):\n"
        "    spare = 0\n"
        "    def choose_speed(self): return capped(super().choose_speed() + self.spare)\n"
    )
    table = sweep(RING, 9, **defined(source))
    assert_frame_equal(sweep(RING, 9, **defined(f"# a remark\n{source}")), table)
    edits = {"LIMIT = 1": "LIMIT = 2", "min": "max", "= 0": "= 1", " + ": " * ", "(9)": "(8)"}
    for old, new in edits.items():
        with pytest.raises(FileExistsError, match="code differ"):
            sweep(RING, 9, **defined(source.replace(old, new)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicle_class": int, "steps": 5}, "a subclass of udov_mesa.Vehicle"),
        ({"vehicle_class": limited_to(1), "vehicle_share": 2, "steps": 5}, "vehicle_share must"),
        ({"vehicle_class": limited_to(1), "steady": True}, "no cycle can be proved"),
    ],
)
def test_bad_custom_vehicles_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        sweep(RING, **options)
