import subprocess
import sys
import textwrap
import time
from fractions import Fraction

import pytest


@pytest.fixture
def by_hand():
    """The paper's equation on a ring, in plain Python: the averages over warmup < t ≤ steps."""

    def averages(headways, previous, steps, warmup, C=4, T=3):
        def V(H):
            return max(0, H - C) - max(0, H - C - T)

        n, moved, stopped, jams, spacings = len(headways), 0, 0, 0, []
        for t in range(1, steps + 1):
            speeds = [V(H) for H in headways]
            following = [headways[i] + speeds[(i + 1) % n] - V(previous[i]) for i in range(n)]
            previous, headways = headways, following
            if t > warmup:
                moved += sum(speeds)
                stopped += speeds.count(0)
                heads = sum(speeds[i] == 0 and speeds[(i + 1) % n] > 0 for i in range(n))
                jams += heads if any(speeds) else 1
                spacings += [H - speed for H, speed in zip(headways, speeds, strict=True)]
        return {
            "density": float(Fraction(len(spacings), sum(spacings))),
            "mean_speed": float(Fraction(moved, len(spacings))),
            "flux": float(Fraction(moved, sum(spacings))),
            "jam_size": float(Fraction(stopped, steps - warmup)),
            "n_jams": float(Fraction(jams, steps - warmup)),
            "min_spacing": min(spacings),
        }

    return averages


@pytest.fixture
def launch(tmp_path):
    """Start Python with these arguments, or with this script. What is left is killed at the end."""
    started = []

    def start(*arguments, script=None, **options):
        if script is not None:
            (tmp_path / "script.py").write_text(textwrap.dedent(script))
            arguments = ("script.py", *arguments)
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        command = [sys.executable, *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=tmp_path, text=True, **streams))
        return started[-1]

    yield start
    for process in reversed(started):
        process.kill()
        with process:
            pass


@pytest.fixture
def wait_for():
    def wait(condition, what):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            time.sleep(0.01)

    return wait
