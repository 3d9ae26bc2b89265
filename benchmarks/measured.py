"""Time and memory of reading and measuring trajectories, as the files grow.

Each figure comes from a fresh process and includes its imports. Times are CPU seconds, which
other work on the machine disturbs least. The baseline only parses the same file, with pandas or
ElementTree.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = (250_000, 500_000, 1_000_000)
MOST_SECONDS, MOST_MEGABYTES = 10, 1000  # for a million rows
CARS, SPACING, WAVE, FOOT = 100, 6.0, -5.0, 0.3048
LAG = SPACING / -WAVE
LENGTH = CARS * (SPACING + 6 * LAG)

_PROBE = """
import sys, time
path = sys.argv[1]
{work}
seconds = time.process_time()
try:  # on Linux, getrusage would count the memory of the process that started this one
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
except OSError:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak / 1e6)
"""
_OURS = """
from udov_mesa import measure, read_trajectories
found = measure(read_trajectories(path, {arguments}))
assert abs(found.wave_speed / {wave} - 1) < 0.01, found
"""
_PANDAS = "import pandas; pandas.read_csv(path, sep={!r}, comment='#')"
_ELEMENT_TREE = "from xml.etree import ElementTree; ElementTree.parse(path)"


def traffic(n_rows: int) -> pd.DataFrame:
    """Stop-and-go waves on a ring at 5 Hz: each car copies its leader, later and further back."""
    car, frame = np.divmod(np.arange(n_rows), n_rows // CARS)
    phase, pace = frame / 5 + LAG * car, 2 * np.pi / (CARS * LAG / 4)
    position = SPACING * car + 6 * (phase + np.sin(pace * phase) / pace)
    position += np.random.default_rng(0).normal(0, 0.2, n_rows)
    speed = 6 * (1 + np.cos(pace * phase))
    return pd.DataFrame({"vehicle": car, "time": frame / 5, "position": position, "speed": speed})


def write_plain(data: pd.DataFrame, path: Path) -> None:
    data.assign(position=data["position"] % LENGTH).round(3).sample(frac=1).to_csv(
        path, index=False
    )


def write_ngsim(data: pd.DataFrame, path: Path) -> None:
    """Eighteen columns, as in NGSIM's files."""
    columns = {
        "Vehicle_ID": data["vehicle"],
        "Frame_ID": (data["time"] * 10).round().astype(int),
        "Local_Y": (data["position"] / FOOT).round(3),
        "Lane_ID": 2,
    }
    pd.DataFrame(columns | {f"Other_{k}": 6042.81 for k in range(14)}).to_csv(path, index=False)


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
    "CSV, shuffled": (write_plain, f"{LENGTH}", _PANDAS.format(",")),
    "NGSIM": (write_ngsim, "lane=2", _PANDAS.format(",")),
    "ring experiment": (write_ring_experiment, "", _PANDAS.format(" ")),
    "SUMO XML": (write_sumo, "", _ELEMENT_TREE),
}


def probe(work: str, path: Path) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    command = [sys.executable, "-c", _PROBE.format(work=work), str(path)]
    seconds, megabytes = subprocess.check_output(command, text=True).split()
    return float(seconds), float(megabytes)


def main() -> None:
    """Print the table, and whether a million rows stay under 10 s and 1 GB."""
    print("| file | rows | seconds | µs a row | peak MB | time / parsing alone |")
    print("|---|---|---|---|---|---|")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trajectories"
        for name, (write, arguments, baseline) in FORMS.items():
            for n_rows in ROWS:
                write(traffic(n_rows), path)
                seconds, megabytes = probe(_OURS.format(arguments=arguments, wave=WAVE), path)
                ratio = seconds / probe(baseline, path)[0]
                print(
                    f"| {name} | {n_rows:,} | {seconds:.1f} | {seconds / n_rows * 1e6:.1f} | "
                    f"{megabytes:,.0f} | {ratio:.1f} |",
                    flush=True,
                )
                if n_rows == 1_000_000:
                    missed |= seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES
    verdict = "MISSED" if missed else "met"
    print(f"A million rows in {MOST_SECONDS} s and {MOST_MEGABYTES:,} MB: {verdict}")


if __name__ == "__main__":
    main()
