"""A udOV highway or ring with lanes, straight from docs/highways.md, to test the engines against.

Every question is answered by looking at every vehicle. Arrivals are regular, trucks are listed by
number, an exit's share is 0 or 1, and at most one lane is closed beside any cell.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from operator import itemgetter


@dataclass
class Car:
    number: int
    lane: int
    x: int
    v: int
    C: int
    T: int
    ramp: object = None
    stood_from: int = 0

    @property
    def notice(self):
        return 4 * (self.C + 2 * self.T)

    @property
    def packed(self):
        return self.C - self.T

    def V(self, spacing):
        return min(max(spacing + self.v - self.C, 0), self.T)


class NaiveRoad:
    def __init__(self, p, cars=()):
        self.p, self.t, self.lap = p, 0, p.length if p.ring else 0
        self.cars = [Car(n, lane, x, v, *self.driver(n)) for n, (lane, x, v) in enumerate(cars)]
        self.numbered, self.changes, self.missed = len(self.cars), 0, 0
        ramps = sorted(p.on_ramps, key=lambda ramp: ramp.position)
        self.entrances = [(-1, ramp) for ramp in ramps] + [(n, None) for n in range(p.lanes)]
        self.admitted = [0] * len(self.entrances)

    def driver(self, number):
        for kind in self.p.fleet:
            if number in kind.vehicles:
                return kind.stop_headway, kind.max_speed
        return self.p.stop_headway, self.p.max_speed

    def distance(self, x, to):
        """Forward, from 0."""
        if self.lap:
            return (to - x) % self.lap
        return to - x if to >= x else math.inf

    def before(self, x, line):
        """Forward to a line that is not yet reached, from 1."""
        if self.lap:
            return (line - x - 1) % self.lap + 1
        return line - x if line > x else math.inf

    def mates(self, lane, ramp=None):
        return [car for car in self.cars if car.lane == lane and car.ramp is ramp]

    def ahead(self, car):
        pairs = [(self.before(car.x, one.x), one) for one in self.mates(car.lane, car.ramp)]
        return self.nearest(pairs)

    def nearest(self, pairs):
        gap, car = min(pairs, key=itemgetter(0), default=(math.inf, None))
        return gap, car if gap < math.inf else None

    def closures(self, lane):
        return [one for one in self.p.closures if one.lane == lane and one.is_closed(self.t)]

    def is_closed(self, lane, x):
        cell = x % self.lap if self.lap else x
        return any(one.start <= cell < one.end for one in self.closures(lane))

    def to_end(self, lane, ramp, x):
        lines = [ramp.position + ramp.length] if ramp else [c.start for c in self.closures(lane)]
        return min((self.before(x, line) for line in lines), default=math.inf)

    def to_exit(self, car):
        exits = [ramp.position for ramp in self.p.off_ramps if ramp.share]
        return min((self.before(car.x, place) for place in exits), default=math.inf)

    def pace(self, car, gap, other):
        return min(other.v, car.T) if gap <= car.C + 3 * car.T else car.T

    def wants(self, car, side):
        lane, p = car.lane + side, self.p
        if not 0 <= lane < p.lanes or self.is_closed(lane, car.x):
            return False
        others = self.mates(lane)
        front, leader = self.nearest([(self.distance(car.x, one.x), one) for one in others])
        back, follower = self.nearest([(self.before(one.x, car.x), one) for one in others])
        to_end, to_exit = self.to_end(car.lane, car.ramp, car.x), self.to_exit(car)
        forced = car.lane < 0 or (to_end <= car.notice and (car.lane > 0 or to_end < to_exit))
        leaving = not forced and to_exit <= 3 * car.notice * (car.lane + (side > 0))
        if not forced:
            other_end = self.to_end(lane, None, car.x)
            if other_end <= min(car.notice, to_exit) or (leaving and side > 0):
                return False
        if not forced and not leaving:
            pace = self.pace(car, front, leader)
            returns = p.lane_rule == "keep-right" and side < 0 and pace == car.T
            if p.lane_rule == "none" or not (pace > self.pace(car, *self.ahead(car)) or returns):
                return False
        if leaving and 2 * to_exit <= car.notice * car.lane:
            pairs = [(car, front)] + [(follower, back)] * bool(follower)
            return all(gap >= one.packed and one.V(gap) >= one.v // 2 for one, gap in pairs)
        if to_end == 1 and car.v == 0:
            needed = follower and (follower.C if follower.v else follower.packed)
            return front >= car.packed and (not follower or back >= needed)
        pairs = [(car, leader, front), (follower, car, back)]
        return all(gap >= a.C + 2 * max(a.v - b.v, 0) for a, b, gap in pairs if a and b)

    def allowed(self, lane, ramp, x):
        """The most that the road lets a vehicle in cell x drive."""
        p, cell = self.p, x % self.lap if self.lap else x
        caps = [self.to_end(lane, ramp, x) - 1]
        caps += [self.before(x, one.position) - 1 for one in p.signals if one.is_red(self.t)]
        for zone in p.zones:
            room = 0 if zone.start <= cell < zone.end else self.before(x, zone.start) - 1
            caps.append(max(zone.speed_limit, room))
        return min(caps)

    def speeds(self):
        speeds = {}
        for car in self.cars:
            speed = min(car.V(self.ahead(car)[0]), self.allowed(car.lane, car.ramp, car.x))
            if self.to_exit(car) <= 2 * car.notice * car.lane:
                speed = min(speed, max(car.T - 1, 1))
            speeds[car.number] = speed
        for car in self.cars:
            to_end = self.to_end(car.lane, car.ramp, car.x)
            if to_end == 1 and car.v == 0 and (self.t - car.stood_from) // 16 % 2:
                lane = car.lane + (1 if car.lane + 1 < self.p.lanes else -1)
                behind = [(self.before(one.x, car.x), one) for one in self.mates(lane)]
                gap, one = self.nearest([pair for pair in behind if pair[0] >= pair[1].packed])
                if one:
                    speeds[one.number] = min(speeds[one.number], gap - one.packed)
        return speeds

    def step(self):
        side = -1 if self.t % 2 else 1
        for car in [car for car in self.cars if self.wants(car, side)]:
            car.lane, car.ramp = car.lane + side, None
            self.changes += 1
        speeds = self.speeds()
        for car in list(self.cars):
            speed, to_exit = speeds[car.number], self.to_exit(car)
            if car.v and not speed:
                car.stood_from = self.t + 1
            exits = [r for r in self.p.off_ramps if r.share and car.x < r.position <= car.x + speed]
            car.x, car.v = car.x + speed, speed
            self.missed += len(exits) * (car.lane != 0)
            if not self.lap and (car.x >= self.p.length or (to_exit <= speed and car.lane == 0)):
                self.cars.remove(car)
        for index, (lane, ramp) in enumerate(self.entrances if not self.lap else ()):
            self.admit(index, lane, ramp)
        self.t += 1

    def arrived(self, ramp, t):
        return math.floor(Fraction(str(ramp.inflow if ramp else self.p.inflow)) * t)

    def admit(self, index, lane, ramp):
        if self.arrived(ramp, self.t + 1) == self.admitted[index]:
            return
        if ramp and ramp.meter is not None:
            rate = Fraction(str(ramp.meter))
            if math.floor(rate * (self.t + 1)) == math.floor(rate * self.t):
                return
        C, T = self.driver(self.numbered)
        start = ramp.position if ramp else 0
        speed = min(T, self.allowed(lane, ramp, start - 1))
        last = min((car.x for car in self.mates(lane, ramp)), default=math.inf)
        cell = min(start + speed - 1, last - C)
        if cell >= start:
            self.cars.append(Car(self.numbered, lane, cell, speed, C, T, ramp))
            self.numbered += 1
            self.admitted[index] += 1

    def rows(self):
        return [(self.t, car.number, car.lane, car.x, car.v) for car in self.cars]
