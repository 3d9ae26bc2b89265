"""The folder that `udov run --out` writes: the run, its model file and its figures."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from udov_mesa.figures.profiles import headway_profile, metrics_over_time
from udov_mesa.figures.spacetime import space_time, trajectories
from udov_mesa.figures.style import new_figure
from udov_mesa.files.model_file import ModelFile, model_text
from udov_mesa.results.run import Run
from udov_mesa.results.storage import RUN_FILES, write_run
from udov_mesa.support.folders import PathLike, add_files, new_folder

_FROM_TRAJECTORIES = {
    "space-time": space_time,
    "space-time-by-vehicle": partial(space_time, by="vehicle"),
    "trajectories": trajectories,
    "headway-profile": headway_profile,
}
_OUR_FILES = (
    *RUN_FILES,
    "detectors.csv",
    "replay.html",
    *(
        f"{name}.{kind}"
        for name in (*_FROM_TRAJECTORIES, "metrics")
        for kind in ("png", "pdf", "svg")
    ),
)


def save_data(run: Run, description: str, folder: PathLike, *, overwrite: bool) -> None:
    """Write the run and its model file, both or neither. Call it before anything that may fail."""
    with new_folder(folder, overwrite=overwrite, outdated=_OUR_FILES) as draft:
        write_run(run, draft)
        text = model_text(ModelFile(run.parameters, run.steps, description))
        (draft / "model.toml").write_text(text, encoding="utf-8")


def add_figures(run: Run, folder: PathLike, figure_format: str) -> None:
    """Add the figures, and the tables that follow from the run, to its saved data."""
    figures = {"metrics": metrics_over_time, **(_FROM_TRAJECTORIES if run.frames else {})}
    writers = {"detectors.csv": partial(_write_detectors, run)} if run.parameters.detectors else {}
    for name, draw in figures.items():
        writers[f"{name}.{figure_format}"] = partial(_write_figure, run, draw)
    add_files(folder, writers, f"The run itself is saved in {folder}.")


def _write_detectors(run: Run, path: Path) -> None:
    from udov_mesa.analysis.detectors import detector_counts

    detector_counts(run).to_csv(path, index=False)


def _write_figure(run: Run, draw: Any, path: Path) -> None:
    figure = new_figure(8, 3.6 if path.stem in ("metrics", "headway-profile") else 5)
    draw(run, figure.add_subplot())
    figure.savefig(path)
