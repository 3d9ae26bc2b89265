"""`udov compare`: measure a file of trajectories, fit the model, and show the two side by side."""

from __future__ import annotations

import argparse
import math
import os
import re
import textwrap
from typing import TYPE_CHECKING

from udov_mesa.cli.output_flags import FIGURE_FORMATS, add_output_flags

if TYPE_CHECKING:
    from udov_mesa.measured import Fit

_READING = {
    "ring_length": ("METRES", "the ring's length, if the road is one and the file does not say"),
    "lane": ("LANE", "the lane to keep, if the file has several"),
    "vehicle": ("COLUMN", "the column of vehicles, if its name is not a usual one"),
    "time": ("COLUMN", "the column of times"),
    "position": ("COLUMN", "the column of positions along the lane"),
    "lane_column": ("COLUMN", "the column of lanes"),
    "time_unit": ("UNIT", "s, ms, min, h, or a number of seconds such as 1/30"),
    "position_unit": ("UNIT", "m, cm, mm, km, ft, mi, or a number of metres"),
    "decimal": ("MARK", "'.' or ',', if the file's numbers leave it open"),
}
_FITTING = {
    "start": ("SECONDS", "compare from this time (on a ring, by default, from when it jams)"),
    "end": ("SECONDS", "and up to this time"),
    "cell_length": ("METRES", "the model's cell (by default the largest that fits within 2%%)"),
    "jam_speed": ("M/S", "at or below this speed a vehicle is in a jam (30%% of the free speed)"),
}
_LABELS = {"n_jams": "jams at a time"}
_DIGITS = {"density": 4, "flow": 3, "n_jams": 0}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="trajectories: CSV, TSV, NGSIM, SUMO's floating-car data or the ring experiment's",
    )
    add_output_flags(parser, "write the table, the diagrams and the fitted model to this folder")
    for title, options in (("reading the file", _READING), ("fitting", _FITTING)):
        group = parser.add_argument_group(title)
        for name, (metavar, summary) in options.items():
            group.add_argument(_flag(name), metavar=metavar, help=summary)


def run(arguments: argparse.Namespace) -> int:
    from udov_mesa.support.folders import check_destination

    if arguments.out is not None:
        check_destination(arguments.out, overwrite=arguments.overwrite)
    try:
        fitted = _measure_and_fit(arguments)
        print(_comparison_text(fitted), flush=True)
    except ValueError as error:
        raise ValueError(f"{error}{_flags_for(error, arguments.file)}") from None
    if arguments.out is None:
        print("\nAdd --out DIR for the space-time diagrams and the fitted model.")
    else:
        _save(fitted, arguments)
        print(f"\nSaved the table, the diagrams and the fitted model in {arguments.out}")
    return 0


def _measure_and_fit(arguments: argparse.Namespace) -> Fit:
    """Prints the measurement first, since it stands even if there is no jam to fit."""
    from udov_mesa.measured import fit, measure, read_trajectories

    given = vars(arguments)
    traffic = read_trajectories(arguments.file, **{name: given[name] for name in _READING})
    found = measure(traffic, arguments.start, arguments.end, jam_speed=arguments.jam_speed)
    length = traffic.ring_length
    print(f"{arguments.file}, {f'a ring of {length:g} m' if length else 'an open road'}:", end=" ")
    title, _, values = str(found).partition("\n")
    notes = [f"note: {note}" for note in traffic.notes]
    print(title, textwrap.indent("\n".join([values, *notes]), "  "), sep="\n", flush=True)
    return fit(traffic, **{name: given[name] for name in _FITTING})


def _comparison_text(fitted: Fit) -> str:
    found = fitted.measured
    lines = [
        f"\nFitted from {found.start:.1f} to {found.end:.1f} s: C = {fitted.stop_headway}, "
        f"T = {fitted.max_speed}, cells of {fitted.cell_length:.4g} m, "
        f"steps of {fitted.step_duration:.4g} s",
        f"  {'':<22}{'measured':>10}{'simulated':>11}{'difference':>12}",
    ]
    for name, row in fitted.compare().to_dict("index").items():
        label = _LABELS.get(str(name)) or f"{str(name).replace('_', ' ')} ({row['unit']})"
        digits = _DIGITS.get(str(name), 2)
        measured, simulated = (
            "none" if math.isnan(row[side]) else f"{row[side]:.{digits}f}"
            for side in ("measured", "simulated")
        )
        difference = "" if math.isnan(row["difference"]) else f"{row['difference']:+z.1%}"
        lines.append(f"  {label:<22}{measured:>10}{simulated:>11}{difference:>12}  {row['role']}")
    if not fitted.simulated.has_jam:
        lines.append(f"  The simulation has no jam: {fitted.simulated.no_jam_reason}.")
    lines += [f"  note: {note}" for note in fitted.notes]
    lines.append("Only the predicted rows test the model. It was set up to match the others.")
    return "\n".join(lines)


def _save(fitted: Fit, arguments: argparse.Namespace) -> None:
    from udov_mesa.support.folders import add_files, new_folder

    def draw(path: os.PathLike[str]) -> None:
        from udov_mesa.figures.comparison import SIZE, side_by_side
        from udov_mesa.figures.style import new_figure

        figure = new_figure(*SIZE)
        side_by_side(fitted, figure.subplots(1, 2).tolist())
        figure.savefig(path)

    outdated = [f"space-time.{kind}" for kind in FIGURE_FORMATS]
    with new_folder(arguments.out, overwrite=arguments.overwrite, outdated=outdated) as draft:
        fitted.compare().to_csv(draft / "comparison.csv", lineterminator="\n")
        (draft / "model.toml").write_text(fitted.to_toml(), encoding="utf-8", errors="replace")
    kept = f"The table and the fitted model are saved in {arguments.out}."
    add_files(arguments.out, {f"space-time.{arguments.format}": draw}, kept)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _flags_for(error: ValueError, file: str) -> str:
    """The library's messages name Python arguments, so add the flags that stand for them."""
    words = set(re.findall(r"[a-z]+_[a-z]+", str(error).replace(file, "")))
    words.add(getattr(error, "parameter", None) or "")
    flags = [_flag(name) for name in (*_READING, *_FITTING) if name in words]
    return f" ({'Flags' if len(flags) > 1 else 'Flag'}: {', '.join(flags)})" if flags else ""
