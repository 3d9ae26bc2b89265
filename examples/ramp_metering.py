"""Meter an on-ramp by feedback from a detector, and compare the total delay with and without.

A lane in free flow carries up to 3,600 vehicles/h, but only 2,057 once a merge has broken it down.
The meter gives the ramp what the highway leaves of those 2,057, so it holds the ramp during a peak.
"""

from dataclasses import replace

import mesa

from udov_mesa import Demand, Detector, OnRamp, TrafficModel

STEP = 0.75  # seconds
DISCHARGE = 3 / 7  # T/(C + T): the vehicles that leave a queue in a step
PERIOD = 20  # steps between the meter's decisions
PEAK = "2800 veh/h"  # on the highway, for the first 10 minutes
END = 1600  # the step at which demand ends, after 20 minutes


class Meter(mesa.Agent):
    """Lets in as many vehicles as fit beside those that pass the detector upstream."""

    def step(self):
        spare = DISCHARGE - self.model.read_detector(0).flow
        self.model.on_ramps = replace(self.model.on_ramps[0], meter=max(spare, 0))


def delays(seed, *, metered):
    """The hours lost by all who come by the highway, and by the ramp, their waits included."""
    model = TrafficModel(
        road="highway",
        cell_length=7.5,
        step_duration=STEP,
        length="3 km",
        inflow=Demand([PEAK, "1000 veh/h", 0], times=[0, "10 min", END]),
        on_ramps=OnRamp("2.1 km", "225 m", inflow=Demand(["400 veh/h", 0], times=[0, END])),
        detectors=Detector("1.2 km", window="45 s"),
        rng=seed,
    )
    if metered:
        Meter(model)
    while model.t < END or model.on_road or model.waiting:  # until every trip has ended
        model.agents.select(agent_type=Meter).do("step")
        model.run(PERIOD)
    hours = model.to_run(record=False).trips().groupby("origin").delay.sum() * STEP / 3600
    return hours["lane 0"], hours["on-ramp 0"]


print("Delay in vehicle-hours")
print("             without the meter            with the meter")
print("seed   highway    ramp   total   highway    ramp   total")
for seed in (1, 2, 3):
    row = f"{seed:4}"
    for metered in (False, True):
        highway, ramp = delays(seed, metered=metered)
        row += f"{highway:10.1f}{ramp:8.1f}{highway + ramp:8.1f}"
    print(row)
