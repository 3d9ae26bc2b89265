"""What is done to a model while it runs. Each deed is logged, so that the run can be repeated."""

from __future__ import annotations

from udov_mesa.agents.road import Road
from udov_mesa.engine.compiled import memory as m
from udov_mesa.scenario import consistency
from udov_mesa.scenario.events import EVENT_LISTS, Addition, Change, Event
from udov_mesa.scenario.parameters import Parameters, unchecked


class EventLog:
    """Checks each event, and hands it to the road's conditions."""

    def __init__(self, p: Parameters, road: Road) -> None:
        self._initial = self._parameters = p
        self._traffic = road.loop.traffic
        self.events: list[Event] = []

    def add(self, given: Event) -> None:
        p, traffic = self._initial, self._traffic
        event = given.read(EVENT_LISTS[type(given)], given, p.scale)
        if isinstance(event, Addition):
            consistency.check_event(self.parameters, event)
            traffic.find_place(event)
        else:
            consistency.check_event(p, event, traffic.state.clock.item(m.NUMBERED))
        if isinstance(event, Change):
            consistency.check_places(p, traffic.conditions.length, **event.values())
            if event.zones or event.sensitivity or event.max_acceleration:
                consistency.warn_of_idle(self.parameters, [event])
        self.events.append(event)
        traffic.conditions.schedule(event)

    @property
    def parameters(self) -> Parameters:
        """With every event so far. It is the same object until there is another."""
        p, lists = self._parameters, EVENT_LISTS.items()
        known = sum(len(p[name]) - len(self._initial[name]) for _, name in lists)
        if new := self.events[known:]:
            logs = {name: (*p[name], *(e for e in new if type(e) is kind)) for kind, name in lists}
            self._parameters = unchecked(p, **logs)
        return self._parameters
