"""Run the OV model and the udOV automaton through Mesa's batch_run, and compare their flux."""

from typing import Any

import matplotlib.pyplot as plt
import mesa
import pandas as pd

from udov_mesa import TrafficModel
from udov_mesa.theory import OVModel, RampVelocity

RING = {"road": "ring", "length": 120, "n_vehicles": range(7, 36, 3)}
STEPS = 120


def late_flux(model: type, **parameters: Any) -> pd.DataFrame:
    """Each ring's density and flux over the second half of its run."""
    rows = mesa.batch_run(
        model,
        {**RING, **parameters},
        max_steps=STEPS,
        data_collection_period=1,
        display_progress=False,
    )
    late = pd.DataFrame(rows).query(f"{STEPS // 2} < t <= {STEPS}")
    return late.groupby("n_vehicles")[["density", "flux"]].mean()


# Both start near even spacing. The OV model gets the automaton's V(H) with slightly rounded
# corners, so both are in cells and steps. Its disturbance is drawn afresh for each run.
fluxes = {
    "OV": late_flux(OVModel, velocity=RampVelocity(epsilon=0.1), amplitude=0.5, tolerance=1e-5),
    "udOV": late_flux(TrafficModel, start="even"),
}
print(pd.concat(fluxes, axis="columns").round(3))

figure, ax = plt.subplots(layout="constrained")
for name, table in fluxes.items():
    ax.plot(table["density"], table["flux"], marker="o", label=name)
ax.set(xlabel="Density (vehicles/cell)", ylabel="Flux (vehicles/step)")
ax.legend()
figure.savefig("ov_beside_udov.png")
