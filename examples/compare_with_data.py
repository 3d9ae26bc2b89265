"""Read trajectories from a file, fit the automaton to them, and see what it misses.

The file is made up here, by the optimal velocity model with some noise. Use your own instead.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from udov_mesa import fit, measure, read_trajectories
from udov_mesa.figures import side_by_side

RING, CARS = 230.0, 22

# Each driver steers towards the speed that suits the spacing. A camera takes 3 frames a second.
rng = np.random.default_rng(3)
position = np.arange(CARS) * RING / CARS + rng.normal(0, 0.01, CARS)
speed = np.full(CARS, 5.7)
frames = []
for tick in range(250 * 60 + 1):
    if tick % 20 == 0:
        seen = (position + rng.normal(0, 0.2, CARS)) % RING
        frames.append(pd.DataFrame({"car": range(CARS), "time_s": tick / 60, "position_m": seen}))
    spacing = np.diff(position, append=position[0] + RING)
    speed += 1.6 * (5.5 * (np.tanh((spacing - 10) / 3.5) + 0.9) - speed) / 60
    position += speed / 60
pd.concat(frames).round(3).to_csv("ring.csv", index=False)

traffic = read_trajectories("ring.csv", ring_length=RING)
print(measure(traffic), end="\n\n")

fitted = fit(traffic, start=190)
print(fitted, fitted.compare().round(3), sep="\n")
Path("fitted.toml").write_text(fitted.to_toml(), encoding="utf-8")

side_by_side(fitted)
plt.savefig("compare_with_data.png", dpi=130)
