import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from udov_mesa import ParameterError, figures
from udov_mesa.figures.study_tables import sweep_curves

RUNS = pd.DataFrame(
    {
        "n_vehicles": [10, 20, 20],
        "start": ["jam", "jam", "even"],
        "density": [0.1, 0.2, 0.2],
        "flux": [0.3, 0.4, 0.6],
    }
)


def drawn(draw, table, **options):
    ax = Figure().add_subplot()
    assert draw(table, ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def data(ax, *, marks):
    lines = [line for line in ax.lines if (line.get_linestyle() == "None") == marks]
    return sorted(np.round(line.get_xydata(), 9).tolist() for line in lines)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_runs_lie_over_the_three_branches():
    ax = drawn(figures.fundamental_diagram, RUNS.assign(stop_headway=6, max_speed=4))
    assert data(ax, marks=True) == [[[0.1, 0.3], [0.2, 0.4]], [[0.2, 0.6]]]
    assert data(ax, marks=False) == [
        [[0, 0], [0.1, 0.4]],
        [[0.1, 0.4], [0.166666667, 0.666666667]],
        [[0.1, 0.4], [0.5, 0]],
        [[0.166666667, 0], [0.5, 0]],
    ]
    assert legend(ax) == ["One jam", "Even, at rest", "Plain udOV", "Metastable"]


def test_in_vehicles_a_kilometre_and_an_hour():
    ax = drawn(figures.fundamental_diagram, RUNS[:1], units="si", lines=False)
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[20, 2160]]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Density (vehicles/km)", "Flux (vehicles/h)")
    ax = drawn(figures.fundamental_diagram, RUNS[:1].assign(cell_length=10), units="si")
    assert data(ax, marks=True) == [[[10, 2160]]]


def test_each_rule_has_its_colour_and_its_lines():
    table = RUNS[:2].assign(rule=["fukui-ishibashi", "nasch"])
    ax = drawn(figures.fundamental_diagram, table)
    assert legend(ax) == ["Fukui–Ishibashi", "Nagel–Schreckenberg", "Classic rule, exact"]
    assert data(ax, marks=False) == [[[0, 0], [0.25, 0.75]], [[0.25, 0.75], [1, 0]]]


def test_a_cell_is_split_by_the_shares_of_its_regimes():
    table = pd.DataFrame(
        {
            "headway": [4, 4, 4, 4, 6, 6],
            "amplitude": [1, 1, 1, 1, 1, 2],
            "regime": ["stable", *["absolute"] * 3, "oscillatory", "oscillatory"],
        }
    )
    ax = drawn(figures.phase_diagram, table)
    boxes = {
        area.get_label(): [path.get_extents().bounds for path in area.get_paths()]
        for area in ax.collections
    }
    assert boxes["stable"] == [(-0.5, -0.5, 1, 0.25)]
    assert boxes["absolute"] == [(-0.5, -0.25, 1, 0.75)]
    assert boxes["oscillatory"] == [(0.5, -0.5, 1, 1), (0.5, 0.5, 1, 1)]
    assert legend(ax) == ["Stable", "Absolute", "Oscillatory", "Not run"]
    assert [label.get_text() for label in ax.get_xticklabels() if label.get_text()] == ["4", "6"]
    assert ax.get_ylabel().startswith("Amplitude")


def test_curves_are_means_over_replicates_with_a_line_for_each_field_value():
    table = pd.DataFrame(
        {
            "n_vehicles": [1, 1, 2, 2, 3, 3] * 2,
            "zones": ["a"] * 6 + ["b"] * 6,
            "zones.speed_limit": [1] * 6 + [2] * 6,
            "flux": np.arange(12.0),
        }
    )
    ax = drawn(sweep_curves, table)
    assert [bars[0].get_ydata().tolist() for bars in ax.containers] == [
        [0.5, 2.5, 4.5],
        [6.5, 8.5, 10.5],
    ]
    assert legend(ax) == ["zones.speed_limit = 1", "zones.speed_limit = 2"]


@pytest.mark.parametrize(
    ("draw", "table", "options", "message"),
    [
        (figures.fundamental_diagram, [1], {}, "DataFrame of a sweep"),
        (figures.fundamental_diagram, RUNS.assign(flux=np.nan), {}, "no run with"),
        (figures.fundamental_diagram, RUNS, {"units": "miles"}, "units must be"),
        (figures.fundamental_diagram, RUNS.assign(cell_length=[5, 6, 7]), {"units": "si"}, "mixes"),
        (figures.phase_diagram, RUNS, {}, "no column 'regime'"),
        (figures.phase_diagram, RUNS.assign(regime="stable", headway=[1, 2, 3]), {}, "two axes"),
    ],
)
def test_a_table_that_cannot_be_drawn_is_refused(draw, table, options, message):
    with pytest.raises(ParameterError, match=message):
        drawn(draw, table, **options)


def test_the_idms_line_is_that_of_the_tables_own_scale_and_parameters():
    """Uniform flow at speed v has the gap (min_gap + v × time_gap) / √(1 − (v/T)⁴)."""
    model = {"rule": "idm", "stop_headway": 700, "max_speed": 500, "cell_length": 0.01}
    table = RUNS.assign(**model, step_duration=0.25, rule_parameters="{time_gap=8.0}")
    ax = figures.fundamental_diagram(table, Figure().add_subplot())
    [line] = [line for line in ax.lines if line.get_label() == "Uniform"]
    density, flux = line.get_xydata()[5:].T
    speed = flux / density  # the default min_gap of 2 m is 200 cells
    gap = (200 + 8 * speed) / np.sqrt(1 - (speed / 500) ** 4)
    assert 1 / density == pytest.approx(gap + 700 - 200)
