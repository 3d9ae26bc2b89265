"""How long the command takes to answer, against importing Mesa."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from functools import partial
from unittest.mock import patch

from benchmarks.timing import best_times, report


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def compiling() -> None:
    """A run with nothing cached, less the same run again."""
    for name in ("ring-jam", "signal", "on-ramp", "gentle-highway"):
        with (
            tempfile.TemporaryDirectory() as folder,
            patch.dict(os.environ, NUMBA_CACHE_DIR=folder),
        ):
            run = partial(python, "-m", "udov_mesa", "run", name)
            cold, warm = best_times(run, run, rounds=1)
        report(f"seconds of compiling, udov run {name}", cold - warm, 10, "", at_most=True)


def main() -> None:
    compiling()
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
