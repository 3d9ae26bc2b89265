"""Distance along the road, from coordinates and from links, against the distance that made them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013
from scipy.ndimage import gaussian_filter1d

from udov_mesa import fit
from udov_mesa.measured import Trajectories, measure, read_trajectories

TURN = np.linspace(0, 2 * np.pi, 20_001)
CURVES = {
    "bends": 900 * TURN + 150j * np.sin(4 * TURN),
    "circuit": 130 * np.cos(TURN) + 70j * np.sin(TURN) + 15 * np.cos(2 * TURN),
    "small circle": 60 * np.exp(1j * TURN),
    "eight": 150 * np.sin(TURN) + 60j * np.sin(2 * TURN),
    # Out along one side of a road and back along the other, with a loop to turn at each end.
    "there and back": 250 * np.cos(TURN) + 1j * np.sin(TURN) * (3 + 60 * np.cos(TURN) ** 20),
}


def on(curve, along, aside=0.0):
    """The points at these distances along a curve, which is driven again and again."""
    lengths = np.append(0, np.cumsum(np.abs(np.diff(curve))))
    heading = np.gradient(curve) / np.abs(np.gradient(curve))
    along = along % lengths[-1]
    return np.interp(along, lengths, curve) + 1j * aside * np.interp(along, lengths, heading)


def length_of(curve):
    return np.abs(np.diff(curve)).sum()


def jitter(shape, white, drift, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, *shape, 2)) @ [1, 1j]
    slow = gaussian_filter1d(noise[1], 200, axis=0)
    return white * noise[0] + drift * slow / slow.std()


def long_table(times, points, **more):
    frame, car = np.indices(points.shape).reshape(2, -1)
    columns = {"id": car, "t": times[frame], "x": points.real.ravel(), "y": points.imag.ravel()}
    return pd.DataFrame(columns | more)


@pytest.mark.parametrize("unit", ["metres", "degrees", "radians"])
@pytest.mark.parametrize("curve", CURVES)
def test_a_platoon_with_receivers_that_drift_and_drop_out(highway, curve, unit):
    times, along = highway.times[:4000], highway.positions[:4000, :-6:-1]
    along = along - along.min()
    points = on(CURVES[curve], along) + jitter(along.shape, 0.05, 0.4)
    for car in range(5):  # each loses some 15 s, and once leaps aside
        points[500 + 600 * car : 650 + 600 * car, car] = np.nan
        points[3500 + 50 * car, car] += 60
    table = {"Time": times}
    for car, place in zip((1, 2, 3, 5, 6), points.T, strict=True):
        # At 45° north a degree is 78,847 m wide and 111,132 m high.
        angles = np.array([8.6 + place.real / 78_847, 45 + place.imag / 111_132])
        columns = {"metres": (place.real, place.imag), "degrees": angles}.get(
            unit, angles / 57.29578
        )
        names = ("E", "N") if unit == "metres" else ("Lon", "Lat")
        table |= {f"{name}{car}": column for name, column in zip(names, columns, strict=True)}
    traffic = read_trajectories(pd.DataFrame(table))
    assert (traffic.ring_length, traffic.names) == (None, ("1", "2", "3", "5", "6"))
    misses = traffic.position - along[np.round(traffic.time * 10).astype(int), traffic.vehicle]
    by_time = pd.Series(misses).groupby(traffic.time)
    assert (by_time.max() - by_time.min()).quantile(0.99) < 3  # so the spacings are right
    assert np.ptp(by_time.median()) < 0.004 * along.max()
    found = measure(traffic)
    assert (found.free_speed, found.wave_speed) == approx((15, -5), rel=0.04)


@pytest.mark.parametrize("way", [1, -1])
def test_cars_on_a_ring_seen_from_above(newell_ring, way):
    ring = newell_ring(duration=100)
    circle = 230 / (2 * np.pi) * np.exp(way * 1j * TURN)
    points = on(circle, ring.positions) + jitter(ring.positions.shape, 0.3, 0.3)
    traffic = read_trajectories(long_table(ring.times, points))
    found = measure(traffic)
    assert traffic.ring_length == approx(230, rel=0.003)
    assert (found.jam_spacing, found.wave_speed) == approx((5.9, -6.4), rel=0.02)


@pytest.mark.parametrize("arguments", [{}, {"position": "x"}, {"position": ("y", "x")}])
def test_walkers_who_sway_round_an_oval(arguments):
    oval = 4 * np.cos(TURN) + 1.8j * np.sin(TURN)
    times, lap = np.arange(0, 60, 0.04), length_of(oval)
    along = 0.6 * times[:, None] + np.arange(14) * lap / 14
    points = on(oval, along, 0.07 * np.sin(4 * times[:, None] + np.arange(14)))
    table = long_table(times, points + jitter(along.shape, 0.005, 0.05))
    traffic = read_trajectories(table, **arguments)
    assert (traffic.ring_length, measure(traffic).mean_speed) == approx((lap, 0.6), rel=0.01)


def test_walkers_who_come_into_the_picture_again_on_each_lap():
    times = np.arange(0, 100, 0.04)
    along = (0.5 * times[:, None] + 0.8 * np.arange(20)) % 16
    points = along + 0.05j * np.sin(4 * times[:, None] + np.arange(20))
    table = long_table(times, points + jitter(along.shape, 0.005, 0.02))
    found = measure(read_trajectories(table[table.x < 4]))
    assert (found.mean_speed, found.density) == approx((0.5, 1 / 0.8), rel=0.02)


def test_one_coordinate_of_an_oval_is_flagged():
    times = np.tile(np.arange(0, 24.1, 0.5), 4)
    walker = np.repeat(np.arange(4), 49)
    with pytest.warns(UserWarning, match="to and fro and get nowhere"):
        measure(Trajectories(walker, times, 3 * np.cos(np.pi * (times / 6 + walker / 2))))


def test_two_lanes_of_a_bend_that_no_car_is_seen_to_drive_all_of(highway):
    times, along = highway.times[:300], highway.positions[:300, -70:-20]
    along = along - along.min()
    lane = np.broadcast_to(np.arange(50) % 2, along.shape)
    points = on(CURVES["bends"], along, 3.5 * lane - 1.75) + jitter(along.shape, 0.1, 0)
    traffic = read_trajectories(long_table(times, points, lane=lane.ravel()))
    assert np.ptp(traffic.position - along.T.ravel()) < 0.006 * along.max()


def test_crossing_streets_are_not_one_road():
    times = np.arange(60.0)
    along = 10 * times[:, None] - 30 * np.arange(6) - 250
    with pytest.raises(ValueError, match=r"off it\. Choose the rows of one road"):
        read_trajectories(long_table(times, along * np.tile([1, 1j], 3)))


@pytest.mark.parametrize("with_speed", [True, False])
def test_edges_that_close_a_ring(newell_ring, with_speed):
    ring = newell_ring(duration=100, rate=10)
    car, time, place = ring.columns()
    starts = np.array([0, 57, 57.4, 115, 172.5])  # the second is a junction that most skip
    edge = np.searchsorted(starts, place, side="right") - 1
    table = pd.DataFrame({"time": time, "id": car, "relative_position": place - starts[edge]})
    table["edge_id"] = np.array(["bottom", ":corner", "right", "top", "left"])[edge]
    if with_speed:
        table["speed"] = np.gradient(ring.positions, 0.1, axis=0).ravel()
    traffic = read_trajectories(table.assign(x=0.0, y=0.0, lane_number=0))
    assert (traffic.ring_length, measure(traffic).wave_speed) == approx((230, -6.4), rel=2e-3)


def test_links_that_are_not_one_road_come_with_a_chain_that_is():
    time = np.arange(30.0)
    routes = {"a": ("in", "short", "out"), "b": ("in", "long", "long", "out")}
    rows = []
    for name, route in routes.items():
        time = np.arange(10 * len(route))
        link = np.array(route)[time // 10]
        start = pd.Series(time).groupby(link).transform("min")
        rows.append(pd.DataFrame({"id": name, "t": time, "link": link, "x": 10 * (time - start)}))
    with pytest.raises(ValueError, match=r"different routes.*\['in', 'long', 'out'\]"):
        read_trajectories(pd.concat(rows))
    chain = read_trajectories(pd.concat(rows), where={"link": ["in", "long", "out"]})
    assert measure(chain).mean_speed == approx(10)


@pytest.mark.parametrize("platoon_size", [1, 5])
def test_a_real_uxsim_run_with_a_signal_and_a_merge(platoon_size):
    from uxsim import World

    world = World(deltan=platoon_size, tmax=900, print_mode=0, save_mode=0, random_seed=0)
    for name, x in (("o", 0), ("ramp", 0), ("merge", 1), ("d", 3)):
        world.addNode(name, x, 0)
    world.addNode("light", 2, 0, signal=[40, 30])
    for a, b, length in (("o", "merge", 1000), ("merge", "light", 730), ("light", "d", 500)):
        world.addLink(a + b, a, b, length=length, free_flow_speed=20, jam_density=0.2)
    world.addLink("ramp", "ramp", "merge", length=300, free_flow_speed=20, jam_density=0.2)
    world.adddemand("o", "d", 0, 500, 0.35)
    world.adddemand("ramp", "d", 0, 500, 0.05)
    world.exec_simulation()
    table = world.analyzer.vehicles_to_pandas()
    traffic = read_trajectories(table)
    found, on_road = measure(traffic), table[table.x >= 0]
    assert traffic.lanes == ("main", "ramp")
    assert found.mean_speed == approx(on_road.v.mean(), rel=0.01)
    assert found.n_vehicles == on_road.name.nunique() * platoon_size
    approach = read_trajectories(table, where={"link": "omerge"})
    assert measure(approach, 100, 450).flow == approx(0.35, rel=0.03)
    if platoon_size == 1:
        assert (found.jam_spacing, found.wave_speed) == approx((5, -5), rel=0.02)
    else:
        with pytest.raises(ValueError, match="deltan=1"):
            fit(approach)


def test_a_straight_corridor_is_not_lengthened_by_sway():
    times, walkers = np.arange(0, 60, 0.04), np.arange(40)
    along = 0.5 * times[:, None] - 0.7 * walkers
    table = long_table(times, along + 0.07j * np.sin(4 * times[:, None] + walkers))
    assert measure(read_trajectories(table.query("0 < x < 3.5"))).mean_speed == approx(0.5)


def test_a_chain_of_links_keeps_the_junctions_between_them():
    # At 10 m/s over 95 m of road, 30 m of junction and 100 m more. One car comes from a ramp.
    car, time = np.indices((4, 23)).reshape(2, -1)
    part = np.digitize(10 * time, [95, 125])
    names = np.array([["in_0", ":j_0_0", "out_0"], ["ramp_0", ":j_1_0", "out_0"]])
    table = {"vehicle_id": car, "timestep_time": time + 3 * car}
    table |= {"vehicle_pos": 10 * time - np.array([0, 95, 125])[part]}
    table |= {"vehicle_lane": names[car // 3, part]}
    traffic = read_trajectories(pd.DataFrame(table), where={"link": "in,out"})
    assert traffic.position == approx(10 * time[(car < 3) | (part == 2)])


@pytest.mark.parametrize("curve", ["eight", "there and back"])
@pytest.mark.parametrize("lost", [slice(400), slice(130, 180)])
def test_long_gaps_on_a_track_that_is_driven_again_and_again(curve, lost):
    times = np.arange(0, 500, 0.5)
    along = 12 * times[:, None] + [25, 0]
    points = on(CURVES[curve], along)
    # Neither car has a record of some bends, so only another lap shows them.
    points[130:180, 0], points[lost, 1] = np.nan, np.nan
    traffic = read_trajectories(long_table(times, points))
    misses = traffic.position - along[np.round(traffic.time * 2).astype(int), traffic.vehicle]
    assert np.ptp(misses) < 10
