"""The folder in which a run is stored."""

from __future__ import annotations

import csv
import json
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from udov_mesa._version import __version__
from udov_mesa.engine.simulate import check_run_memory
from udov_mesa.results.metrics import METRICS, metrics_columns, tally_width
from udov_mesa.results.run import Frames, Run
from udov_mesa.scenario.parameters import read_parameters
from udov_mesa.support.arrays import Integers
from udov_mesa.support.checks import as_flag, as_integer, shown
from udov_mesa.support.folders import PathLike, new_folder
from udov_mesa.support.limits import MAX_STEPS
from udov_mesa.support.text import decode_text

FORMAT, FORMAT_VERSION = "udov-mesa run", 1
MANIFEST = "run.json"
_TRAJECTORIES = ("headways", "speeds", "positions")
RUN_FILES = (MANIFEST, "metrics.csv", "tallies.npy", *(f"{name}.npy" for name in _TRAJECTORIES))
_CSV_ROWS_AT_ONCE = 2**16


def save_run(run: Run, folder: PathLike, *, overwrite: bool) -> Path:
    with new_folder(folder, overwrite=as_flag("overwrite", overwrite), outdated=RUN_FILES) as draft:
        write_run(run, draft)
    return Path(folder)


def write_run(run: Run, draft: Path) -> None:
    """Write a run's files into a draft folder."""
    arrays = {"tallies": run.tallies}
    if run.frames:
        arrays |= {name: getattr(run, name) for name in _TRAJECTORIES}
    for name, array in arrays.items():
        np.save(draft / f"{name}.npy", array, allow_pickle=False)
    _write_metrics(run, draft / "metrics.csv")
    parameters = run.parameters.to_table()
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": {"udov-mesa": __version__, "numpy": np.__version__},
        "steps": run.steps,
        "record_every": run.record_every,
        "parameters": parameters,
        "custom_vehicles": run.custom_vehicles,
        "crc32": {
            "parameters": _text_checksum(parameters),
            **{name: _checksum(array) for name, array in arrays.items()},
        },
    }
    (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def _write_metrics(run: Run, path: Path) -> None:
    """For people and other programs. Loading uses the exact tallies."""
    columns = metrics_columns(run.tallies, run.parameters.n_vehicles).values()
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(METRICS)
        for first in range(0, run.steps + 1, _CSV_ROWS_AT_ONCE):
            piece = (column[first : first + _CSV_ROWS_AT_ONCE].tolist() for column in columns)
            writer.writerows(zip(*piece, strict=True))


def load_run(folder: PathLike) -> Run:
    path = Path(folder).expanduser()
    if path.name == MANIFEST and path.is_file():
        path = path.parent
    manifest = _read_manifest(path)
    try:
        checksums, table, every = (manifest[key] for key in ("crc32", "parameters", "record_every"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the run was made
            parameters = read_parameters(table)
        if _text_checksum(table) != checksums["parameters"]:
            raise ValueError("its parameters have been changed since it was saved")
        steps = as_integer("steps", manifest["steps"], 0, MAX_STEPS)
        every = 0 if every is None else as_integer("record_every", every, 1, MAX_STEPS)
        custom_vehicles = tuple(map(str, manifest["custom_vehicles"]))
        shapes = {"tallies": (steps + 1, tally_width(len(parameters.detectors)))}
        if bool(every) != ("headways" in checksums):
            raise ValueError("record_every does not match the arrays that were saved")
        if every:
            shapes |= dict.fromkeys(_TRAJECTORIES, (steps // every + 1, parameters.n_vehicles))
        expected = {name: (shape, checksums[name]) for name, shape in shapes.items()}
    except KeyError as error:
        raise _corrupt(path, f"{MANIFEST} lacks {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise _corrupt(path, f"{MANIFEST}: {error}") from None
    check_run_memory(parameters, steps, every)
    tallies, *trajectories = (_read_array(path, name, *facts) for name, facts in expected.items())
    frames = Frames(every, *trajectories) if every else None
    return Run(parameters, tallies, frames, custom_vehicles)


def _read_manifest(path: Path) -> dict[str, Any]:
    if not (path / MANIFEST).is_file():
        reason = f"it has no {MANIFEST}" if path.is_dir() else "there is no such folder"
        raise FileNotFoundError(f"{path} is not a saved run: {reason}.")
    try:
        manifest = json.loads(decode_text((path / MANIFEST).read_bytes(), MANIFEST))
    except (ValueError, RecursionError) as error:
        raise _corrupt(path, f"{MANIFEST} is not JSON ({error})") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise _corrupt(path, f"{MANIFEST} does not describe a run of udov-mesa")
    version = manifest.get("format_version")
    if type(version) is not int or version < 1:
        raise _corrupt(path, f"its format version is {shown(version)}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The run in {path} has format version {version}, which is newer than this "
            f"udov-mesa reads ({FORMAT_VERSION}). Upgrade udov-mesa."
        )
    return manifest


def _read_array(path: Path, name: str, shape: tuple[int, int], checksum: int) -> Integers:
    file = path / f"{name}.npy"
    if not file.is_file():
        raise _corrupt(path, f"{file.name} is missing")
    try:
        # Mapped first, so that a wrong header cannot ask for memory.
        mapped = np.lib.format.open_memmap(file, mode="r")
    except Exception:
        raise _corrupt(path, f"{file.name} is cut short, or is not a NumPy array") from None
    if mapped.shape != shape or mapped.dtype.kind != "i":
        found = f"{mapped.dtype} {mapped.shape}"
        raise _corrupt(path, f"{file.name} should hold integers of shape {shape}, not {found}")
    array = np.array(mapped, np.int64, order="C")
    if _checksum(array) != checksum:
        raise _corrupt(path, f"{file.name} has been changed since it was saved")
    return array


def _checksum(array: Integers) -> int:
    return zlib.crc32(np.ascontiguousarray(array, "<i8").data)


def _text_checksum(table: object) -> int:
    return zlib.crc32(json.dumps(table, sort_keys=True).encode())


def _corrupt(path: Path, reason: str) -> ValueError:
    return ValueError(f"The saved run in {path} is corrupt: {reason.rstrip('.')}.")
