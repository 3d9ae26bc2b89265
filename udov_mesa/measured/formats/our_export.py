"""Recognise `Run.to_frame`'s own table, whose positions are exact and may lie on a ring."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from udov_mesa.measured.samples import Floats, Samples


def as_simulated(samples: Samples, spacing: Floats) -> Samples:
    """If our own export is untouched, mark it as exact and recover the ring's length."""
    order = np.lexsort((samples.vehicle, samples.time))
    time, vehicle = samples.time[order], samples.vehicle[order]
    position, ahead = samples.position[order], (samples.position + spacing)[order]
    neighbours = (np.diff(time) == 0) & (np.diff(vehicle) == 1)
    if not neighbours.any() or np.abs(ahead[:-1] - position[1:])[neighbours].max() > 1e-6:
        return samples
    rear, front = vehicle == 0, vehicle == vehicle.max()
    times, at_rear, at_front = np.intersect1d(time[rear], time[front], return_indices=True)
    if times.size < 3 or (np.diff(position[rear]) < 0).any():
        return samples
    laps = ahead[front][at_front] - position[rear][at_rear]
    samples = replace(samples, exact=True)
    if samples.ring_length is not None or np.ptp(laps) > 1e-6:
        return samples
    # An open road's spacings add up to one length too, until a change reaches the rear vehicle.
    # But its lead vehicle keeps one speed, and starts no further ahead than others get.
    varies = np.ptp(np.diff(position[rear][at_rear]) / np.diff(times)) > 1e-6
    if varies or spacing[order][front][0] > spacing[order][~front].max():
        return replace(samples, ring_length=round(float(laps[0]), 6))
    samples.notes.append(
        f"The road is read as open. If it is a ring, give ring_length={laps[0]:g}."
    )
    return samples
