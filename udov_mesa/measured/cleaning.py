"""The steps that turn samples into clean tracks: sorted, forwards, unwrapped and checked."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from udov_mesa.measured.samples import Flags, Floats, Samples, as_before, some_of, track_ends
from udov_mesa.support.checks import shown

LONGEST_GAP = 5.0  # seconds, or sampling intervals if that is more; a longer gap ends a track
LONGEST_BACKWARD_STEP = 15.0  # metres; more than this is not noise
_LARGEST_VALUE = 1e12  # keeps millimetres and milliseconds exact


def into_tracks(samples: Samples) -> tuple[Samples, Flags, Flags]:
    """Sort, unwrap and check the samples.

    Returns:
        The clean samples, and for each but the last: whether the next one is of the same
        vehicle, still in the lane, and whether it also follows soon enough to be on one track.
    """
    check_finite(samples)
    samples = samples.in_order()
    came_back = np.zeros(samples.time.size, dtype=bool)
    if samples.in_lane is not None:
        came_back = np.diff(np.flatnonzero(samples.in_lane), prepend=-1) > 1
        samples = samples.take(samples.in_lane)
    for useful in (_first_of_repeats, _followed):
        rows = useful(samples)
        samples, came_back = samples.take(rows), came_back[rows]

    same_vehicle = as_before(samples.vehicle)
    intervals = np.diff(samples.time)
    usual = float(np.median(intervals[some_of(same_vehicle)]))
    stayed = same_vehicle & ~(came_back[1:] & (intervals > 1.5 * usual))
    gap = stayed & (intervals > LONGEST_GAP * max(1.0, usual))
    if gap.any() and not samples.is_clean:
        samples.notes.append(
            f"Gaps of more than {LONGEST_GAP * max(1.0, usual):g} s in a vehicle's record are "
            f"not bridged ({gap.sum():,} in all)."
        )
    joined = stayed & ~gap
    if samples.teleported is not None:
        joined &= ~samples.teleported[1:]
    if not (samples.exact or samples.is_clean):
        samples = _unwrapped(_forwards(samples, joined), joined)
        joined = _without_backward_steps(samples, joined)
    return samples, stayed, joined


def check_finite(samples: Samples) -> None:
    """Refuse times and positions that are too large to work with."""
    for what, values in (("time", samples.time), ("position", samples.position)):
        if not -_LARGEST_VALUE < values.min(initial=0) <= values.max(initial=0) < _LARGEST_VALUE:
            wild = np.flatnonzero(~(np.abs(values) < _LARGEST_VALUE))
            raise samples.fault(
                wild[0],
                f"has the {what} {values[wild[0]]:g}, but it must be a finite number below "
                f"{_LARGEST_VALUE:g}. Is the unit right?",
            )


def _first_of_repeats(samples: Samples) -> Flags:
    repeated = as_before(samples.vehicle) & as_before(samples.time)
    if (clashes := np.flatnonzero(repeated & ~as_before(samples.position))).size:
        row = clashes[0]
        other = samples.place(row, " ({})")
        raise samples.fault(
            row + 1,
            f"is at {samples.position[row + 1]:g} m at {samples.time[row]:g} s, but also at "
            f"{samples.position[row]:g} m{other}. Keep one lane and one recording, with times "
            "precise enough to differ.",
        )
    if repeated.any():
        samples.notes.append(f"Repeated rows count once ({repeated.sum():,} left out).")
    return np.append(True, ~repeated)[: samples.time.size]


def _followed(samples: Samples) -> Flags:
    """A vehicle with one sample shows no motion, and is often a misspelt name or a row of sums."""
    same = as_before(samples.vehicle)
    lone = ~(np.append(same, False) | np.append(False, same))[: samples.time.size]
    if lone.all():
        raise ValueError(
            f"{samples.source}: no vehicle has two samples, so there is no motion to measure."
        )
    if lone.any() and not samples.exact:
        row = lone.argmax()
        where = samples.place(row, " on {}")
        samples.notes.append(
            f"Vehicles with a single sample are left out ({lone.sum():,} in all), such as "
            f"{shown(samples.names[samples.vehicle[row]])}{where}."
        )
    return np.asarray(~lone)


def _forwards(samples: Samples, joined: Flags) -> Samples:
    """Mirror the road if the traffic drives towards lower positions."""
    rows = some_of(joined, 100_000)
    steps = samples.position[rows + 1] - samples.position[rows]
    if samples.ring_length is None:
        steps = steps[np.abs(steps) <= np.ptp(samples.position) / 2]
    elif _is_wrapped(samples):
        steps = steps - samples.ring_length * np.round(steps / samples.ring_length)
    if steps.sum() >= -0.5 * np.abs(steps).sum():
        return samples
    samples.notes.append("The traffic drives towards lower positions, so the road is mirrored.")
    mirror = samples.ring_length or samples.position.min() + samples.position.max()
    return replace(samples, position=mirror - samples.position)


def _is_wrapped(samples: Samples) -> bool:
    return bool(np.ptp(samples.position) <= 1.1 * (samples.ring_length or 0))


def _unwrapped(samples: Samples, joined: Flags) -> Samples:
    length = samples.ring_length
    steps = np.diff(samples.position)
    seam = _seam(samples, steps, joined)
    if seam is not None and (length is None or abs(seam[1] - length) > 1 + 0.02 * length):
        row, apparent = seam
        advice = (
            "If positions start again on each link, call that column link. If the road is a ring, "
            "give its ring_length"
            if length is None
            else f"That does not fit a ring_length of {length:g} m"
        )
        raise samples.fault(
            row + 1,
            f"jumps back from {samples.position[row]:g} m to {samples.position[row + 1]:g} m. "
            f"{advice}: positions seem to wrap at about {apparent:.0f} m.",
        )
    if length is None or not _is_wrapped(samples):
        return samples
    extent, has_wraps = float(np.ptp(samples.position)), (joined & (steps < -length / 2)).any()
    if has_wraps and abs(extent / length - 1) > 0.015 + 20 / steps.size:
        samples.notes.append(
            f"The positions span {extent:.1f} m, but the ring is taken as {length:g} m. Check "
            "ring_length: speeds and density depend on it."
        )
    # A step lies between a quarter of a lap backwards and three quarters forwards.
    rows = np.flatnonzero((steps < -0.25 * length) | (steps >= 0.75 * length))
    rows = np.union1d(rows + 1, first := track_ends(samples.vehicle)[0])
    laps = np.cumsum(-np.floor(steps[rows - 1] / length + 0.25))
    laps -= laps[np.searchsorted(rows, first[np.searchsorted(first, rows, side="right") - 1])]
    position = np.repeat(length * laps, np.diff(rows, append=samples.time.size))
    position += samples.position
    return replace(samples, position=position)


def _seam(samples: Samples, steps: Floats, joined: Flags) -> tuple[int, float] | None:
    """The first step back over most of the road, and the length of ring that such steps imply."""
    reach = min(np.ptp(samples.position), samples.ring_length or np.inf) / 2
    plain = joined & (steps <= reach) & (steps >= -reach)
    wraps = np.flatnonzero((joined & (steps < -reach))[1:] & plain[:-1]) + 1
    # Among vehicles that all stand at one spot, noise alone spans the road.
    if not wraps.size or reach < 3 * np.median(np.abs(steps[some_of(plain)])):
        return None
    before, during = np.diff(samples.time[wraps + np.array([[-1], [0], [1]])], axis=0)
    expected = steps[wraps - 1] / before * during
    apparent = float(np.median(expected - steps[wraps]))
    extent = float(np.ptp(samples.position))
    if (length := samples.ring_length) is not None:
        # Few or uneven steps say little, so the given length has the benefit of the doubt.
        rows = some_of(plain[1:] & plain[:-1])
        bends = steps[rows + 1] - steps[rows]
        unevenness = np.quantile(np.abs(bends), 0.9) if bends.size else 0
        doubt = unevenness + (5 + np.median(np.abs(expected))) / np.sqrt(wraps.size)
        if abs(apparent - length) <= doubt and extent <= 1.1 * length:
            return None
    return int(wraps[0]), apparent if apparent > 0.98 * extent else extent


def _without_backward_steps(samples: Samples, joined: Flags) -> Flags:
    """A tracker that mistakes a few vehicles among many has their tracks cut. More is an error."""
    steps = np.diff(samples.position)
    steps[~joined] = 0
    first, jumps = track_ends(samples.vehicle)[0], np.flatnonzero(steps < -LONGEST_BACKWARD_STEP)
    if jumps.size > first.size / 50:
        row = jumps[0]
        raise samples.fault(
            row + 1,
            f"goes back by {-steps[row]:g} m at {samples.time[row + 1]:g} s, which is too much "
            "for noise. Positions must be distances along one road, or along the link that a "
            "column called link names. On a ring, give ring_length.",
        )
    if jumps.size:
        where = samples.place(jumps[0] + 1, ", as on {}")
        samples.notes.append(
            f"Leaps backwards do not count as driving ({jumps.size:,} in all){where}."
        )
        joined, steps[jumps] = joined & (steps >= -LONGEST_BACKWARD_STEP), 0
    travelled = np.add.reduceat(steps, first)
    if travelled.min() < -LONGEST_BACKWARD_STEP:
        raise samples.fault(
            first[travelled.argmin()],
            f"drives {-travelled.min():g} m against the others. Keep one direction of travel.",
        )
    return joined
