"""What governs the next move: the drivers, the road's fixtures and demand, and their changes."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.basics import CERTAIN
from udov_mesa.results.metrics import FIRST_DETECTOR, Layout
from udov_mesa.rules.rule import Rule
from udov_mesa.rules.udov import cruising_speed
from udov_mesa.scenario.demand import Piece, as_ratio, extend_schedule
from udov_mesa.scenario.events import EVENT_LISTS, Brake, Change, Event, LeadProfile
from udov_mesa.scenario.fleet import own_traits, traits_of
from udov_mesa.scenario.lanes import lane_ends, strips_of
from udov_mesa.scenario.parameter_table import ROWS
from udov_mesa.scenario.parameters import Parameters, changed
from udov_mesa.scenario.rule_parameters import own_values
from udov_mesa.scenario.state import Setup
from udov_mesa.support.arrays import Integers

NEVER = m.FAR


class Conditions:
    """The conditions in force. Call `update` before each move, and `tabulate` if it was due.

    Attributes:
        now: The parameters, with every change so far applied.
        next_event: The t at which the conditions next change.
        rule: The rule that drives.
        own: The values of its own parameters.
        traits: For each of `TRAITS`, an array with an entry for each kind of driver.
        lead_profile: What the open road's lead vehicle drives.
        setting: All this for the compiled loop.
    """

    rule: Rule
    own: tuple[Any, ...]
    traits: tuple[Any, ...]
    lead_profile: LeadProfile
    setting: m.Setting

    def __init__(self, p: Parameters, setup: Setup) -> None:
        self.now, self.length, self.strips = p, setup.length, strips_of(p)
        self.lap = setup.length or 0 if p.ring else 0
        self.layout = Layout(p)
        self._braking_key = setup.braking_key
        self._kinds = [own_traits(None), *map(own_traits, p.fleet)]
        self._kind_numbers: dict[tuple[Any, ...], int] = {}
        self._demand: list[list[Piece]] = [[] for _ in self.strips]
        self._demand_table = _rows([], 4)
        self._extend_demand(None, 0)
        self._pending: list[tuple[int, int, Event]] = []
        self._braking: list[Brake] = []
        self._scheduled = self.next_event = 0
        self.schedule(*(event for name in EVENT_LISTS.values() for event in p[name]))

    def schedule(self, *events: Event) -> None:
        """Add events. Those of one time apply in the order in which they were added."""
        for event in events:
            self._scheduled += 1
            heapq.heappush(self._pending, (event.t, self._scheduled, event))
            self.next_event = min(self.next_event, event.t)

    def update(self, t: int) -> list[Event]:
        """Bring the conditions up to the move from t. Returns what befalls single vehicles."""
        personal: list[Event] = []
        while self._pending and self._pending[0][0] <= t:
            event = heapq.heappop(self._pending)[2]
            if isinstance(event, Brake):
                self._braking.append(event)
            elif isinstance(event, Change) and event.vehicle is None:
                before, self.now = self.now, changed(self.now, event)
                self._extend_demand(before, t)
            else:
                personal.append(event)
        self._braking = [brake for brake in self._braking if t < brake.t + brake.steps]
        lasting: list[Any] = [*self._braking, *self.now.closures]
        spans = [(one.t, one.t + (one.steps or NEVER)) for one in lasting]
        coming = [time for span in spans for time in span if time > t]
        self.next_event = min([self._pending[0][0] if self._pending else NEVER, *coming])
        return personal

    def kind_after(self, kind: int, change: Change) -> int:
        """The kind of driver that a change makes of one vehicle's."""
        pairs = zip(own_traits(change), self._kinds[kind], strict=True)
        own = tuple(new or old for new, old in pairs)
        if own not in self._kind_numbers:
            self._kind_numbers[own] = len(self._kinds)
            self._kinds.append(own)
        return self._kind_numbers[own]

    def _extend_demand(self, before: Parameters | None, t: int) -> None:
        def inflow(p: Parameters, entrance: int) -> Any:
            return p.inflow if entrance >= 0 else p.on_ramps[-1 - entrance].inflow

        is_new = False
        for strip, pieces in zip(self.strips, self._demand, strict=True):
            rate = inflow(self.now, strip.entrance)
            if rate is not None and (before is None or rate != inflow(before, strip.entrance)):
                extend_schedule(pieces, rate, t)
                is_new = True
        if is_new:
            table = [
                (*p[:3], math.floor(p.owed * p.per)) for pieces in self._demand for p in pieces
            ]
            self._demand_table = _rows(table, 4).T.copy()

    def tabulate(self, t: int) -> None:
        """Work out the attributes from `rule` on, for the move from t."""
        now, rule = self.now, self.now.speed_rule
        self.rule = rule = (any(any(kind[2:]) for kind in self._kinds) and rule.gentle) or rule
        own = own_values(rule, now.rule_parameters, now.scale) if rule.arguments else {}
        self.own = tuple(own.values())
        kinds = [traits_of(now, kind) for kind in self._kinds]
        self.traits = tuple(np.array(values) for values in zip(*kinds, strict=True))
        cruising = int(cruising_speed(now.headway, *kinds[0][:3])) if now.road == "open" else 0
        self.lead_profile = lead = now.lead_profile or LeadProfile([cruising])

        numbers = np.zeros(m.CAP + 1, np.int64)
        numbers[m.LAP], numbers[m.LENGTH] = self.lap, self.length or 0
        numbers[m.IS_OPEN], numbers[m.LANE_0] = now.road == "open", len(now.on_ramps)
        numbers[m.LANE_RULE] = list(ROWS["lane_rule"].choices).index(now.lane_rule)
        numbers[m.IS_REGULAR] = now.arrivals == "regular"
        numbers[m.BRAKING_KEY] = self._braking_key
        numbers[m.BRAKING_CHANCE] = round(now.slowdown_probability * CERTAIN)
        numbers[m.LEAD_PERIOD], numbers[m.BLOCK] = lead.period or NEVER, self.layout.block
        numbers[m.HAS_COUNTS] = self.layout.has_counts
        numbers[m.SLACK] = round(rule.slack * 1000)
        numbers[m.FASTEST] = max(T for _, T, *_ in kinds)
        numbers[m.FARTHEST] = max(C + 3 * T for C, T, *_ in kinds)
        numbers[m.CLOSEST] = min(C for C, *_ in kinds)
        numbers[m.TOP] = max(numbers[m.FASTEST], *lead.speeds)
        listed = sorted((n, k) for k, kind in enumerate(now.fleet, 1) for n in kind.vehicles or ())
        exits = [
            (one.position, round(one.share * CERTAIN), n) for n, one in enumerate(now.off_ramps)
        ]
        shares = accumulate(kind.share or 0 for kind in now.fleet)
        self.setting = m.Setting(
            numbers=numbers,
            drivers=_rows([(C, T, rule.jam_spacing(C, T)) for C, T, *_ in kinds], 3),
            brakes=_rows([(brake.vehicle, brake.speed, 0) for brake in self._braking], 3),
            # The third rows of these two hold a cursor.
            lead=np.array([lead.beginnings, lead.speeds, np.zeros(len(lead.speeds))], np.int64),
            listed=_rows([(*pair, 0) for pair in (*listed, (NEVER, 0))], 3).T.copy(),
            demand=self._demand_table,
            exits=_rows(sorted(exits), 3).T.copy(),
            kinds=np.array([round(total * CERTAIN) for total in shares], np.int64),
            **self._roadside(t),
        )

    def _roadside(self, t: int) -> dict[str, Any]:
        now = self.now
        closures = [closure for closure in now.closures if closure.is_closed(t)]
        ends = lane_ends(self.strips, closures, self.lap) if closures or now.on_ramps else []
        across = [(z.end, 0, z.end - z.start, z.speed_limit, 0, 1, 0) for z in now.zones]
        across += [(s.position, 0, 0, 0, s.green, s.green + s.red, s.offset) for s in now.signals]
        fixtures, detectors, plans, n_ends, n_pieces = [], [], [], 0, 0
        for index, strip in enumerate(self.strips):
            first, last = (strip.start, strip.end) if strip.end else (-NEVER, NEVER)
            own_ends = [end for end in ends if end.strip == index]
            lines = sorted({line for end in own_ends for line in (end.line, end.start)})
            fixtures += [
                (index, *row) for row in across if first <= row[0] and row[0] - row[2] < last
            ]
            fixtures += [(index, line, 0, 0, 0, 0, 1, 0) for line in lines]
            detectors += [
                (index, detector.position, 0, FIRST_DETECTOR + 2 * n)
                for n, detector in enumerate(now.detectors)
                if first <= detector.position < last
            ]
            meter = None if strip.entrance >= 0 else now.on_ramps[-1 - strip.entrance].meter
            spans = (n_ends, n_ends := n_ends + len(own_ends))
            spans += (n_pieces, n_pieces := n_pieces + len(self._demand[index]))  # type: ignore[assignment]
            plans.append((*spans, *as_ratio(1 if meter is None else meter)))
        return {
            "fixtures": _rows(fixtures, 8),
            "detectors": _rows(detectors, 4),
            "ends": _rows([(end.strip, end.line, 0, end.until, end.ways) for end in ends], 5),
            "plans": _rows(plans, 6),
        }

    @property
    def has_new_kinds(self) -> bool:
        return len(self._kinds) > len(self.traits[0])

    def copy(self) -> Conditions:
        """One that goes its own way from here."""
        twin = object.__new__(Conditions)
        for name, value in vars(self).items():
            vars(twin)[name] = value.copy() if isinstance(value, list | dict) else value
        twin._demand = [list(pieces) for pieces in self._demand]
        twin.setting = self.setting._replace(numbers=self.setting.numbers.copy())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "rule": None}  # it cannot be pickled, and `tabulate` finds it again


def _rows(rows: Sequence[Sequence[Any]], width: int) -> Integers:
    return np.array(rows, np.int64).reshape(-1, width)
