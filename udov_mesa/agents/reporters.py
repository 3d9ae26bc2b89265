"""The DataCollector: our metrics, the vehicles' states on request, and the user's reporters."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import mesa

from udov_mesa.results.metrics import METRICS, ON_ROAD, WAITING, Layout, lane_prefix
from udov_mesa.scenario.parameter_table import ROWS
from udov_mesa.support.checks import ParameterError, refuse

# batch_run would silently put a reporter called "headway" in the parameter's column.
_VEHICLE_COLUMNS = {
    "vehicle": "index",
    "vehicle_headway": "headway",
    "vehicle_speed": "speed",
    "vehicle_position": "position",
}


def make_collector(
    model_reporters: Mapping[str, Any] | None,
    agent_reporters: Mapping[str, Any] | None,
    *,
    track_vehicles: bool,
    metrics: Sequence[str] = METRICS,
    has_lanes: bool = False,
    by_lane: Mapping[str, Any] = {},
) -> Any:
    """A DataCollector that can be pickled whenever the user's reporters can."""
    lane = {"vehicle_lane": "lane"} if has_lanes else {}
    tracked = _VEHICLE_COLUMNS | lane if track_vehicles else {}
    required = (name for name, row in ROWS.items() if not row.is_optional)
    for_model = _checked("model_reporters", model_reporters, (*metrics, *by_lane, *required))
    for_agents = _checked("agent_reporters", agent_reporters, (*metrics, *tracked))
    return mesa.DataCollector(
        model_reporters={
            **{name: name for name in metrics},
            **by_lane,
            **{name: _for_model(reporter) for name, reporter in for_model.items()},
        },
        agent_reporters={
            **{name: partial(_attribute_or_none, field) for name, field in tracked.items()},
            **{name: _for_agent(reporter) for name, reporter in for_agents.items()},
        },
    )


def lane_reporters(layout: Layout) -> dict[str, Any]:
    """Each lane's density, mean speed and flux, and the vehicles that wait to enter it."""
    names = [name for name in ("density", "mean_speed", "flux", "waiting") if name in layout.names]
    return {
        lane_prefix(lane) + name: partial(_of_lane, lane, name)
        for lane in layout.lanes
        for name in names
    }


def _of_lane(lane: int, name: str, model: Any) -> Any:
    layout = model._road.loop.layout
    block = model._tallies[layout.columns_of(lane)]
    if name == "waiting":
        return block[WAITING]
    count = model.n_vehicles if model.parameters.keeps_order else block[ON_ROAD]
    return layout.row(block, None, count)[layout.names.index(name) - 1]


def _checked(parameter: str, reporters: object, taken: Collection[str]) -> Mapping[str, Any]:
    if reporters is None:
        return {}
    if not isinstance(reporters, Mapping):
        hint = " In batch_run, put the dict in a list." if isinstance(reporters, str) else ""
        raise refuse(parameter, reporters, "a dict of names and reporters", hint)
    for name in reporters:
        if name in taken:
            message = f"{parameter}: the column {name!r} is taken. Choose another name."
            raise ParameterError(message, parameter)
    return reporters


def _for_model(reporter: Any) -> Any:
    # Mesa would call an attrgetter without the model.
    return partial(reporter) if isinstance(reporter, attrgetter) else reporter


def _for_agent(reporter: Any) -> Any:
    # Mesa would wrap a string in a closure, which cannot be pickled.
    return attrgetter(reporter) if isinstance(reporter, str) else reporter


def _attribute_or_none(name: str, agent: object) -> Any:
    """A model may hold other agents beside its vehicles."""
    return getattr(agent, name, None)
