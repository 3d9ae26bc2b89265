"""Step a Mesa model, read its DataCollector, and measure and draw the jam that forms."""

from udov_mesa import TrafficModel, figures, find_jams

model = TrafficModel(road="ring", length=299, n_vehicles=60, start="even")
model.run(400)
print(model.datacollector.get_model_vars_dataframe().tail())

jam = find_jams(model, start=100).main
print(f"A jam of {jam.max_size} vehicles travels at {jam.speed.km_per_hour:.0f} km/h.")

figures.trajectories(model, units="si").figure.savefig("jam_on_a_ring.png", dpi=130)
