"""Traffic that is not the automaton's, with answers known from its own equations."""

from dataclasses import dataclass

import numpy as np
import pytest

from udov_mesa.measured import Trajectories


@dataclass
class Traffic:
    """Positions as frames × vehicles; vehicle n + 1 is ahead of vehicle n."""

    times: np.ndarray
    positions: np.ndarray
    length: float | None = None

    def noisy(self, noise=0.3, spikes=0.0, seed=0):
        """With white noise, and a share of the samples off by up to 2.5 m."""
        rng = np.random.default_rng(seed)
        errors = rng.normal(0, noise, self.positions.shape)
        errors += rng.uniform(-2.5, 2.5, errors.shape) * (rng.random(errors.shape) < spikes)
        return Traffic(self.times, self.positions + errors, self.length)

    def resampled(self, rate):
        times = np.arange(self.times[0], self.times[-1], 1 / rate)
        columns = [np.interp(times, self.times, column) for column in self.positions.T]
        return Traffic(times, np.column_stack(columns), self.length)

    def columns(self):
        """Vehicle, time and position, wrapped as a camera would see them."""
        frames, vehicles = np.indices(self.positions.shape)
        position = self.positions % self.length if self.length else self.positions
        return vehicles.ravel(), self.times[frames.ravel()], position.ravel()

    def trajectories(self, keep=lambda vehicle, time, position: slice(None)):
        columns = self.columns()
        rows = keep(*columns)
        return Trajectories(*(column[rows] for column in columns), self.length)

    def ring_file(self):
        """As text in the form of the ring experiment's files."""
        blocks = [
            "".join(f"{x:.3f} {t:.3f}\n" for x, t in zip(column, self.times, strict=True))
            for column in (self.positions % self.length).T
        ]
        return (
            "# Made up for a test\n"
            f"# The number of cars is {len(blocks)} and circuit length is {self.length:g}m.\n"
            "# position(m) time(s)\n" + "\n".join(blocks)
        )


def _newell(speed, n_vehicles, spacing, lag, duration, rate, length=None):
    """Each vehicle repeats its leader's path `lag` later and `spacing` further back.

    So the jam spacing is `spacing` and the wave speed is −spacing / lag, exactly.
    """
    fine = np.arange(-n_vehicles * lag, duration + 1, 0.01)
    path = np.cumsum(speed(fine)) * 0.01
    times = np.arange(round(duration * rate) + 1) / rate
    behind = np.arange(n_vehicles)[::-1]
    positions = np.interp(times[:, None] - lag * behind, fine, path) - spacing * behind
    return Traffic(times, positions - positions[0, 0], length)


def _stop_and_go(period, moving, free_speed, ramp=2.5):
    """A speed that is 0 or `free_speed`, with smooth ramps, and drives `moving` s a period."""

    def speed(t):
        inside = moving / 2 - np.abs(t % period - period / 2)
        return free_speed * (1 + np.sin(np.pi * np.clip(inside / ramp, -0.5, 0.5))) / 2

    return speed


@pytest.fixture(scope="session")
def newell_ring():
    """A ring with smooth jams whose spacing, wave speed and free speed are as given."""

    def make(n_jams=1, n=22, length=230.0, spacing=5.9, wave=6.4, free=10.5, duration=250, rate=3):
        lag = spacing / wave
        moving = (length - n * spacing) / n_jams / free
        speed = _stop_and_go(n * lag / n_jams, moving, free)
        return _newell(speed, n, spacing, lag, duration, rate, length)

    return make


@pytest.fixture(scope="session")
def highway():
    """400 vehicles for 600 s: 15 m/s between jams that are 7.5 m a vehicle and move at −5 m/s."""
    traffic = _newell(_stop_and_go(80, 60, 15, ramp=10), 400, 7.5, 1.5, 600, 10)
    return Traffic(traffic.times, traffic.positions - traffic.positions[0, -30])


@pytest.fixture(scope="session")
def ov_ring():
    """Bando's optimal velocity model with 22 cars on 230 m, from a nearly even start."""

    def make(sensitivity=2.0, nudge=1e-6, duration=250):
        x = np.arange(22) * 230 / 22
        x += np.random.default_rng(1).normal(0, nudge, 22)

        def optimal(x):
            return 5.5 * (np.tanh((np.diff(x, append=x[0] + 230) - 10) / 3.5) + 0.9)

        v, frames = optimal(x), []
        for step in range(duration * 60 + 1):
            if step % 20 == 0:
                frames.append(x)
            v = np.maximum(0, v + sensitivity * (optimal(x) - v) / 60)
            x = x + v / 60
        return Traffic(np.arange(len(frames)) / 3, np.array(frames), 230.0)

    return make


@pytest.fixture(scope="session")
def traffic_of():
    """Make `Traffic` from times, positions and a ring's length."""
    return Traffic


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
