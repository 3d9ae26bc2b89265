"""The folder that `udov run --out` writes: the run, its model file, its tables and its figures."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from udov_mesa.analysis.detectors import detector_counts
from udov_mesa.figures.birds_eye import animate, road_size
from udov_mesa.figures.counts import cumulative_counts, flow_density
from udov_mesa.figures.profiles import headway_profile, metrics_over_time
from udov_mesa.figures.spacetime import space_time, speed_map, trajectories
from udov_mesa.figures.style import new_figure
from udov_mesa.files.model_file import ModelFile, model_text
from udov_mesa.results.history import lanes_in
from udov_mesa.results.run import Run
from udov_mesa.results.storage import RUN_FILES, write_run
from udov_mesa.support.folders import PathLike, add_files, new_folder

_FILM, _FILM_FRAMES = "road.gif", 150
# For each figure, what draws it and its height in inches.
_FIGURES: dict[str, tuple[Callable[..., Any], float]] = {
    "metrics": (metrics_over_time, 3.6),
    "space-time": (space_time, 5),
    "space-time-by-vehicle": (partial(space_time, by="vehicle"), 5),
    "trajectories": (trajectories, 5),
    "headway-profile": (headway_profile, 3.6),
    "speed-map": (speed_map, 5),
    "cumulative-counts": (cumulative_counts, 5),
    "flow-density": (flow_density, 5),
}
_OUR_FILES = (
    *RUN_FILES,
    *("detectors.csv", "trips.csv", "replay.html", _FILM),
    *(f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf", "svg")),
)


def save_data(run: Run, description: str, folder: PathLike, *, overwrite: bool) -> None:
    """Write the run and its model file, both or neither. Call it before anything that may fail."""
    with new_folder(folder, overwrite=overwrite, outdated=_OUR_FILES) as draft:
        write_run(run, draft)
        text = model_text(ModelFile(run.parameters, run.steps, description))
        (draft / "model.toml").write_text(text, encoding="utf-8")


def add_figures(
    run: Run, folder: PathLike, figure_format: str, units: str = "cells", *, film: bool = False
) -> None:
    """Add the figures, and the tables that follow from the run, to its saved data."""
    p, writers = run.parameters, dict[str, Callable[[Path], object]]()
    if p.road == "highway":
        writers["trips.csv"] = lambda path: run.trips(units).to_csv(path, index=False)
    if p.detectors:
        counts = partial(detector_counts, run, units=units, by_lane=p.lanes > 1)
        writers["detectors.csv"] = lambda path: counts().to_csv(path, index=False)
    for name in _figures_of(run):
        writers[f"{name}.{figure_format}"] = partial(_write_figure, run, units, name)
    if film:
        writers[_FILM] = partial(_write_film, run, units)
    add_files(folder, writers, f"The run itself is saved in {folder}.")


def _figures_of(run: Run) -> list[str]:
    p, names = run.parameters, ["metrics"]
    if run.record_every:
        by_vehicle = ["space-time-by-vehicle", "headway-profile"]
        names += ["space-time", "trajectories", *(["speed-map"] if p.has_lanes else by_vehicle)]
    if p.road == "highway":
        names.append("cumulative-counts")
    if p.has_lanes and p.detectors and run.steps:
        names.append("flow-density")
    return names


def _write_figure(run: Run, units: str, name: str, path: Path) -> None:
    (draw, height), lanes = _FIGURES[name], lanes_in(run)
    draw = partial(draw, run, units=units)
    if name == "space-time" and run.parameters.lanes > 1:
        figure = new_figure(8, 1 + 2.6 * run.parameters.lanes)
        panels = figure.subplots(run.parameters.lanes, sharex=True, squeeze=False)[:, 0]
        for lane, ax in zip(reversed(lanes), panels, strict=False):
            draw(ax, lane=lane).label_outer()
    else:
        figure = new_figure(8, height)
        draw(figure.add_subplot())
    figure.savefig(path)


def _write_film(run: Run, units: str, path: Path) -> None:
    """Of the run's last frames."""
    ax = new_figure(*road_size(run.parameters.ring, lanes_in(run))).add_subplot()
    start = run.times[-_FILM_FRAMES:][0]
    animate(run, ax, units=units, start=start).save(path, "pillow", dpi=90)
