"""Read a file of trajectories, whichever of the known kinds it is."""

from __future__ import annotations

import gzip
import os
import re
import zlib
from pathlib import Path

from udov_mesa.measured.formats import long_form, ring_experiment, sumo
from udov_mesa.measured.formats.options import (
    MAX_BYTES,
    Options,
    check_rows,
    lane_label,
    unit_size,
)
from udov_mesa.measured.trajectories import Trajectories, checked_ring_length, from_samples
from udov_mesa.support.checks import as_choice, refuse
from udov_mesa.support.text import decode_text


def read_trajectories(
    path: str | os.PathLike[str],
    ring_length: float | None = None,
    *,
    vehicle: str | None = None,
    time: str | None = None,
    position: str | None = None,
    lane: int | str | None = None,
    lane_column: str | None = None,
    time_unit: str | float | None = None,
    position_unit: str | float | None = None,
    decimal: str | None = None,
) -> Trajectories:
    """Read the trajectories of one lane, into metres and seconds.

    The kind of file is told from its contents: a table with a row for each vehicle and time
    (your own, `Run.to_frame`'s or NGSIM's), SUMO's floating-car data, or a file of Sugiyama et
    al.'s ring experiment. It may be compressed with gzip. The limits are 5 million rows and 1 GB.

    Args:
        path: The file.
        ring_length: The ring's length in metres, if the road is one and the file does not say.
        vehicle: The name of the column of vehicles, if it is not a usual one.
        time: The same for the time.
        position: The same for the position along the lane.
        lane: The lane to keep. Needed if the file has several.
        lane_column: The name of the column of lanes, if it is not a usual one.
        time_unit: "s", "ms", "min", "h", or a number of seconds such as 0.04 or "1/30". By
            default what the column's name says, or else seconds.
        position_unit: "m", "cm", "mm", "km", "ft", "mi", or a number of metres. By default what
            the column's name says, or else metres.
        decimal: "." or ",", for a file whose numbers leave it open.

    Returns:
        The trajectories. Their `notes` list whatever was assumed or left out.

    Raises:
        ValueError: The file cannot be read without guessing. The message names the cause and,
            where there is one, the line.

    Example:
        >>> read_trajectories("i-80.csv", lane=2)  # doctest: +SKIP
        >>> read_trajectories("ring.tsv", 230, position="arc", time_unit="ms")  # doctest: +SKIP
    """
    columns = {"vehicle": vehicle, "time": time, "position": position, "lane": lane_column}
    for role, name in columns.items():
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise refuse("lane_column" if role == "lane" else role, name, "a column's name")
    units = {"time": time_unit, "position": position_unit}
    options = Options(
        checked_ring_length(ring_length),
        {role: name for role, name in columns.items() if name is not None},
        {role: unit_size(role, unit) for role, unit in units.items() if unit is not None},
        None if lane is None else lane_label(lane),
        None if decimal is None else as_choice("decimal", decimal, (".", ",")),
    )
    if not isinstance(path, str | os.PathLike):
        hint = " For columns in memory, use Trajectories(vehicle, time, position)."
        raise refuse("path", type(path).__name__, "a file's path", hint)
    source = os.fspath(path)
    text = decode_text(_contents(Path(path).expanduser(), source), source)
    if not text or text.isspace():
        raise ValueError(f"{source} is empty.")
    if re.match(r"\s*<[?!\w]", text):
        check_rows(text.count("<vehicle "), source)
        samples = sumo.read_xml(text, source, options)
    else:
        check_rows(text.count("\n") - 1, source)
        if ring_experiment.recognises(text):
            samples = ring_experiment.read_ring_experiment(text, source, options)
        else:
            samples = long_form.read_long_form(text, source, options)
    del text
    return from_samples(samples)


def _contents(path: Path, source: str) -> bytes:
    too_large = ValueError(
        f"{source} holds more than {MAX_BYTES / 1e9:g} GB, which is the limit. Cut it down to "
        "one lane or a shorter time."
    )
    if path.is_dir():
        raise IsADirectoryError(
            f"{source} is a folder, not a file of trajectories. To measure a saved run, use "
            "measure(Run.load(folder))."
        )
    if not path.exists():
        raise FileNotFoundError(f"There is no file {source}.")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        pieces, size = [], 0
        try:
            while piece := stream.read(1 << 24):
                pieces.append(piece)
                if (size := size + len(piece)) > MAX_BYTES:
                    raise too_large
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{source} is a broken gzip file ({error}).") from None
    return b"".join(pieces)
