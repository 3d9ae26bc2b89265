"""Mesa's own batch_run: how random braking lowers the flux on a ring."""

import inspect
from typing import Any

import mesa
import pandas as pd

from udov_mesa import TrafficModel

parameters: dict[str, Any] = {
    "road": "ring",
    "length": 200,
    "n_vehicles": [20, 40],
    "slowdown_probability": [0, 0.3],
}
options: dict[str, Any] = {"max_steps": 200, "data_collection_period": 1, "number_processes": 2}

# Mesa 3.5 takes the seeds as a keyword, and Mesa 3.3 as a parameter.
takes_keyword = "rng" in inspect.signature(mesa.batch_run).parameters
(options if takes_keyword else parameters)["rng"] = [1, 2, 3]

if __name__ == "__main__":  # batch_run's workers import this file again
    rows = pd.DataFrame(mesa.batch_run(TrafficModel, parameters, **options))
    settled = rows[rows.t > 100]
    print(settled.pivot_table("flux", "n_vehicles", "slowdown_probability").round(3))
