"""One sweep on a Dask cluster: `python dask_sweep.py [ADDRESS]`. Needs udov-mesa[dask].

With no scheduler's address, it starts a cluster of two workers on this machine.
"""

import sys

from dask.distributed import Client

from udov_mesa import sweep

LOCAL_CLUSTER = {
    "n_workers": 2,
    "host": "127.0.0.1",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}

grid = {"n_vehicles": range(100, 900, 200), "slowdown_probability": [0.05, 0.2]}

if __name__ == "__main__":  # a local cluster's workers import this file again
    where = {"address": sys.argv[1]} if sys.argv[1:] else LOCAL_CLUSTER
    with Client(**where) as client:  # type: ignore[no-untyped-call]
        table = sweep(
            grid,
            road="ring",
            length=2000,
            steps=3000,
            warmup=1000,
            replicates=10,
            rng=1,
            executor=client,
            out="dask-study",  # run it again, and only what is missing is done
        )
    print(table.groupby(list(grid)).flux.agg(["mean", "sem"]).round(4))
