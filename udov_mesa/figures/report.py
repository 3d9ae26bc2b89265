"""The folder that `udov run --out` writes: the run, its model file and its figures."""

from __future__ import annotations

from functools import partial

from udov_mesa.figures.profiles import headway_profile, metrics_over_time
from udov_mesa.figures.spacetime import space_time, trajectories
from udov_mesa.figures.style import new_figure
from udov_mesa.files.model_file import ModelFile, model_text
from udov_mesa.results.run import Run
from udov_mesa.results.storage import RUN_FILES, write_run
from udov_mesa.support.folders import PathLike, new_folder

_FROM_TRAJECTORIES = {
    "space-time": space_time,
    "space-time-by-vehicle": partial(space_time, by="vehicle"),
    "trajectories": trajectories,
    "headway-profile": headway_profile,
}
_OUR_FILES = (
    *RUN_FILES,
    "detectors.csv",
    *(
        f"{name}.{kind}"
        for name in (*_FROM_TRAJECTORIES, "metrics")
        for kind in ("png", "pdf", "svg")
    ),
)


def save_report(
    run: Run, description: str, folder: PathLike, figure_format: str, *, overwrite: bool
) -> None:
    """Write all of it, or nothing."""
    figures = {"metrics": metrics_over_time, **(_FROM_TRAJECTORIES if run.frames else {})}
    with new_folder(folder, overwrite=overwrite, outdated=_OUR_FILES) as draft:
        write_run(run, draft)
        text = model_text(ModelFile(run.parameters, run.steps, description))
        (draft / "model.toml").write_text(text, encoding="utf-8")
        if run.parameters.detectors:
            from udov_mesa.analysis.detectors import detector_counts

            detector_counts(run).to_csv(draft / "detectors.csv", index=False)
        for name, draw in figures.items():
            figure = new_figure(8, 3.6 if name in ("metrics", "headway-profile") else 5)
            draw(run, figure.add_subplot())  # type: ignore[operator]
            figure.savefig(draft / f"{name}.{figure_format}")
