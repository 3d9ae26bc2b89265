import argparse
import subprocess
import sys

import pytest
from runs import assert_same_run

from udov_mesa import Run, Zone, read_model, simulate
from udov_mesa.cli import main, model_flags
from udov_mesa.scenario.parameters import NAMES


@pytest.fixture
def udov(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return call


def test_there_is_a_flag_for_each_parameter():
    parser = argparse.ArgumentParser()
    model_flags.add_parameter_flags(parser, "")
    assert tuple(vars(parser.parse_args([]))) == NAMES


def test_bare_run_prints_the_seed_that_repeats_it(udov):
    status, out, err = udov("run")
    assert (status, err) == (0, "")
    assert udov(f"run --rng {out.splitlines()[0].split()[-1]}")[1] == out


@pytest.mark.parametrize(
    ("line", "phrases"),
    [
        ("run convective", ["convective: steady from t = 195", "0 at the end", "-18.0 km/h"]),
        ("run convective --headway 6", ["oscillatory: a cycle of 6 steps from t = 205"]),
        ("run ring-jam --length 300 --start jam", ["jam branch", "t = 79", "exact flux 2/5"]),
        ("run --headway 9 --steps 0", ["stable", "no jam"]),
        ("run signal --slowdown-probability 0.1", ["random", "passed cell 200"]),
        ("run kink --n-vehicles 100000 --steps 300", ["-18.0 km/h", "to 300"]),
    ],
)
def test_the_summary(udov, line, phrases):
    status, out, _ = udov(line)
    assert status == 0
    assert [phrase for phrase in phrases if phrase not in out] == []


def test_out_holds_the_run_its_figures_and_a_model_that_repeats_it(udov, tmp_path):
    zones = "--zones start=5,end=9,speed_limit=1 --zones start=20,end=30,speed_limit=2"
    assert udov(f"run signal --steps 50 --slowdown-probability 0.2 {zones} --out a")[0] == 0
    run, model = Run.load("a"), read_model("a")
    assert run.parameters.zones == (Zone(5, 9, 1), Zone(20, 30, 2))
    assert_same_run(simulate(model.steps, **model.parameters), run)
    assert len(list(tmp_path.glob("a/*.png"))) == 5
    assert (tmp_path / "a/detectors.csv").is_file()

    status, out, err = udov("run kink --out a")
    assert (status, out, "--overwrite" in err) == (1, "", True)
    assert udov("run kink --out a --overwrite --no-record --format svg")[0] == 0
    names = {path.name for path in (tmp_path / "a").iterdir()}
    assert names == {"run.json", "metrics.csv", "tallies.npy", "model.toml", "metrics.svg"}


@pytest.mark.exhaustive
def test_paper(udov, tmp_path):
    assert udov("paper --out figures")[0] == 0
    assert {path.stem for path in tmp_path.glob("figures/*.png")} == {
        "increment-map", "absolute", "stop-and-go", "convective", "shock", "ov-and-udov",
    }  # fmt: skip


def test_models_lists_them_and_prints_one_to_copy(udov, tmp_path):
    listed = [line.split()[0] for line in udov("models")[1].splitlines() if line.startswith("  ")]
    assert {"absolute", "stop-and-go", "convective", "kink", "ring-jam", "signal"} <= set(listed)
    (tmp_path / "mine.toml").write_text(udov("models signal")[1], encoding="utf-8")
    assert read_model("mine.toml") == read_model("signal")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run --hedway 7", "Did you mean '--headway'"),
        ("run kinks", "Did you mean 'kink'"),
        ("run --headway 2.5", "headway must be a whole number"),
        ("run --steps -3", "steps must be"),
        ("run --length 50 --road ring", "at most the ring's length"),
        ("run --signals position=3,green=0,red=0", "no cycle"),
        ("run --n-vehicles 1000000 --steps 1000000 --out a", "--no-record"),
        ("run .", "is a folder"),
        ("models nothing", "NAME must be one of"),
    ],
)
def test_bad_input_gets_one_message_and_a_failing_status(udov, line, message, tmp_path):
    status, out, err = udov(line)
    assert (status > 0, out) == (True, "")
    assert err.startswith("udov: error: ")
    assert message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line(udov):
    status, _, err = udov("run --stop-headway 3")
    assert (status, err.count("\n"), err.startswith("udov: warning: stop_headway")) == (0, 1, True)


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        *((f"{name} --help", "numpy") for name in ("", "run", "sweep", "app", "compare", "paper")),
        ("models", "numpy"),
        ("run", "mesa pandas matplotlib solara"),
    ],
)
def test_heavy_libraries_load_only_when_needed(words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "udov_mesa", *words.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "argparse" in imported
    assert not imported & set(unwanted.split())
