"""The paper's equation and the metrics in plain Python, to test the package against."""

from fractions import Fraction
from itertools import groupby

DISTURBANCE = [1, 0, 0, -1, -1, -1, -1, -1, -1, 1]
RING_HEADWAYS, RING_PREVIOUS = [7, 7, 6, 8, 5], [7] * 5
ONE_JAM = {"road": "ring", "length": 300, "n_vehicles": 60, "start": "jam"}


def paper_headways(now, before, steps, C, T, lead=None):
    """H for t = 0…steps, term by term. `lead` is the lead vehicle's headway; None is a ring."""
    rows = [list(before), list(now)]
    for _ in range(steps):
        before, now = rows[-2:]
        ahead = [*now[1:], now[0] if lead is None else lead]
        rows.append(
            [
                now[n]
                + max(0, before[n] - C - T)
                - max(0, before[n] - C)
                - max(0, ahead[n] - C - T)
                + max(0, ahead[n] - C)
                for n in range(len(now))
            ]
        )
    return rows[1:]


def motion(headways, previous, C, T):
    """Speeds and positions of a history, with vehicle 0 starting at 0."""
    speeds = [[min(max(H - C, 0), T) for H in row] for row in [previous, *headways[:-1]]]
    first = [0]
    for H, speed in zip(headways[0][:-1], speeds[0], strict=False):
        first.append(first[-1] + H - speed)
    positions = [first]
    for row in speeds[1:]:
        positions.append([x + speed for x, speed in zip(positions[-1], row, strict=True)])
    return speeds, positions


def count_jams(speeds, ring):
    runs = sum(stopped for stopped, _ in groupby(speed == 0 for speed in speeds))
    return runs - (ring and runs > 1 and speeds[0] == speeds[-1] == 0)


def metrics(t, headways, speeds, ring):
    spacings = [H - speed for H, speed in zip(headways, speeds, strict=True)]
    count, road = len(speeds), sum(spacings)
    return {
        "t": t,
        "density": count / road if road > 0 else float("nan"),
        "mean_speed": sum(speeds) / count,
        "flux": sum(speeds) / road if road > 0 else float("nan"),
        "jam_size": speeds.count(0),
        "n_jams": count_jams(speeds, ring),
        "min_spacing": min(spacings),
    }


def first_repeat(states):
    """Transient and period, by remembering every state."""
    seen = {}
    for t, state in enumerate(states):
        if state in seen:
            return seen[state], t - seen[state]
        seen[state] = t
    raise AssertionError("no state repeats")


def flux_over(run, first, last):
    """Edie's flux over t = first…last − 1."""
    return Fraction(int(run.speeds[first:last].sum()), int(run.spacings[first:last].sum()))
