"""Tracks with lanes, entries and exits that owe nothing to our engines."""

import numpy as np

from udov_mesa.results.tracks import Tracks
from udov_mesa.scenario.units import Scale

METRES = Scale("m", "s", "m/s", 1, 1)


def tracks_of(rows, times, lap=None, scale=METRES, jam_threshold=0):
    """From rows of frame, lane, position, speed and vehicle, in any order."""
    rows = np.array(rows)
    place = rows[:, 2] % lap if lap else rows[:, 2]
    order = np.lexsort((place, rows[:, 1], rows[:, 0]))
    (frame, lane, position, speed, vehicle), place = rows[order].T, place[order]
    spacing = np.diff(place, append=0)
    fronts = np.flatnonzero((np.diff(frame, append=-1) != 0) | (np.diff(lane, append=-9) != 0))
    spacing[fronts] = place[np.append(0, fronts[:-1] + 1)] + lap - place[fronts] if lap else -1
    bounds = np.searchsorted(frame, np.arange(len(times) + 1))
    columns = (vehicle.astype(int), lane.astype(int), position, speed, spacing)
    return Tracks(np.asarray(times), bounds, *columns, lap, scale, jam_threshold)


def noisy_newell(seed, lanes=2, seconds=400, length=1500):
    """Newell's drivers, 7 m apart at rest and 1 to 2 s slow, so that waves run at −7/1.5 m/s.

    Lane k is blocked 1,200 m along from t = 100 + 20k for 30 s. Speeds are seen with noise.
    """
    rng, dt = np.random.default_rng(seed), 0.25
    times, rows, number = np.arange(0, seconds, dt), [], 0
    for lane in range(lanes):
        ahead = np.full(len(times), np.inf)
        blocked = (times >= 100 + 20 * lane) & (times < 130 + 20 * lane)
        for arrival in np.arange(0, seconds, 1.85):
            delay, x = rng.integers(4, 9), np.empty(len(times))
            room = np.append(np.full(delay, -np.inf), ahead[:-delay]) - 7
            x[0] = -20 * arrival
            for k in range(1, len(times)):
                light = 1200 if blocked[k] and x[k - 1] <= 1200 else np.inf
                x[k] = max(
                    x[k - 1], min(x[k - 1] + 20 * dt, room[k] if k >= delay else np.inf, light)
                )
            speed = np.diff(x, prepend=x[0] - 20 * dt) / dt + rng.normal(0, 0.45, len(x))
            seen = np.flatnonzero((x >= 0) & (x < length))
            rows += [(k, lane, x[k], speed[k], number) for k in seen]
            ahead, number = x, number + 1
    return tracks_of(rows, times, jam_threshold=1)


def weaving(seed, lap=None, steps=60, cells=40):
    """Vehicles on three lanes that hop and dawdle at random, and without a `lap` come and go."""
    rng = np.random.default_rng(seed)
    taken = rng.permutation(3 * cells)[: 2 * cells]
    cars = {n: (int(spot // cells) - 1, int(spot % cells), 0) for n, spot in enumerate(taken)}
    rows, number = [], len(cars)
    for t in range(steps + 1):
        rows += [(t, *car, n) for n, car in cars.items()]
        for n, (lane, x, _) in list(cars.items()):
            full = {(car[0], car[1] % cells if lap else car[1]) for car in cars.values()}
            side = int(np.clip(lane + rng.choice([-1, 1]), -1, 1))
            if rng.random() < 0.1 and (side, x % cells) not in full:
                lane = side
            speed = int(
                (lane, (x + 1) % cells if lap else x + 1) not in full and rng.random() < 0.7
            )
            cars[n] = (lane, x + speed, speed)
            if not lap and x + speed >= cells:
                del cars[n]
        if not lap and not any(car[:2] == (0, 0) for car in cars.values()):
            cars[number], number = (0, 0, 1), number + 1
    return tracks_of(rows, np.arange(steps + 1), lap)
