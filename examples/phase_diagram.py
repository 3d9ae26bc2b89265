"""Where the uniform flow is unstable: a band that widens with T, and with the disturbance."""

import matplotlib.pyplot as plt

from udov_mesa import figures, phase_diagram

shared = {"headway": range(3, 15), "stop_headway": 6}
over_speed = phase_diagram(shared, max_speed=range(1, 6), rng=1)
over_amplitude = phase_diagram(shared, amplitude=range(5), rng=1)
print(over_speed.groupby("max_speed").regime.value_counts().unstack(fill_value=0))

_, (top, bottom) = plt.subplots(2, figsize=(7.2, 5.6), layout="constrained")
figures.phase_diagram(over_speed, top).set_title("C = 6, amplitude 1", loc="left")
figures.phase_diagram(over_amplitude, bottom).set_title("C = 6, T = 3", loc="left")
plt.savefig("phase_diagram.png", dpi=160)
