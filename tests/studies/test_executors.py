import json
import multiprocessing
import subprocess
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from udov_mesa import Vehicle, sweep
from udov_mesa.cli import main
from udov_mesa.studies import dispatch, pools, runs

GRID = {"road": "ring", "length": 200, "n_vehicles": range(10, 100, 9), "rule": ["udov", "nasch"]}
STUDY = {"steps": 100, "warmup": 20, "replicates": 3, "rng": 1, "slowdown_probability": 0.2}


@pytest.fixture(scope="module")
def expected():
    return sweep(GRID, **STUDY, workers=1)


class Immediate(Executor):
    """Runs each batch at once, unless `fate` raises for its number."""

    def __init__(self, fate=lambda number: None):
        self.fate, self.sizes = fate, []

    def submit(self, function, tasks, *arguments):
        self.sizes.append(len(tasks))
        future = Future()
        try:
            self.fate(len(self.sizes))
            future.set_result(function(tasks, *arguments))
        except ConnectionError as error:
            future.set_exception(error)
        return future


@pytest.mark.parametrize("workers", [None, 2, 7])
def test_the_workers_do_not_matter(expected, workers):
    assert_frame_equal(sweep(GRID, **STUDY, workers=workers), expected, check_exact=True)


@pytest.fixture
def started_processes(monkeypatch):
    """Makes every study worth moving to processes, and lists the pools that are then started."""
    started, start = [], pools._processes
    monkeypatch.setattr(pools, "_WORTH_PROCESSES_SECONDS", 0)
    monkeypatch.setattr(pools, "_SHORT_RUN_SECONDS", 100)
    monkeypatch.setattr(runs, "BATCH_SECONDS", 0)
    monkeypatch.setattr(pools, "_processes", lambda *a, **k: started.append(a) or start(*a, **k))
    return started


def test_many_small_runs_move_to_processes(expected, started_processes, tmp_path):
    assert_frame_equal(sweep(GRID, **STUDY, workers=2, out=tmp_path), expected, check_exact=True)
    assert started_processes == [(2,)]
    assert len((tmp_path / "runs.jsonl").read_text().splitlines()) == len(expected)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_worker_of_a_multiprocessing_pool_can_sweep(expected, started_processes):
    large = {"n_vehicles": [20_000, 20_001], "headway": 9, "steady": True, "workers": 2}
    custom = {"headway": [9, 10], "steps": 5, "vehicle_class": Vehicle, "workers": 2}
    with multiprocessing.get_context("fork").Pool(1) as pool:
        table = pool.apply(sweep, [GRID], {**STUDY, "workers": 2})
        for study in (large, custom):
            assert pool.apply(sweep, (), study).mean_speed.tolist() == [3, 3]
    assert_frame_equal(table, expected, check_exact=True)


def test_the_batches_do_not_matter(expected, monkeypatch):
    monkeypatch.setattr(dispatch, "BATCH_SECONDS", 100)
    for seconds in (100, 0):  # with 0, each batch comes back with one run done
        monkeypatch.setattr(runs, "BATCH_SECONDS", seconds)
        executor = Immediate()
        assert_frame_equal(sweep(GRID, **STUDY, executor=executor), expected, check_exact=True)
        assert max(executor.sizes) > 1


def test_the_order_does_not_matter(expected):
    shuffled = expected[expected.replicate == 0].loc[:, :"rule"].sample(frac=1, random_state=0)
    table = sweep(shuffled, **STUDY)
    assert table.rng.tolist() != expected.rng.tolist()
    assert_frame_equal(*(t.set_index("rng").sort_index() for t in (table, expected)))


def test_the_standard_executors_work_and_stay_open(expected):
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert_frame_equal(sweep(GRID, **STUDY, executor=executor), expected, check_exact=True)
            assert executor.submit(abs, -1).result() == 1


def test_a_lost_batch_is_run_again(expected):
    def lose_some(number):
        if number in (2, 17):
            raise ConnectionError("the worker is gone")

    assert_frame_equal(sweep(GRID, **STUDY, executor=Immediate(lose_some)), expected)


def test_an_executor_that_dies_leaves_the_finished_runs(expected):
    def die(number):
        if number > 5:
            raise RuntimeError("shut down")

    with pytest.warns(UserWarning, match="55 of 60 runs failed"):
        table = sweep(GRID, **STUDY, executor=Immediate(die))
    assert set(table.error) == {"", "RuntimeError: shut down"}
    assert table.flux.dropna().tolist() == expected.flux[table.error == ""].tolist()


def test_a_closed_executor_raises():
    with ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(RuntimeError, match="after shutdown"):
        sweep(GRID, **STUDY, executor=executor)


def test_a_dask_client(expected):
    distributed = pytest.importorskip("distributed")
    threads = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(**threads, host="127.0.0.1", set_as_default=False) as client:
        assert_frame_equal(sweep(GRID, **STUDY, executor=client), expected, check_exact=True)


@pytest.mark.exhaustive
def test_a_dask_cluster_that_loses_a_worker(expected, launch, wait_for, tmp_path):
    distributed = pytest.importorskip("distributed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    card = tmp_path / "scheduler.json"
    launch("-m", "dask", "scheduler", *local, "--port", 0, "--scheduler-file", card, **quiet)
    wait_for(lambda: card.exists() and card.read_text().endswith("}"), "the scheduler")
    address = json.loads(card.read_text())["address"]
    assert address.startswith("tcp://127.0.0.1:")
    alone = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
    workers = [launch("-m", "dask", "worker", address, *local, *alone, **quiet) for _ in range(2)]
    victim, begun = workers[0].pid, str(tmp_path / "begun")

    class Cautious(Vehicle):
        def choose_speed(self):
            import os
            import signal

            if os.getpid() == victim and self.model.t == 50:
                if os.path.exists(begun):  # noqa: PTH110
                    os.kill(victim, signal.SIGKILL)  # in the middle of its second run
                open(begun, "w").close()  # noqa: PTH123
            return min(super().choose_speed(), self.speed + 1)

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        assert_frame_equal(sweep(GRID, **STUDY, executor=client), expected, check_exact=True)

        custom = {**STUDY, "vehicle_class": Cautious, "vehicle_share": 0.1, "n_vehicles": 10}
        grid = {"road": "ring", "length": range(50, 60)}
        table = sweep(grid, **custom, executor=client)
        assert workers[0].wait(timeout=60) == -9
        assert_frame_equal(table, sweep(grid, **custom, workers=1), check_exact=True)

        speeds = {"rule_parameters.pace": [1, 2], "rule": lambda pace=0: pace}
        assert sweep(speeds, 5, executor=client).mean_speed.tolist() == [1, 2]

    flags = ["--road=ring", "--length=300", "--start=jam", "--vary=n_vehicles=30,60", "--steady"]
    assert main(["sweep", *flags, "--scheduler", address, "--out", str(tmp_path / "out")]) == 0
    assert pd.read_csv(tmp_path / "out" / "results.csv").flux.tolist() == [0.3, 0.4]
