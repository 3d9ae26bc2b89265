"""Can automated vehicles damp the waves? Two drivers try, on a ring with one jam.

Each row is a mean over three placements, after 900 steps to settle.
"""

import pandas as pd

from udov_mesa import TrafficModel, Vehicle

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
