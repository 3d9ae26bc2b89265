"""Time and memory of reading and measuring trajectories, as the files grow.

Each figure comes from a fresh process. Times are CPU seconds, which other work on the machine
disturbs least; they leave out imports and are the best of five. The baseline only parses the
same file, with pandas or ElementTree.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROWS = (250_000, 1_000_000)
MOST_RATIO = 2  # of reading a table of a million rows to pandas.read_csv
MOST_SECONDS, MOST_MEGABYTES = 10, 1000  # for a million rows
CARS, SPACING, WAVE, FOOT = 100, 6.0, -5.0, 0.3048
LAG = SPACING / -WAVE
LENGTH = CARS * (SPACING + 6 * LAG)

_PROBE = """
import sys, time, pandas
from xml.etree import ElementTree
from udov_mesa import measure, read_trajectories
path = sys.argv[1]

def timed(work):
    start = time.process_time()
    work()
    return time.process_time() - start

traffic = read_trajectories(path, {arguments})
measuring = timed(lambda: globals().update(found=measure(traffic)))
assert abs(found.mean_speed / 6 - 1) < 0.01, found
assert traffic.paired or abs(found.wave_speed / {wave} - 1) < 0.01, found
del traffic
try:  # on Linux, getrusage would count the memory of the process that started this one
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
except OSError:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
works = (lambda: read_trajectories(path, {arguments}), lambda: {baseline})
reading, parsing = map(min, zip(*([timed(work) for work in works] for _ in range(5))))
print(reading, parsing, measuring, peak / 1e6)
"""
_PANDAS = "pandas.read_csv(path, {})"
_ELEMENT_TREE = "ElementTree.parse(path)"


def traffic(n_rows: int) -> pd.DataFrame:
    """Stop-and-go waves on a ring at 5 Hz: each car copies its leader, later and further back."""
    car, frame = np.divmod(np.arange(n_rows), n_rows // CARS)
    phase, pace = frame / 5 + LAG * car, 2 * np.pi / (CARS * LAG / 4)
    position = SPACING * car + 6 * (phase + np.sin(pace * phase) / pace)
    position += np.random.default_rng(0).normal(0, 0.2, n_rows)
    speed = 6 * (1 + np.cos(pace * phase))
    return pd.DataFrame({"vehicle": car, "time": frame / 5, "position": position, "speed": speed})


def write_plain(data: pd.DataFrame, path: Path, **form: Any) -> None:
    data.assign(position=data["position"] % LENGTH).round(3).to_csv(path, index=False, **form)


def write_by_time(data: pd.DataFrame, path: Path) -> None:
    write_plain(data.sort_values("time", kind="stable"), path)


def write_shuffled(data: pd.DataFrame, path: Path) -> None:
    write_plain(data.sample(frac=1), path)


def write_dates(data: pd.DataFrame, path: Path) -> None:
    dates = pd.to_datetime((data["time"] * 1000).round(), unit="ms", origin="2030-01-01")
    data.round(3).assign(time=dates).to_csv(path, index=False)


def write_links(data: pd.DataFrame, path: Path) -> None:
    link, position = np.divmod(data["position"], 500)
    data.assign(link=link.astype(int), position=position).round(3).to_csv(path, index=False)


def write_pairs(data: pd.DataFrame, path: Path) -> None:
    """Two vehicles to a row."""
    follower = data.rename(columns={"vehicle": "pair", "position": "follower_position"})
    both = follower.rename(columns={"speed": "follower_speed"}).assign(
        leader_position=data["position"] + 20, leader_speed=data["speed"]
    )
    both.round(3).to_csv(path, index=False)


def write_bend(data: pd.DataFrame, path: Path) -> None:
    point = 6000 * np.exp(1j * data["position"].to_numpy() / 6000)
    on_bend = data.drop(columns="position").assign(x=point.real, y=point.imag)
    on_bend.round(3).to_csv(path, index=False)


def write_ngsim(data: pd.DataFrame, path: Path) -> None:
    """Eighteen columns, as in NGSIM's files."""
    columns = {
        "Vehicle_ID": data["vehicle"],
        "Frame_ID": (data["time"] * 10).round().astype(int),
        "Local_Y": (data["position"] / FOOT).round(3),
        "Lane_ID": 2,
        "v_Length": 14.5,
    }
    pd.DataFrame(columns | {f"Other_{k}": 6042.81 for k in range(13)}).to_csv(path, index=False)


def write_ring_experiment(data: pd.DataFrame, path: Path) -> None:
    with path.open("w") as file:
        file.write(f"# {CARS} cars; circuit length is {LENGTH:g}m.\n")
        for _, car in data.groupby("vehicle"):
            np.savetxt(file, np.column_stack((car["position"] % LENGTH, car["time"])), "%.3f")
            file.write("\n")


def write_sumo(data: pd.DataFrame, path: Path) -> None:
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        for time, cars in data.groupby("time"):
            file.write(f'<timestep time="{time}">\n')
            file.writelines(
                f'<vehicle id="v{car:.0f}" x="{x:.2f}" y="-1.60" angle="90.00" type="car" '
                f'speed="{v:.2f}" pos="{x:.2f}" lane="e_0" slope="0.00"/>\n'
                for car, _, x, v in cars.to_numpy().tolist()
            )
            file.write("</timestep>\n")
        file.write("</fcd-export>\n")


FORMS: dict[str, tuple[Callable[[pd.DataFrame, Path], None], str, str]] = {
    "CSV, by vehicle": (write_plain, f"{LENGTH}", _PANDAS.format("")),
    "CSV, by time": (write_by_time, f"{LENGTH}", _PANDAS.format("")),
    "CSV, shuffled": (write_shuffled, f"{LENGTH}", _PANDAS.format("")),
    "semicolons, decimal commas, CRLF": (
        partial(write_plain, sep=";", decimal=",", lineterminator="\r\n"),
        f"{LENGTH}",
        _PANDAS.format("sep=';', decimal=','"),
    ),
    "spaces": (partial(write_plain, sep=" "), f"{LENGTH}", _PANDAS.format("sep=' '")),
    "dates": (write_dates, "", _PANDAS.format("parse_dates=['time']")),
    "positions by link": (write_links, "", _PANDAS.format("")),
    "pairs": (write_pairs, "", _PANDAS.format("")),
    "NGSIM": (write_ngsim, "lane=2", _PANDAS.format("")),
    "ring experiment": (write_ring_experiment, "", _PANDAS.format("sep=' ', comment='#'")),
    "x and y on a bend": (write_bend, "", _PANDAS.format("")),
    "SUMO XML": (write_sumo, "", _ELEMENT_TREE),
}


def main() -> None:
    """Print the table, and whether a million rows meet their targets."""
    print("| file | rows | reading (s) | reading / parsing alone | measuring (s) | peak MB |")
    print("|---|---|---|---|---|---|")
    missed, slow = False, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trajectories"
        for name, (write, arguments, baseline) in FORMS.items():
            for n_rows in ROWS:
                write(traffic(n_rows), path)
                probe = _PROBE.format(arguments=arguments, baseline=baseline, wave=WAVE)
                printed = subprocess.check_output([sys.executable, "-c", probe, path], text=True)
                reading, parsing, measuring, megabytes = map(float, printed.split())
                print(
                    f"| {name} | {n_rows:,} | {reading:.2f} | {reading / parsing:.1f} | "
                    f"{measuring:.2f} | {megabytes:,.0f} |",
                    flush=True,
                )
            missed |= reading + measuring > MOST_SECONDS or megabytes > MOST_MEGABYTES
            if reading > MOST_RATIO * parsing:
                slow.append(name)
    verdict = "MISSED" if missed else "met"
    print(f"A million rows in {MOST_SECONDS} s and {MOST_MEGABYTES:,} MB: {verdict}")
    verdict = f"MISSED ({'; '.join(slow)})" if slow else "met"
    print(f"A table read in {MOST_RATIO} times pandas.read_csv's time: {verdict}")


if __name__ == "__main__":
    main()
