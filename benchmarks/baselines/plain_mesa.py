"""The ring as a Mesa user would write it, with the same metrics in a DataCollector."""

from __future__ import annotations

from typing import Any

import mesa

METRICS = ("t", "density", "mean_speed", "flux", "jam_size", "n_jams", "min_spacing")


class Car(mesa.Agent):
    """A vehicle that keeps its state in plain attributes."""

    leader: Car

    def __init__(self, model: PlainModel, position: int, speed: int, headway: int) -> None:
        super().__init__(model)
        self.position, self.speed, self.headway = position, speed, headway
        self.next_speed = speed

    def plan(self) -> None:
        C, T = self.model.stop_headway, self.model.max_speed
        self.next_speed = max(0, self.headway - C) - max(0, self.headway - C - T)

    def step(self) -> None:
        self.headway += self.leader.next_speed - self.speed
        self.speed = self.next_speed
        self.position += self.speed


class PlainModel(mesa.Model):
    """Vehicles spread evenly on a ring, like `TrafficModel(road="ring", start="even")`."""

    def __init__(
        self,
        n_vehicles: int,
        length: int,
        start_speed: int = 0,
        stop_headway: int = 4,
        max_speed: int = 3,
        rng: Any = None,
    ) -> None:
        super().__init__(rng=rng)
        self.length, self.stop_headway, self.max_speed = length, stop_headway, max_speed
        places = [n * length // n_vehicles for n in range(n_vehicles + 1)]
        self.cars = [
            Car(self, places[n], start_speed, places[n + 1] - places[n] + start_speed)
            for n in range(n_vehicles)
        ]
        for n, car in enumerate(self.cars):
            car.leader = self.cars[(n + 1) % n_vehicles]
        self.t = 0
        self.datacollector = mesa.DataCollector({name: name for name in METRICS})
        self.collect()

    def step(self) -> None:
        self.agents.do("plan")
        self.agents.do("step")
        self.t += 1
        self.collect()

    def collect(self) -> None:
        cars = self.cars
        total_speed = sum([car.speed for car in cars])
        stopped = [car for car in cars if not car.speed]
        self.density = len(cars) / self.length
        self.mean_speed = total_speed / len(cars)
        self.flux = total_speed / self.length
        self.jam_size = len(stopped)
        self.n_jams = len([car for car in stopped if car.leader.speed]) or int(bool(stopped))
        self.min_spacing = min([car.headway - car.speed for car in cars])
        self.datacollector.collect(self)
