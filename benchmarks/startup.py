"""How long the command takes to answer, against importing Mesa."""

from __future__ import annotations

import subprocess
import sys
from functools import partial

from benchmarks.timing import best_times, report


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


def main() -> None:
    mesa_time, help_time, run_time = best_times(
        partial(python, "-c", "import mesa"),
        partial(python, "-m", "udov_mesa", "--help"),
        partial(python, "-m", "udov_mesa", "run"),
        rounds=7,
    )
    for work, seconds, target in (("udov --help", help_time, 0.3), ("udov run", run_time, 2)):
        detail = f"{seconds:.2f} s against {mesa_time:.2f} s"
        report(f"time of {work} / import mesa", seconds / mesa_time, target, detail, at_most=True)


if __name__ == "__main__":
    main()
