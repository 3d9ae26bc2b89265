"""Run the same parameters on every engine, and draw random parameters to run."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from udov_mesa import (
    Brake,
    Change,
    Detector,
    LeadProfile,
    Signal,
    TrafficModel,
    VehicleType,
    Zone,
    simulate,
)

ENGINES = ("agents", "compiled")
WAYS = (*ENGINES, "simulate")


def watch(model, steps):
    """What a model shows as it steps. Unlike `to_run`, this replays nothing."""
    frames = [(model.headways, model.speeds, model.positions)]
    for _ in range(steps):
        model.step()
        frames.append((model.headways, model.speeds, model.positions))
    headways, speeds, positions = np.array(frames).transpose(1, 0, 2)
    return SimpleNamespace(
        headways=headways,
        speeds=speeds,
        positions=positions,
        spacings=headways - speeds,
        metrics=model.datacollector.get_model_vars_dataframe(),
    )


def run_on(way, steps, **parameters):
    if way == "simulate":
        return simulate(steps, **parameters)
    return watch(TrafficModel(engine=way, **parameters), steps)


def assert_same_run(first, second):
    for name in ("headways", "speeds", "positions"):
        assert_array_equal(getattr(first, name), getattr(second, name), err_msg=name)
    assert_frame_equal(first.metrics, second.metrics, check_exact=True)


def random_features(seed, *, deterministic=False):
    """Any mix of the built-in features, with every C above every T."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return int(rng.integers(low, high, endpoint=True))

    def some(make):
        return [make() for _ in range(draw(1, 3))] if rng.random() < 0.5 else []

    def zone():
        start = draw(0, length - 1)
        return Zone(start, draw(start + 1, length), draw(0, 3) or draw(0, 1))

    def signal():
        return Signal(draw(0, length - 1), draw(1, 6), draw(0, 6), draw(-9, 9))

    T, count = draw(1, 4), draw(1, 14)
    C, length = T + draw(1, 3), count + draw(0, 70)
    parameters = {"n_vehicles": count, "stop_headway": C, "max_speed": T, "rng": seed}
    if rng.random() < 0.6:
        start = rng.choice(["random", "even"])
        parameters |= {"road": "ring", "length": length, "start": start, "start_speed": draw(0, T)}
    else:
        parameters["headway"] = draw(2, C + 2 * T)
        if rng.random() < 0.5:
            period = rng.choice([None, 12])
            parameters["lead_profile"] = LeadProfile([draw(0, T) for _ in "abc"], [0, 3, 8], period)
    if rng.random() < 0.5:
        lorry = {"stop_headway": C + draw(0, 3), "max_speed": draw(1, T)}
        parameters["fleet"] = VehicleType(share=rng.random(), **lorry)
    return parameters | {
        "rule": rng.choice(["udov", "udov", "nasch", "fukui-ishibashi"]),
        "slowdown_probability": 0 if deterministic else rng.choice([0, 0.3, 1]),
        "zones": some(zone),
        "signals": some(signal),
        "detectors": some(lambda: Detector(draw(0, length - 1), draw(1, 20))),
        "brakes": some(lambda: Brake(draw(0, 30), draw(0, count - 1), draw(1, 9), draw(0, 1))),
        "changes": [
            *some(lambda: Change(draw(0, 30), max_speed=draw(1, T), zones=some(zone))),
            *some(lambda: Change(draw(0, 30), C + draw(0, 2), vehicle=draw(0, count - 1))),
        ],
    }
