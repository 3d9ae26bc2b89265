"""Can automated vehicles damp the waves? First among the paper's drivers, then among gentle ones.

Each row is a mean over three seeds, after time to settle.
"""

import pandas as pd

from udov_mesa import Change, TrafficModel, Vehicle, read_model, simulate

RING = {"road": "ring", "length": 300, "n_vehicles": 60, "start": "jam", "engine": "compiled"}
SETTLE, MEASURE = 900, 600


class Cruiser(Vehicle):
    """Never hurries: it holds the ring's mean speed, and so leaves a gap that absorbs the jam."""

    def choose_speed(self) -> int:
        return min(super().choose_speed(), 2)


class Anticipator(Vehicle):
    """Reacts without delay, and counts on its leader's speed. It never takes more than its gap."""

    def choose_speed(self) -> int:
        wanted = (self.spacing + 2 * self.leader.speed) // 3
        return min(wanted, self.speed + 1, self.max_speed, self.spacing - 1)


def trial(driver: type[Vehicle], count: int, seed: int) -> dict[str, object]:
    model = TrafficModel(vehicle_class=driver, vehicle_share=count / 60, rng=seed, **RING)
    model.run(SETTLE + MEASURE)
    run = model.to_run()
    return {
        "driver": driver.__name__,
        "automated": count,
        "flux": run.mean_flux(start=SETTLE),
        "jam_size": run.metrics.jam_size[SETTLE + 1 :].mean(),
        "speed_spread": run.speeds[SETTLE + 1 :].std(),
    }


trials = [
    trial(driver, count, seed)
    for driver in (Cruiser, Anticipator)
    for count in (0, 1, 6, 30, 60)
    for seed in range(3)
]
print(pd.DataFrame(trials).groupby(["driver", "automated"], sort=False).mean().round(2))

HUMAN_RING = read_model("human-ring").parameters
KM_H = 3.6 * HUMAN_RING["cell_length"] / HUMAN_RING["step_duration"]


def steady_car(km_h: int, seed: int) -> dict[str, float]:
    """Once the jam has formed, one of the 22 cars stops exceeding this speed. 34 km/h is T."""
    switch = Change("10 min", vehicle=0, max_speed=round(km_h / KM_H))
    run = simulate("30 min", changes=switch, **{**HUMAN_RING, "rng": seed})
    speeds = run.speeds[-1500:] * KM_H
    return {
        "limit_km_h": km_h,
        "mean_km_h": speeds.mean(),
        "spread_km_h": speeds.std(),
        "stopped": (speeds == 0).sum(axis=1).mean(),
        "flow_veh_h": speeds.mean() * 22 / 0.23,
    }


trials = [steady_car(km_h, seed) for km_h in (34, 28, 26, 24, 22, 20, 16) for seed in range(3)]
print(pd.DataFrame(trials).groupby("limit_km_h", sort=False).mean().round(1))
