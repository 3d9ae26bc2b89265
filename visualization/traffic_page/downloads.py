"""The files that the page hands out."""

from __future__ import annotations

import re
from dataclasses import replace

from udov_mesa.agents.model import TrafficModel
from udov_mesa.files.model_file import ModelFile, model_text

MAX_CSV_STEPS = 500_000


def metrics_csv(model: TrafficModel, units: str) -> str:
    """A row for every t from 0. The app keeps no rows, so the run is replayed."""
    if model.t > MAX_CSV_STEPS:
        raise ValueError(
            f"The page writes at most {MAX_CSV_STEPS:,} steps as CSV, and this run has "
            f"{model.t:,}. Download its TOML, and give that to udov run."
        )
    return model.to_run(record=False).metrics_frame(units).to_csv(index=False, lineterminator="\n")


def model_toml(model: TrafficModel, origin: ModelFile) -> str:
    """The model file that repeats the run so far, with its seed, brakes and changes."""
    return model_text(replace(origin, parameters=model.parameters, steps=model.t or origin.steps))


def file_name(name: str, suffix: str) -> str:
    """A name that every system can save."""
    return (re.sub(r"[^\w.-]+", "-", name).strip("-.")[:80] or "model") + suffix
