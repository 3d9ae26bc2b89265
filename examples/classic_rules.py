"""udOV beside the classic automata: the same ring, the same metrics, the same figures."""

import matplotlib.pyplot as plt

from udov_mesa import figures, simulate, sweep

RULES = {
    "udOV": {"rule": "udov"},
    "Nagel–Schreckenberg, p = 0.2": {"rule": "nasch", "slowdown_probability": 0.2},
    "Fukui–Ishibashi": {"rule": "fukui-ishibashi"},
    "Rule 184": {"rule": "fukui-ishibashi", "max_speed": 1},
}
RING = {"road": "ring", "length": 300, "start": "jam"}

figure, axes = plt.subplots(2, 4, figsize=(14, 6.5), layout="constrained", sharey="row")
for (title, rule), top, bottom in zip(RULES.items(), *axes, strict=True):
    run = simulate(300, n_vehicles=90, rng=1, **RING, **rule)
    figures.space_time(run, top).set_title(title)

    grid = {"n_vehicles": range(5, 300, 5), **RING, **rule}
    table = sweep(grid, steps=3000, warmup=1000, rng=1)
    bottom.plot(table.density, table.flux, ".")
    bottom.set(xlabel="Density (vehicles/cell)", ylabel="Flux (vehicles/step)")
    peak = table.loc[table.flux.idxmax()]
    print(
        f"{title}: out of a jam, the flux peaks at {peak.flux:.3f}, at density {peak.density:.3f}"
    )
figure.savefig("classic_rules.png", dpi=110)
