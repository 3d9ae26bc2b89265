"""Any model, in the general loop that is specialised for it."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.compiled.general import CHUNK, advance
from udov_mesa.engine.compiled.lane_changes import PATIENCE
from udov_mesa.engine.compiler import check_rule, compile_rule, specialise
from udov_mesa.engine.conditions import Conditions
from udov_mesa.engine.loops import Loop, blind
from udov_mesa.engine.traffic import Traffic
from udov_mesa.results import metrics, trips
from udov_mesa.rules.rule import TRAITS, Rule
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.state import Setup
from udov_mesa.support.arrays import Integers, aligned_rows
from udov_mesa.support.limits import MAX_SPEED

_SHORTEST_BURST, _LONGEST_BURST = 4, 256
# A narrow loop takes longer to start, and is one more to compile.
_FEWEST_FOR_NARROW = 200


class Shape(NamedTuple):
    """What a compiled loop is specialised for; see `compiled.general`."""

    rule: Rule
    own_types: tuple[type, ...]
    varies: bool
    is_mixed: bool
    cell: Any
    wide: Any


@lru_cache(maxsize=128)
def _compiled(shape: Shape) -> Any:
    rule, cell = shape.rule, shape.cell
    if not rule.is_built_in:
        check_rule(rule, shape.own_types)
    is_narrow = cell in (np.int8, np.int16)
    return specialise(
        advance,
        f"{rule.speed.__module__} {rule.speed.__name__} {shape[1:]}" if rule.is_built_in else None,
        choose=compile_rule(rule, cell if cell != np.int64 and rule.is_max_plus else None),
        VARIES=shape.varies,
        HAS_LANES=shape.varies and cell == np.int32,
        IS_MIXED=shape.is_mixed,
        IS_NARROW=is_narrow,
        IS_MAX_PLUS=rule.is_max_plus,
        IS_CHECKED=not rule.is_built_in,
        CELL=cell,
        WIDE=shape.wide,
        FASTEST=np.iinfo(cell).max,
        WIDEST=np.iinfo(shape.wide).max,
        CHUNK=CHUNK if is_narrow else CHUNK // 4,
        SUM={np.int8: np.int16, np.int16: np.int32, np.int32: np.int32}.get(cell, np.int64),
    )


class GeneralLoop(Loop):
    """It steps a `Traffic`.

    Attributes:
        traffic: The vehicles and the conditions.
        stays_wide: Whether it always works on the state's own arrays, as a Mesa model needs.
    """

    updates_per_call = 2**26
    _least_top = 0

    def __init__(self, p: Parameters, setup: Setup, *, stays_wide: bool = False) -> None:
        super().__init__(p, setup)
        self.traffic = Traffic(Conditions(p, setup), setup)
        self.traffic.state.clock[m.TIGHTEST] = self.tallies[metrics.MIN_SPACING]
        self.stays_wide = stays_wide or p.n_vehicles < _FEWEST_FOR_NARROW
        if self.traffic.is_due(moves_vehicles=False):
            self.traffic.settle(moves_vehicles=False)
        self._open_work()

    t = property(lambda self: self.traffic.t)
    rear = property(lambda self: self.traffic.state.cars.item(m.POSITION, 0))
    speeds = property(lambda self: self.work.speeds[: self.traffic.state.strips[-1, m.END]])

    @property
    def positions(self) -> Integers:
        return np.array(self.traffic.state.cars[m.POSITION, self.traffic.slots], np.int64)

    def rows(self) -> Integers:
        return self.traffic.rows()

    def trip_log(self) -> Integers | None:
        state = self.traffic.state
        log = state.trips[: state.clock[m.NUMBERED], : trips.N_COLUMNS]
        return log.copy() if self.traffic.varies else None

    def pattern(self) -> tuple[NDArray[Any], ...]:
        cars, strips, log, *_ = self.traffic.state
        if not self.traffic.conditions.now.has_lanes:
            return (np.diff(cars[m.POSITION, : strips[0, m.END] + 1]),)
        vehicles = cars[: m.CARRIED, self.traffic.slots]
        waited = (self.t - log[vehicles[m.NUMBER], m.STOOD_FROM]) % (2 * PATIENCE)
        counts = len(self.traffic.conditions.setting.ends) > 0 and vehicles[m.SPEED] == 0
        places = vehicles[[m.POSITION, m.DRIVER, m.GOAL]]
        listed = self.traffic.conditions.setting.listed[0]
        to_come = np.count_nonzero(listed >= self.traffic.state.clock[m.NUMBERED])
        return places, waited * counts, strips[:, m.END], np.array(to_come)

    def queues(self) -> Integers:
        return self.traffic.state.strips[:, metrics.WAITING].copy()

    def settle(self, *, moves_vehicles: bool = True) -> list[list[int]]:
        """Get ready for the next move. See `Traffic.settle`."""
        removed, traffic = [], self.traffic
        is_due = traffic.is_due(moves_vehicles=moves_vehicles)
        if is_due:
            traffic.cars[m.SPEED] = self.work.speeds
            removed = traffic.settle(moves_vehicles=moves_vehicles)
        if (moves_vehicles and traffic.make_room()) or is_due:
            self._open_work()
        return removed

    def allow_any_speed(self) -> None:
        """Python will choose some speeds, which then have no bound but the limit."""
        self._least_top = self.traffic.conditions.setting.numbers[m.TOP] = MAX_SPEED

    def _open_work(self) -> None:
        traffic, conditions = self.traffic, self.traffic.conditions
        cars, numbers = traffic.cars, conditions.setting.numbers
        speeds, traits, own = cars[m.SPEED], conditions.traits, conditions.own
        fastest = speeds[: traffic.state.strips[-1, m.END] + 1].max()
        numbers[m.TOP] = max(numbers[m.TOP], fastest, self._least_top)
        is_mixed = traffic.varies or len(traits[0]) > 1
        types = () if traffic.varies or self.stays_wide else self._narrow_types()
        cell, wide = types or (cars.dtype.type,) * 2
        own_types = tuple(map(type, own))
        self.shape = Shape(conditions.rule, own_types, traffic.varies, is_mixed, cell, wide)
        self._blind, self._compiled = blind(self.shape.cell), _compiled(self.shape)
        self._entry: Any = None
        if types:
            traits = (traits[0].astype(cell), traits[1].astype(cell), *traits[2:])
            [headways] = aligned_rows(1, len(speeds), wide)[:, : len(speeds)]
            narrow = aligned_rows(3, len(speeds), cell)[:, : len(speeds)]
            narrow[0] = speeds
            arrays = [headways, *narrow, cars[m.POSITION]]
        else:
            cars[m.HEADWAY, :-1] = np.diff(cars[m.POSITION]) + speeds[:-1]
            arrays = [cars[row] for row in (m.HEADWAY, m.SPEED, m.NEXT, m.POSITION, m.ZERO)]
        if not is_mixed:
            traits = tuple((values[0],) for values in traits)
        elif types:
            asked = {*conditions.rule.arguments, "max_speed"}
            pairs = zip(TRAITS, traits, strict=True)
            traits = tuple(one[cars[m.DRIVER]] if name in asked else one for name, one in pairs)
        self.work = m.Work._make([*arrays, traits, own])

    def _narrow_types(self) -> tuple[Any, ...]:
        """The narrowest types for speeds and headways, if any fit. Sets BURST and CAP for them.

        Within a burst of steps a spacing changes by at most TOP a step. A max-plus rule cannot
        tell spacings apart beyond its sight, so they are cut off that far above it.
        """
        conditions, state = self.traffic.conditions, self.traffic.state
        numbers, C = conditions.setting.numbers, int(conditions.traits[0].max())
        top, lowest = int(numbers[m.TOP]), min(0, int(state.clock[m.TIGHTEST]))
        for cell, largest in ((np.int8, 2**7 - 1), (np.int16, 2**15 - 1)):
            sight = C + top + 1 if conditions.rule.is_max_plus else 0
            burst = min((largest - sight - 2 * top) // (2 * top), _LONGEST_BURST)
            fits = burst >= _SHORTEST_BURST and C + 2 * top - lowest < largest
            if fits and top * CHUNK < 2 * (largest + 1) ** 2:
                numbers[m.BURST] = burst
                if conditions.rule.is_max_plus:
                    numbers[m.CAP] = largest - (burst + 2) * top
                    return cell, cell
                numbers[m.CAP] = m.FAR
                is_bounded = 0 < conditions.lap < 2**30
                return cell, np.int32 if is_bounded else np.int64
        return ()

    def _prepare(self, steps: int) -> tuple[m.Observer, int, int]:
        self.settle()
        until_event = self.traffic.conditions.next_event - self.t
        return self._blind, len(self.work.speeds), min(steps, until_event)

    def _advance(self, tallies: Integers, observer: m.Observer) -> int:
        self.run(m.WHOLE_STEP, tallies, observer)
        return self.traffic.state.clock.item(m.ROWS)

    def run(self, parts: int, tallies: Integers, observer: m.Observer | None = None) -> None:
        """Some parts of a step, or whole steps."""
        state, setting = self.traffic.state, self.traffic.conditions.setting
        arguments = state, setting, self.work, tallies, observer or self._blind, parts
        if observer is None and self._entry:
            self._entry(*arguments)
        else:
            self._compiled(*arguments)
            # Until `_open_work` no type changes, so a Mesa step can skip Numba's search for one.
            if observer is None and len(overloads := getattr(self._compiled, "overloads", {})) == 1:
                self._entry = next(iter(overloads.values())).entry_point
        if state.clock.item(m.FAULT):
            self._name_the_bad_speed()

    def _name_the_bad_speed(self) -> None:
        conditions, cars = self.traffic.conditions, self.traffic.state.cars
        choose, speeds = compile_rule(conditions.rule), self.work.speeds.tolist()
        spacings = np.diff(cars[m.POSITION]).tolist()
        for n in np.arange(len(speeds))[self.traffic.slots].tolist():
            driver, speed = cars[m.DRIVER, n], speeds[n]
            chosen = choose(
                spacings[n] + speed, speed, speeds[n + 1], conditions.traits, driver, conditions.own
            )
            vehicle = cars[m.NUMBER, n] if self.traffic.varies else n
            conditions.rule.check_speed(
                chosen, speed, conditions.traits[1][driver], vehicle, self.t
            )

    def copy(self) -> Self:
        self.traffic.cars[m.SPEED] = self.work.speeds
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin.traffic = self.traffic.copy()
        twin._open_work()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("work", "shape", "_compiled", "_entry")
        }

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self.traffic.conditions.tabulate(self.t)
        self._open_work()
