import numpy as np
import pytest

from udov_mesa.measured import measure, read_trajectories

HEAD = "# A made-up run\n# 2 cars, and circuit length is 230m.\n"
FIRST = "227.500 0.000\n230.000 0.333\n2.500 0.667\n"
SECOND = "10.000 0.000\n9.250 0.333\n12.000 0.667\n"
CLEAN = HEAD + FIRST + "\n" + SECOND
POSITIONS = [227.5, 230, 232.5, 10, 9.25, 12]

SAVED_AS = {
    "clean": CLEAN,
    "last blank line": CLEAN + "\n",
    "no last newline": CLEAN.rstrip(),
    "utf-16 and crlf": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "japanese comment": ("# 渋滞実験\n" + CLEAN).encode("cp932"),
    "title": "Run of 5 May\n\n" + CLEAN.upper(),
    "tabs": CLEAN.replace("0 0", "0\t0"),
    "commas": CLEAN.replace("0 0", "0,0").replace("\n\n", "\n,\n"),
    "semicolons": CLEAN.replace("0 0", "0;0").replace(".", ",").replace("\n\n", "\n;\n"),
    "blank lines lost": HEAD + FIRST + SECOND,
    "blank lines added": CLEAN.replace("\n", "\n\n"),
    "comments between": HEAD + "# car 1\n" + FIRST + "\n\n# car 2\n" + SECOND,
    "block out of order": HEAD + FIRST + "\n9.250 0.333\n10.000 0.000\n12.000 0.667\n",
    "missing sample": CLEAN + "NaN 1.000\n",
    "count after its name": CLEAN.replace("2 cars", "Run 1: the number of vehicles is 2"),
    "count not understood": CLEAN.replace("2 cars", "two cars"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_blocks_become_cars(saved, form):
    traffic = read_trajectories(saved(SAVED_AS[form], "case1.data"))
    assert (traffic.names, traffic.ring_length) == (("1", "2"), 230)
    assert traffic.time.tolist() == [0, 0.333, 0.667] * 2
    assert traffic.position.tolist() == POSITIONS


def test_a_file_of_the_real_size_with_its_backward_steps(saved, newell_ring):
    traffic = read_trajectories(saved(newell_ring().noisy(0.1, spikes=0.03).ring_file()))
    steps = np.diff(traffic.position)[np.diff(traffic.vehicle) == 0]
    assert (steps < -1).sum() > 100
    found = measure(traffic)
    assert (found.n_vehicles, found.n_jams, found.end) == (22, 1, 250)
    assert (found.jam_spacing, found.wave_speed) == pytest.approx((5.9, -6.4), rel=0.01)


def test_another_number_in_the_comment_is_not_the_count(saved, newell_ring):
    text = newell_ring(duration=5).ring_file().replace("cars is", "cars in run 1 is")
    assert read_trajectories(saved(text)).n_vehicles == 22


def test_without_its_comments_it_needs_the_length(saved):
    path = saved(FIRST + "\n" + SECOND)
    with pytest.raises(ValueError, match="give ring_length"):
        read_trajectories(path)
    assert read_trajectories(path, 230).position.tolist() == POSITIONS


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (HEAD, {}, "no lines of position and time"),
        (HEAD + FIRST, {}, "says that it has 2 cars, but there are 1 blocks"),
        (CLEAN + "14.000\n", {}, "line 10: '14.000' is not a position and a time"),
        (CLEAN + "14.x 1.000\n", {}, "line 10: 'position' is '14.x', not a number"),
        (CLEAN, {"ring_length": 250}, "230 m long, but ring_length is 250"),
        (CLEAN, {"lane": 1}, "no lanes"),
    ],
)
def test_faults_are_named(saved, text, arguments, message):
    with pytest.raises(ValueError, match=message):
        read_trajectories(saved(text), **arguments)


def test_shuffled_lines_cannot_be_told_apart(saved, newell_ring):
    lines = newell_ring(duration=20).ring_file().splitlines(True)
    shuffled = lines[:3] + np.random.default_rng(0).permutation(lines[3:]).tolist()
    with pytest.raises(ValueError, match=r"line \d+: .* must stay in order"):
        read_trajectories(saved("".join(shuffled)))
