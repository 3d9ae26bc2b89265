"""A highway as a Mesa user would write it: udOV, regular arrivals, and changes to a faster lane."""

from __future__ import annotations

from bisect import bisect_left

import mesa

METRICS = ("density", "mean_speed", "flux", "jam_size", "on_road", "waiting", "exited")


class Car(mesa.Agent):
    """A vehicle that keeps its state in plain attributes."""

    leader: Car | None = None

    def __init__(self, model: PlainHighway, lane: int, position: int, C: int, T: int) -> None:
        super().__init__(model)
        self.lane, self.position, self.C, self.T = lane, position, C, T
        self.speed = self.next_speed = T

    def pace_behind(self, other: Car | None) -> int:
        if other is None or other.position - self.position > self.C + 3 * self.T:
            return self.T
        return min(other.speed, self.T)

    def choose_lane(self) -> None:
        model, pace = self.model, self.pace_behind(self.leader)
        lane = self.lane + (-1 if model.t % 2 else 1)
        if pace == self.T or not 0 <= lane < len(model.lanes):
            return
        cars, n = model.lanes[lane], bisect_left(model.cells[lane], self.position)
        ahead, behind = cars[n] if n < len(cars) else None, cars[n - 1] if n else None
        if self.pace_behind(ahead) > pace and is_smooth(self, ahead) and is_smooth(behind, self):
            self.lane = lane
            model.lane_changes += 1

    def plan(self) -> None:
        if self.leader is None:
            self.next_speed = self.T
        else:
            headway = self.leader.position - self.position + self.speed
            self.next_speed = min(max(headway - self.C, 0), self.T)

    def step(self) -> None:
        self.speed = self.next_speed
        self.position += self.speed
        if self.position >= self.model.length:
            self.model.exited += 1
            self.remove()


def is_smooth(behind: Car | None, ahead: Car | None) -> bool:
    if behind is None or ahead is None:
        return True
    return ahead.position - behind.position >= behind.C + 2 * max(behind.speed - ahead.speed, 0)


class PlainHighway(mesa.Model):
    """A vehicle arrives on each lane every `period` steps. Those numbered in `trucks` are slow."""

    def __init__(self, length: int, lanes: int, period: int, trucks: set[int]) -> None:
        super().__init__()
        self.length, self.period, self.trucks = length, period, trucks
        self.lanes: list[list[Car]] = [[] for _ in range(lanes)]
        self.queues = [0] * lanes
        self.t = self.entered = self.exited = self.lane_changes = 0
        self.datacollector = mesa.DataCollector({name: name for name in METRICS})
        self.line_up()

    def line_up(self) -> None:
        self.lanes = [[] for _ in self.lanes]
        for car in sorted(self.agents, key=lambda car: car.position):
            self.lanes[car.lane].append(car)
        for cars in self.lanes:
            for car, leader in zip(cars, [*cars[1:], None], strict=False):
                car.leader = leader
        self.cells = [[car.position for car in cars] for cars in self.lanes]

    def step(self) -> None:
        changes = self.lane_changes
        self.agents.do("choose_lane")
        if self.lane_changes != changes:
            self.line_up()
        self.agents.do("plan")
        self.agents.do("step")
        self.t += 1
        for lane, cars in enumerate(self.lanes):
            self.queues[lane] += self.t % self.period == 0
            C, T = (5, 2) if self.entered in self.trucks else (4, 3)
            cell = min(T - 1, cars[0].position - C) if cars else T - 1
            if self.queues[lane] and cell >= 0:
                Car(self, lane, cell, C, T)
                self.queues[lane] -= 1
                self.entered += 1
        self.line_up()
        speeds = [car.speed for cars in self.lanes for car in cars]
        cells = self.length * len(self.lanes)
        self.on_road, self.waiting, self.jam_size = len(speeds), sum(self.queues), speeds.count(0)
        self.density, self.flux = len(speeds) / cells, sum(speeds) / cells
        self.mean_speed = sum(speeds) / len(speeds) if speeds else float("nan")
        self.datacollector.collect(self)
