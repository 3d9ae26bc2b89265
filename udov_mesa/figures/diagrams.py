"""The fundamental diagram and the phase diagram, from the tables of their studies."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from udov_mesa.figures.study_tables import (
    constant,
    finished_runs,
    groups,
    legend_beside,
    units_of,
    varied_columns,
)
from udov_mesa.figures.style import (
    BLUE,
    GREEN,
    GREY,
    PALETTE,
    PURPLE,
    REGIME_COLOURS,
    VERMILLION,
    axes_or_new,
    tidy,
    title_and_unit,
)
from udov_mesa.rules import RULES
from udov_mesa.rules.rule import TRAITS
from udov_mesa.scenario.parameters import read_value, unchecked
from udov_mesa.scenario.units import Units
from udov_mesa.support.checks import ParameterError, as_choice, as_flag

# Hollow and of different sizes, because runs from several starts often land on the same point.
_STARTS = {
    "One jam": ("o", 7.0, BLUE),
    "Even, moving": ("^", 5.0, GREEN),
    "Even, at rest": ("s", 3.6, VERMILLION),
    "Random": (".", 2.5, "black"),
    "Other start": ("D", 4.0, PURPLE),
}
_ALONG_THE_CURVE = ("n_vehicles", "density", "headway", "start", "start_speed", "n_disturbed")


def fundamental_diagram(
    table: pd.DataFrame, ax: Axes | None = None, *, units: str = "cells", lines: bool = True
) -> Axes:
    """Flux against density: a mark for each run, shaped by its start.

    Args:
        table: From `udov_mesa.fundamental_diagram`, or any sweep. If it varies more than the
            density and the start, each model has a colour of its own.
        ax: Where to draw.
        units: "cells", or "si" for vehicles/km and vehicles/h.
        lines: Whether to draw the rule's exact branches, where it has any, beneath the runs.

    Example:
        >>> import udov_mesa
        >>> ax = fundamental_diagram(udov_mesa.fundamental_diagram(length=120), units="si")
    """
    runs = finished_runs(table, "density", "flux")
    shown, lines = units_of(runs, units), as_flag("lines", lines)
    along = [*_ALONG_THE_CURVE, *([] if "n_vehicles" in varied_columns(runs) else ["length"])]
    models = list(groups(runs, varied_columns(runs, but=along)))
    ax = axes_or_new(ax, (7.2, 4.2))
    handles: list[Line2D] = []
    starts: dict[str, Line2D] = {}
    for (label, rows), model_colour in zip(models, cycle(PALETTE), strict=False):
        for start, points in rows.groupby(_start_names(rows), sort=False):
            marker, size, colour = _STARTS[str(start)]
            style: dict[str, Any] = {"marker": marker, "ms": size, "mew": 0.8, "ls": ""}
            style["markerfacecolor"] = None if marker == "." else "none"
            x, y = points["density"] * shown.density.factor, points["flux"] * shown.flux.factor
            ax.plot(x, y, color=model_colour if label else colour, clip_on=False, zorder=3, **style)
            key = Line2D([], [], color=GREY if label else colour, label=start, **style)
            starts[str(start)] = key
        if label:
            handles.append(Line2D([], [], color=model_colour, linewidth=4, label=label))
    if len(starts) > 1:
        handles += [starts[name] for name in _STARTS if name in starts]
    if lines:
        handles += _draw_branches(ax, [rows for _, rows in models], shown)
    ax.set(xlabel=shown.density.label("Density"), ylabel=shown.flux.label("Flux"))
    ax.set(xlim=(0, ax.dataLim.x1 * 1.03), ylim=(0, ax.dataLim.y1 * 1.06 or 1))
    ax.spines[["left", "bottom"]].set_position(("outward", 6))
    if len(models) > 1:
        legend_beside(ax, handles)
    elif handles:
        ax.legend(handles=handles, loc="upper right", frameon=False, fontsize="small")
    tidy(ax)
    return ax


def _start_names(rows: pd.DataFrame) -> Any:
    start = rows["start"].to_numpy(object) if "start" in rows else np.full(len(rows), "", object)
    moving = rows["start_speed"].to_numpy(float) > 0 if "start_speed" in rows else False
    even = start == "even"
    tests = [start == "jam", even & moving, even, start == "random"]
    return np.select(tests, list(_STARTS)[:4], "Other start")


def _draw_branches(ax: Axes, models: list[pd.DataFrame], shown: Units) -> list[Line2D]:
    """The exact lines of each rule among the models. Returns their keys for the legend."""
    branches = sorted({branch for rows in models for branch in _branches(rows)})
    keys: dict[str, Line2D] = {}
    for is_udov, name, corners in branches:
        x, y = (np.array(corners) * (shown.density.factor, shown.flux.factor)).T
        label, dashes = ("Plain udOV", "-") if is_udov else ("Classic rule, exact", ":")
        if name in ("metastable", "uniform"):
            label, dashes = name.capitalize(), "--"
        [line] = ax.plot(x, y, dashes, color=GREY, lw=0.9, label=label, clip_on=False)
        keys[label] = line
        if len(models) == 1 and name in ("free", "jam", "frozen"):
            offset = {"free": (10, -4), "jam": (8, 8), "frozen": (0, 8)}[name]
            middle = (x[0] + 0.4 * (x[1] - x[0]), y[0] + 0.4 * (y[1] - y[0]))
            ax.annotate(name, middle, offset, textcoords="offset points", color=GREY)
    return [keys[label] for label in sorted(keys, reverse=True)]


def _branches(rows: pd.DataFrame) -> Iterator[tuple[bool, str, tuple[Any, ...]]]:
    """Those that the rule knows: whether it is the paper's, a name, and (density, flux) points."""
    names = ("rule", "rule_parameters", "slowdown_probability", "cell_length", "step_duration")
    given = {name: constant(rows, name) for name in (*names, *TRAITS)}
    if given["rule"] in RULES:
        # What a run was not given is missing from its row.
        p = unchecked(**{name: read_value(name, v) for name, v in given.items() if pd.notna(v)})
        for name, points in p.branches():
            label = name if p.speed_rule.is_max_plus else "uniform"
            yield p.speed_rule is RULES["udov"], label, tuple(points)


def phase_diagram(
    table: pd.DataFrame, ax: Axes | None = None, *, x: str = "headway", y: str | None = None
) -> Axes:
    """The regime over two parameters. A cell whose runs differ is split by their shares.

    Args:
        table: From `udov_mesa.phase_diagram`, or any steady sweep on the open road.
        ax: Where to draw.
        x: The parameter along the bottom.
        y: The one up the side; by default the other that the table varies.

    Example:
        >>> import udov_mesa
        >>> ax = phase_diagram(udov_mesa.phase_diagram(amplitude=range(4), replicates=2))
    """
    runs = finished_runs(table, "regime")
    x = as_choice("x", x, list(runs.columns))
    others = varied_columns(runs, but=[x])
    y = as_choice("y", y, list(runs.columns)) if y else others[0] if others else "stop_headway"
    if extra := [name for name in others if name != y]:
        raise ParameterError(
            f"A phase diagram has two axes, and the table varies {', '.join(extra)} as well as "
            f"{x} and {y}. Draw the rows of one value at a time.",
            "table",
        )
    runs = runs if y in runs else runs.assign(**{y: constant(runs, y)})
    columns, rows = (sorted(runs[name].unique()) for name in (x, y))

    boxes: dict[str, list[Any]] = {name: [] for name in (*REGIME_COLOURS, "")}
    counts = runs.groupby([x, y, "regime"]).size().to_dict()
    for i, across in enumerate(columns):
        for j, up in enumerate(rows):
            tally = {name: counts.get((across, up, name), 0) for name in REGIME_COLOURS}
            bottom, total = j - 0.5, sum(tally.values())
            for name, count in tally.items() if total else [("", 1)]:
                if count:
                    top, left, right = bottom + count / (total or 1), i - 0.5, i + 0.5
                    boxes[name].append([(left, bottom), (right, bottom), (right, top), (left, top)])
                    bottom = top

    ax = axes_or_new(ax, (7.2, min(4.6, 1.6 + 0.4 * len(rows))))
    handles = []
    for name, corners in boxes.items():
        if corners:
            style: dict[str, Any] = {"facecolor": REGIME_COLOURS.get(name, "white"), "lw": 0}
            style |= {} if name else {"hatch": "////", "edgecolor": "#B0B0B0"}
            ax.add_collection(PolyCollection(corners, label=name, **style))
            handles.append(Patch(label=name.capitalize() or "Not run", **style))
    shown = units_of(runs, "cells")
    for axis, name, values in ((ax.xaxis, x, columns), (ax.yaxis, y, rows)):
        _label_cells(axis, values)
        title, unit = title_and_unit(name, shown)
        axis.set_label_text(unit.label(title))
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    ax.tick_params(which="both", length=0)
    ax.spines[:].set_visible(False)
    legend_beside(ax, handles)
    return ax


def _label_cells(axis: Any, values: list[Any]) -> None:
    """A label in the middle of each cell, or of every few, and white lines between the cells."""

    def label(place: float, _position: object) -> str:
        is_cell = place == int(place) and 0 <= place < len(values)
        return str(values[int(place)]) if is_cell else ""

    axis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(label))
    if len(values) <= 60:
        axis.set_ticks(np.arange(len(values) - 1) + 0.5, minor=True)
        axis.grid(which="minor", color="white", linewidth=1.2)
        axis.set_zorder(3)
