"""Whatever goes wrong after the computing, each command's data are on disk."""

import errno
import io
import os
import subprocess
import sys

import pytest
from matplotlib.figure import Figure

from udov_mesa import Run, simulate
from udov_mesa.cli import main

COMMANDS = {
    "run --steps 20 --no-record": {"run.json", "tallies.npy", "metrics.csv", "model.toml"},
    "sweep --vary headway=5,6 --steps 20": {"study.json", "runs.jsonl", "results.csv"},
    "compare ring.csv": {"comparison.csv", "model.toml"},
}


@pytest.fixture(autouse=True)
def _measured_ring(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = simulate(200, road="ring", length=100, n_vehicles=20, start="jam")
    rows = [
        f"{vehicle},{t},{2.5 * x},250"
        for t, positions in enumerate(run.positions)
        for vehicle, x in enumerate(positions)
    ]
    header = "vehicle,time_s,position_m,ring_length_m"
    (tmp_path / "ring.csv").write_text("\n".join([header, *rows]))


def saved(tmp_path):
    return {file.name for file in tmp_path.glob("out/[!.]*")}


@pytest.mark.parametrize("line", COMMANDS)
def test_data_survive_a_figure_that_runs_out_of_memory(line, tmp_path, monkeypatch, capsys):
    def no_memory(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr(Figure, "add_subplot", no_memory)
    monkeypatch.setattr(Figure, "subplots", no_memory)
    assert main([*line.split(), "--out", "out"]) == 1
    assert saved(tmp_path) == COMMANDS[line]
    error = capsys.readouterr().err
    assert ".png: there is not enough memory" in error
    assert "saved in out" in error


@pytest.mark.parametrize("line", COMMANDS)
def test_data_and_figures_survive_streams_that_fail(line, tmp_path, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Figure, "savefig", lambda figure, path: path.touch())
    monkeypatch.setattr(sys, "stdout", Full())
    monkeypatch.setattr(sys, "stderr", Full())
    assert main([*line.split(), "--out", "out"]) == 1
    assert saved(tmp_path) > COMMANDS[line]


def test_a_command_with_no_standard_output_works(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert main(["sweep", "--vary", "headway=5,6", "--steps", "20"]) == 0


def test_a_closed_pipe_loses_nothing_and_says_nothing(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "udov_mesa", "run", "--no-record", "--out", "out"]
    process = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (process.returncode, process.stderr) == (1, b"")
    assert Run.load("out").steps == 200
    assert "metrics.png" in saved(tmp_path)
