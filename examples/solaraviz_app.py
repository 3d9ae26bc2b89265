"""The views in Mesa's own SolaraViz, with a few drivers of your own among the standard ones.

Start it with: solara run examples/solaraviz_app.py --production --no-check-version
"""

from typing import Any

import solara
import solara.server.settings
from mesa.visualization import Slider, SolaraViz

from udov_mesa import TrafficModel, Vehicle
from udov_mesa.components import (
    FundamentalDiagramView,
    HeadwayView,
    IncrementMapView,
    MetricsView,
    ReadoutsView,
    RoadView,
    SpaceTimeView,
)

solara.server.settings.telemetry.mixpanel_enable = False


class Gentle(Vehicle):
    """Gains at most one cell a step in each step."""

    def choose_speed(self) -> int:
        return min(super().choose_speed(), self.speed + 1)


START: dict[str, Any] = {
    "road": "ring",
    "length": 299,
    "n_vehicles": 60,
    "start": "even",
    "vehicle_class": Gentle,
    "vehicle_share": 0.1,
    "rng": 1,
}
CONTROLS = {
    "n_vehicles": Slider("Vehicles", START["n_vehicles"], 10, 120, 1),
    "vehicle_share": Slider("Share of gentle drivers", START["vehicle_share"], 0.0, 1.0, 0.05),
}
VIEWS = [
    RoadView,
    SpaceTimeView,
    MetricsView,
    ReadoutsView,
    (HeadwayView, 1),  # on the second page
    (FundamentalDiagramView, 1),
    (IncrementMapView, 1),
]


@solara.component  # type: ignore[untyped-decorator]
def Page() -> Any:
    """A model made in here belongs to one tab; one made outside would be shared by all."""
    model = solara.use_memo(lambda: TrafficModel(**START), [])
    return SolaraViz(model, components=VIEWS, model_params=START | CONTROLS, name="udOV traffic")
