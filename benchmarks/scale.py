"""Ten million vehicles: peak memory, and how the time grows."""

from __future__ import annotations

import subprocess
import sys
from functools import partial

from benchmarks.engines import ring
from benchmarks.timing import best_times, rate, report
from udov_mesa import simulate

_VEHICLES = 10**7
# A fresh process, because a process's peak only ever rises. Linux reports it in kB.
_PEAK = """
import re, udov_mesa
udov_mesa.simulate(20, record=False, road="ring", n_vehicles={n}, length={length}, start={start!r})
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def peak_bytes(n_vehicles: int, start: str) -> int:
    script = _PEAK.format(n=n_vehicles, length=5 * n_vehicles, start=start)
    return 1024 * int(subprocess.check_output([sys.executable, "-c", script]))


def main() -> None:
    for start in ("random", "even", "jam"):
        peak_bytes(10**5, start)  # fills Numba's cache
        peak = peak_bytes(_VEHICLES, start)
        detail = f"{peak / 1e6:.0f} MB at peak, with Python and its libraries"
        work = f"bytes a vehicle, 10 million, start={start!r}"
        report(work, peak / _VEHICLES, 40, detail, at_most=True)

    for start in ("random", "even"):
        running = partial(simulate, record=False, **ring(_VEHICLES) | {"start": start})
        setting_up, with_steps = best_times(partial(running, 0), partial(running, 1000), rounds=3)
        steps = 1000 * setting_up / (with_steps - setting_up)
        work = f"set-up in steps, 10 million, start={start!r}"
        report(work, steps, 1000, f"{setting_up:.2f} s", at_most=True)

    sizes = ((_VEHICLES, 1000), (_VEHICLES, 4000), (_VEHICLES // 4, 4000))
    times = best_times(*(partial(simulate, t, record=False, **ring(n)) for n, t in sizes), rounds=2)
    for work, smaller in (("steps", 0), ("vehicles", 2)):
        detail = f"{rate(1e10, times[smaller])}, then {rate(4e10, times[1])}"
        report(
            f"time for 4 × the {work} / 4",
            times[1] / times[smaller] / 4,
            1.25,
            detail,
            at_most=True,
        )


if __name__ == "__main__":
    main()
