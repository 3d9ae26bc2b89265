"""The three branches of the flux on a ring, in vehicles an hour against vehicles a kilometre."""

import matplotlib.pyplot as plt

from udov_mesa import figures, fundamental_diagram

table = fundamental_diagram(stop_headway=4, max_speed=3, rng=1)
print(table.groupby("branch").density.agg(["count", "min", "max"]).round(3))

figures.fundamental_diagram(table, units="si")
plt.savefig("fundamental_diagram.png", dpi=160)
