"""A model whose step runs the vehicles' two passes itself, as Mesa users do."""

import pytest
from reference import ONE_JAM
from runs import assert_same_run, random_features, watch

from udov_mesa import TrafficModel, simulate


class OwnPasses(TrafficModel):
    def step(self):
        self.agents.shuffle_do("plan")
        self.between()
        self.agents.shuffle_do("step")
        self.datacollector.collect(self)

    def between(self):
        pass


@pytest.mark.parametrize("seed", range(25))
def test_they_take_the_same_step_in_any_order(seed):
    parameters = random_features(seed)
    assert_same_run(watch(OwnPasses(**parameters), 40), simulate(40, **parameters))


def test_a_speed_set_between_them_is_driven_and_kept_in_the_run():
    class Blocked(OwnPasses):
        def between(self):
            if self.t >= 5:
                self.vehicles[-1].next_speed = 0

    model = Blocked(**ONE_JAM)
    seen = watch(model, 30)
    assert seen.speeds[5, -1] == 3
    assert not seen.speeds[6:, -1].any()
    assert_same_run(model.to_run(), seen)


def test_a_pass_that_misses_or_repeats_a_vehicle_is_an_error():
    model = TrafficModel(**ONE_JAM)
    model.vehicles[0].plan()
    with pytest.raises(RuntimeError, match="once for every vehicle"):
        model.vehicles[0].step()
    model.agents.do("plan")
    model.vehicles[0].step()
    with pytest.raises(RuntimeError, match="once for every vehicle"):
        model.vehicles[0].step()
    with pytest.raises(RuntimeError, match="half done"):
        model.step()
