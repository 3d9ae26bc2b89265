"""The figures that the paper's captions describe."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from udov_mesa.engine.simulate import simulate
from udov_mesa.figures.increments import increment_map
from udov_mesa.figures.ladder import instability_comparison
from udov_mesa.figures.profiles import headway_profile, vehicle_history
from udov_mesa.figures.spacetime import space_time
from udov_mesa.figures.style import VERMILLION, new_figure
from udov_mesa.files.model_file import read_model
from udov_mesa.rules.shock import shock


def increment_figure() -> Figure:
    figure = new_figure(6.4, 5.2)
    increment_map(figure.add_subplot()).set_title("The change of headway in one step", loc="left")
    return figure


def regime_figure(model: str, title: str, times: tuple[int, ...], paper_n: int) -> Figure:
    """Four headway profiles and one vehicle's history, as in the paper; and the whole run."""
    setup = read_model(model)
    run = simulate(setup.steps, **setup.parameters)
    figure = new_figure(9.5, 8)
    figure.suptitle(title)
    *profiles, history, overview = figure.subplots(3, 2).flat
    for letter, ax, t in zip("abcd", profiles, times, strict=True):
        headway_profile(run, ax, t=t).set_title(f"({letter}) t = {t}", loc="left")
    # The paper counts its vehicles from 1.
    vehicle_history(run, history, vehicle=paper_n - 1)
    history.set_title(f"(e) vehicle {paper_n - 1}, the paper's n = {paper_n}", loc="left")
    for ax in (*profiles, history):
        ax.set(ylim=(0, 11), yticks=[1, 4, 7, 10])
    space_time(run, overview, by="vehicle").set_title("(f) the whole run", loc="left")
    return figure


def shock_figure() -> Figure:
    """The exact shock at t = −100 and −99, when its front is at n = 50, over a simulation."""
    lead_in = 60
    # A kink start has its front at the middle vehicle: 80 here, and 50 after the lead-in.
    run = simulate(lead_in + 1, start="kink", n_vehicles=160)
    figure = new_figure(9.5, 3.4)
    figure.suptitle("The exact shock, C = 4 and T = 3")
    vehicles = np.arange(40, 61)
    for letter, ax, step in zip("ab", figure.subplots(1, 2), (0, 1), strict=True):
        headway_profile(run, ax, t=lead_in + step).lines[0].set_label("Simulated")
        exact = shock(step - 100, vehicles)
        ax.plot(vehicles, exact, "o", color=VERMILLION, fillstyle="none", label="Exact")
        ax.set(xlim=(39.5, 60.5), ylim=(0, 11), yticks=[1, 4, 7, 10])
        ax.set_title(f"({letter}) t = {step - 100}".replace("-", "−"), loc="left")
        ax.legend(frameon=False, loc="upper right")
    return figure


PAPER_FIGURES: dict[str, Callable[[], Figure]] = {
    "increment-map": increment_figure,
    "absolute": partial(
        regime_figure, "absolute", "Absolute instability, h = C = 4", (0, 15, 70, 180), 40
    ),
    "stop-and-go": partial(
        regime_figure, "stop-and-go", "Stop-and-go, h = C + T − 1 = 6", (0, 10, 70, 180), 40
    ),
    "convective": partial(
        regime_figure, "convective", "Convective instability, h = C + T = 7", (0, 10, 60, 170), 30
    ),
    "shock": shock_figure,
    "ov-and-udov": instability_comparison,
}
