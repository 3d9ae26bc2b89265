import re
import subprocess
import sys

import matplotlib.image
import numpy as np
import pandas as pd
import pytest

from udov_mesa import fit, read_model
from udov_mesa.cli import main
from udov_mesa.figures.comparison import side_by_side
from udov_mesa.figures.style import new_figure


@pytest.fixture
def ring_file(saved, newell_ring):
    return str(saved(newell_ring(duration=80).noisy().ring_file(), "case1.data"))


def row(text, label):
    return re.search(rf"{label} \(.*?\)(.*)", text)[1].split()


def test_the_table_marks_what_is_fitted_and_what_is_predicted(ring_file, capsys):
    assert main(["compare", ring_file]) == 0
    text = capsys.readouterr().out
    assert "a ring of 230 m: 22 vehicles" in text
    for label, value, role in [
        ("wave speed", -6.4, "fitted"),
        ("jam spacing", 5.9, "fitted"),
        ("density", 22 / 230, "given"),
        ("mean speed", 6.4 * (230 / 22 / 5.9 - 1), "predicted"),
    ]:
        measured, simulated, _, marked = row(text, label)
        assert (float(measured), float(simulated)) == pytest.approx((value, value), rel=0.015)
        assert marked == role


def test_the_folder_holds_the_table_the_diagrams_and_a_model_that_runs(ring_file, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["compare", ring_file, "--out", str(out), "--start", "20", "--cell-length", "0.5"]
    assert main(command) == 0
    table = pd.read_csv(out / "comparison.csv", index_col="quantity")
    assert table.columns.tolist() == ["unit", "measured", "simulated", "difference", "role"]
    assert table.loc["wave_speed", "simulated"] == pytest.approx(-6.4, rel=0.01)
    assert matplotlib.image.imread(out / "space-time.png").std() > 0.1
    model = read_model(out / "model.toml")
    assert (model.parameters["length"], model.parameters["cell_length"]) == (460, 0.5)
    assert main(["run", str(out / "model.toml")]) == 0

    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--format", "svg"]) == 0
    assert {path.name for path in out.iterdir()} == {
        "comparison.csv",
        "model.toml",
        "space-time.svg",
    }


def test_without_a_jam_it_measures_and_says_so(saved, ov_ring, tmp_path, capsys):
    path = saved(ov_ring(sensitivity=3, duration=20).ring_file())
    assert main(["compare", str(path), "--out", str(tmp_path / "out")]) == 1
    text, error = capsys.readouterr()
    assert "mean speed   5.66 m/s" in text
    assert "wave speed" not in text
    assert "no jam to fit" in error
    assert not (tmp_path / "out").exists()


def test_flags_reach_the_reader_and_errors_name_them(saved, newell_ring, capsys):
    car, time, position = newell_ring(duration=40).columns()
    frame = pd.DataFrame({"Wagen": car, "frame": np.round(time * 3), "x": position, "lane": 2})
    command = ["compare", str(saved(frame.to_csv(index=False))), "--vehicle", "Wagen"]
    for flag, value in [("--time-unit", "1/3"), ("--ring-length", "230")]:
        assert main(command) == 1
        assert f"(Flag: {flag})" in capsys.readouterr().err
        command += [flag, value]
    assert main([*command, "--lane", "2"]) == 0
    text = capsys.readouterr().out
    assert "note: 'x' states no unit and is read as metres." in text
    assert row(text, "wave speed")[0] == "-6.40"


def test_help_loads_nothing_heavy():
    script = (
        "import sys, argparse; from udov_mesa.cli import compare_command as compare\n"
        "parser = argparse.ArgumentParser(); compare.add_arguments(parser); parser.print_help()\n"
        "assert not {'numpy', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "within 2%)" in " ".join(done.stdout.split())


def test_the_diagrams_share_their_scales_and_break_at_the_seam(newell_ring):
    fitted = fit(newell_ring(duration=60).trajectories(), start=10)
    for ax in side_by_side(fitted, new_figure(8, 4).subplots(1, 2)):
        (lines,) = ax.collections
        pieces, speeds = np.array(lines.get_segments()), lines.get_array()
        assert (ax.get_xlim(), ax.get_ylim()) == ((10, 60), (0, 230))
        assert np.abs(np.diff(pieces[:, :, 1])).max() < 6
        assert (speeds.min(), speeds.max()) == pytest.approx((0, 10.5), abs=0.3)
    with pytest.raises(ValueError, match="two Matplotlib axes"):
        side_by_side(fitted, ax)
