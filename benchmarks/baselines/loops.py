"""The ring as a NumPy loop, and as the same loop in C.

Both start evenly and at rest, and return a row for each step: the sum of the speeds, the jam
size, the number of jams and the smallest spacing.
"""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

C, T = 4, 3


def even_headways(n_vehicles: int, length: int) -> NDArray[np.int64]:
    return np.diff(np.arange(n_vehicles + 1) * length // n_vehicles)


def numpy_loop(n_vehicles: int, length: int, steps: int) -> NDArray[np.int64]:
    headways, speeds = even_headways(n_vehicles, length), np.zeros(n_vehicles, np.int64)
    rows = np.empty((steps, 4), np.int64)
    for row in rows:
        next_speeds = np.clip(headways - C, 0, T)
        leader_speeds = np.roll(next_speeds, -1)
        headways += leader_speeds - speeds
        speeds = next_speeds
        stopped = speeds == 0
        jam_size = np.count_nonzero(stopped)
        n_jams = np.count_nonzero(stopped & (leader_speeds != 0)) or jam_size > 0
        row[:] = speeds.sum(), jam_size, n_jams, (headways - speeds).min()
    return rows


def c_loop(n_vehicles: int, length: int, steps: int) -> NDArray[np.int64]:
    headways = np.append(even_headways(n_vehicles, length), 0).astype(np.int8)
    speeds, rows = np.zeros(n_vehicles, np.int8), np.empty((steps, 4), np.int64)
    arrays = (ctypes.c_void_p(array.ctypes.data) for array in (headways, speeds, rows))
    _library().ring(*arrays, n_vehicles, steps, C, T)
    return rows


def c_braking_loop(
    n_vehicles: int, length: int, steps: int, probability: float, key: int
) -> NDArray[np.int64]:
    """It does not guard its bytes, so it is right only while no gap passes 127 cells."""
    headways = np.append(even_headways(n_vehicles, length), 0).astype(np.int8)
    speeds, chosen = np.zeros((2, n_vehicles + 1), np.int8)
    rows = np.empty((steps, 4), np.int64)
    arrays = (ctypes.c_void_p(array.ctypes.data) for array in (headways, speeds, chosen, rows))
    chance = ctypes.c_uint64(key), ctypes.c_uint64(round(probability * 2**53))
    _library().braking_ring(*arrays, n_vehicles, steps, C, T, *chance)
    return rows


@cache
def _library() -> ctypes.CDLL:
    source = Path(__file__).with_name("ring.c")
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder) / "ring.so"
        flags = ["-O3", "-march=native", "-mprefer-vector-width=512", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", binary], check=True)
        return ctypes.CDLL(str(binary))
