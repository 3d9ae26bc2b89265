"""Wide tables, pairs, lanes, and tables that mix several roads."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from udov_mesa import edie, fit
from udov_mesa.cli import main
from udov_mesa.measured import Trajectories, measure, read_trajectories

FOOT = 0.3048
TIME = np.arange(0, 20, 0.5)


def platoon(n=3, speed=10.0, spacing=25.0, first=0, **more):
    """Cars at an even speed; the first is in front."""
    car, time = (column.ravel() for column in np.meshgrid(np.arange(n), TIME, indexing="ij"))
    place = 1000 + speed * time - np.sign(speed) * spacing * car
    return pd.DataFrame({"vehicle": first + car, "time": time, "position": place, **more})


def ngsim(unit=FOOT, began=0, site="a", direction=2, **cars):
    rows = platoon(**cars)
    return pd.DataFrame(
        {
            "Vehicle_ID": rows.vehicle,
            "Frame_ID": (990 + 10 * rows.time).astype(int),
            "Global_Time": (1.2e12 + 1000 * (began + rows.time)).astype(int),
            "Local_Y": (rows.position / unit).round(3),
            "v_length": 4.4 / unit,
            "v_Vel": 10 / unit,
            "Lane_ID": 1,
            "Direction": direction,
            "Location": site,
        }
    )


def wide():
    table = {"Time": TIME}
    for rank, car in enumerate((1, 2, 4)):
        along = 1000 + 10 * TIME - 25 * rank
        table |= {f"Speed{car}": 10.0, f"E{car}": 0.6 * along, f"N{car}": 0.8 * along}
        table |= {f"Driver{car}": "ACC", f"IVS{car}": 20.5}
    frame = pd.DataFrame(table)
    frame.loc[5:7, ["E2", "N2", "Speed2"]] = np.nan
    return frame


def pairs():
    parts = [
        {"Time": TIME, "leader_position(m)": v * TIME + 25, "follower_position(m)": v * TIME}
        | {"leader_speed(m/s)": v, "follower_speed(m/s)": v, "trajectory_number": number}
        for number, v in ((7, 9.5), (8, 10.5))
    ]
    return pd.concat(map(pd.DataFrame, parts))


def by_link():
    rows = platoon()
    link, place = np.divmod(rows.position, 70.5)
    columns = {"SIMSEC": rows.time, "NO": rows.vehicle, r"LANE\LINK\NO": link.astype(int)}
    return pd.DataFrame(columns | {r"LANE\INDEX": 1, "POS": place, "SPEED": 36.0})


def on_globe():
    rows = platoon()  # a degree of latitude is 111,132 m long at 45°
    return rows.assign(lon=8.6, lat=45 + rows.pop("position") / 111_132)


def two_lanes():
    return pd.concat([platoon(lane="left"), platoon(first=3, lane="right")])


def to_text(**options):
    return lambda frame, path: frame.to_csv(path, index=False, **options)


def with_title(frame, path):
    text = frame.to_csv(index=False).replace("\n", "\n\n" + "," * (frame.shape[1] - 1) + "\n")
    path.write_text("Date,1,1,2030\nVehicle_order,A,B,C,\nNumber_of_vehicles,3\n" + text)


def to_excel(frame, path):
    with path.open("wb") as file:
        frame.to_excel(file, index=False, startrow=2, engine="openpyxl")


SAVED_AS = {
    "csv": to_text(),
    "utf-16 and tabs": to_text(encoding="utf-16", sep="\t"),
    "german": to_text(encoding="cp1252", sep=";", decimal=",", lineterminator="\r\n"),
    "all in quotes": to_text(encoding="utf-8-sig", quoting=1),
    "other case": lambda frame, path: frame.rename(columns=str.swapcase).to_csv(path),
    "shuffled": lambda frame, path: frame.sample(frac=1, random_state=0).to_csv(path),
    "title and empty rows": with_title,
    "parquet": pd.DataFrame.to_parquet,
    "excel": to_excel,
    "frame": None,
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("shape", [platoon, ngsim, wide, pairs, by_link, on_globe, two_lanes])
def test_every_shape_survives_every_way_of_saving(tmp_path, shape, form):
    source = shape()
    if save := SAVED_AS[form]:
        save(source, source := tmp_path / "data")
    found = measure(read_trajectories(source))
    assert (found.mean_speed, found.density) == approx((10, 1 / 25), rel=1e-4)
    assert found.n_vehicles == {pairs: 4, two_lanes: 6}.get(shape, 3)


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        (pairs(), {}),
        (pairs(), {"vehicle": "trajectory_number", "position": "follower_position(m)"}),
        (pairs().drop(columns="trajectory_number"), {}),
        (pairs().set_axis(["t", "Pos_LV", "Pos_FAV", "v_LV", "v_FAV", "case_id"], axis=1), {}),
    ],
)
def test_each_pair_is_two_vehicles_of_its_own(table, arguments, tmp_path):
    read_trajectories(table, **arguments).to_csv(tmp_path / "again.csv")
    for traffic in (
        read_trajectories(table, **arguments),
        read_trajectories(tmp_path / "again.csv"),
    ):
        slow, fast = traffic.following()
        assert (slow.speed, slow.leader_speed, fast.speed) == (
            approx(9.5),
            approx(9.5),
            approx(10.5),
        )
        assert (slow.spacing, fast.spacing) == (approx(25), approx(25))
        assert (slow.follower[2:], slow.leader[2:]) == ("follower", "leader")
        assert np.isnan(measure(traffic).flow)
    with pytest.raises(ValueError, match="separate pairs"):
        fit(traffic)


def test_pairs_taken_for_one_road_are_flagged():
    rows = platoon(spacing=2.7)
    with pytest.warns(UserWarning, match=r"no lane carries 3\.7 vehicles a second"):
        measure(read_trajectories(rows))


def test_the_portals_export_leads_from_one_choice_to_the_next(saved, capsys):
    parts = [
        ngsim(site="b", n=5),
        ngsim(n=4, spacing=20),
        ngsim(n=4, began=900, first=2, spacing=30),
        ngsim(direction=4, speed=-10, first=50),
    ]
    grouped = pd.concat(parts).map(lambda cell: cell if isinstance(cell, str) else f"{cell:,}")
    command = ["compare", str(saved(grouped.to_csv(index=False)))]
    for listed in ("'a' (440 rows), 'b' (200 rows)", "'2' (320 rows), '4'", "'1' (160 rows), '2'"):
        assert main(command) == 1
        error = capsys.readouterr().err
        assert listed in error
        command += re.search(r"Choose with (.*)\.", error)[1].split()
    main(command)
    assert "density      0.0500 vehicles/m\n  flow         0.500" in capsys.readouterr().out
    later = read_trajectories(command[1], where={"location": "A", "direction": 2, "recording": 2})
    assert measure(later).density == approx(1 / 30, rel=1e-4)
    back = read_trajectories(command[1], where={"Location": "a", "Direction": 4})
    assert measure(back).mean_speed == approx(10, rel=1e-4)


def test_a_clock_that_a_spreadsheet_rounded_is_not_taken_for_recordings():
    assert read_trajectories(ngsim().assign(Global_Time=1.2e12)).n_vehicles == 3


@pytest.mark.parametrize(("column", "first"), [("recordingId", 3), ("Versuch", 0), ("run", 0)])
def test_a_column_that_tells_records_apart_is_found(column, first):
    both = pd.concat([platoon(**{column: 1}), platoon(first=first, spacing=20, **{column: 2})])
    with pytest.raises(ValueError, match=rf"'1' \(120 rows\), '2' .* where={{'{column}': '1'}}"):
        read_trajectories(both)
    assert measure(read_trajectories(both, where={column: 2})).density == approx(1 / 20)


def test_a_location_that_changes_along_the_way_needs_no_choice():
    assert read_trajectories(platoon().eval("location = position > 1080")).n_vehicles == 3


def test_a_drones_view_of_both_carriageways():
    east, west = platoon(laneId=5, y=21.0), platoon(speed=-12, first=3, laneId=2, y=9.0)
    both = pd.concat([east, west]).rename(columns={"position": "x", "vehicle": "id"})
    both["frame"] = both.pop("time") * 25
    with pytest.raises(ValueError, match=r"both directions: 'forward' \(120 rows\), 'backward'"):
        read_trajectories(both, time_unit="1/25")
    for choice in ({"where": {"direction": "backward"}}, {"lane": 2}, {"where": {"laneId": [2]}}):
        assert measure(read_trajectories(both, time_unit="1/25", **choice)).mean_speed == approx(12)


def test_a_workbook_with_several_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "runs.xlsx") as book:
        platoon().to_excel(book, sheet_name="Dry")
        platoon(speed=7).to_excel(book, sheet_name="Wet")
    with pytest.raises(ValueError, match="the sheets 'Dry', 'Wet'"):
        read_trajectories(path)
    assert measure(read_trajectories(path, where={"sheet": "wet"})).mean_speed == approx(7)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="an Excel workbook that cannot be opened"):
        read_trajectories(path)


def test_a_frame_with_dates_an_index_and_a_bad_cell():
    frame = platoon()
    frame["time"] = pd.Timestamp("2030-01-01", tz="UTC") + pd.to_timedelta(frame.time, "s")
    assert measure(read_trajectories(frame.set_index(["vehicle", "time"]))).flow == approx(0.4)
    frame["position"] = frame.position.astype(object).mask(frame.index == 7, "far")
    with pytest.raises(ValueError, match="the DataFrame, row 7: 'position' is 'far'"):
        read_trajectories(frame)


@pytest.mark.parametrize("unit", [FOOT, 1])
def test_ngsim_is_in_the_unit_of_its_cars_lengths(unit):
    assert measure(read_trajectories(ngsim(unit))).mean_speed == approx(10, rel=1e-4)


def test_ngsim_without_the_cars_lengths_asks_about_the_unit():
    with pytest.warns(UserWarning, match="in feet or in metres"):
        read_trajectories(ngsim(1).drop(columns="v_length"))


def test_ngsims_map_coordinates_are_in_feet_too():
    rows = ngsim().eval("Global_X = 0.6 * Local_Y").eval("Global_Y = 0.8 * Local_Y")
    traffic = read_trajectories(rows, position="Global_Y")
    assert measure(traffic).mean_speed == approx(10, rel=1e-4)


@pytest.mark.parametrize(("speed", "unit"), [(60, None), (120, "m")])
def test_an_unlikely_speed_is_flagged(speed, unit):
    with pytest.warns(UserWarning, match=f"drive at {speed} m/s"):
        read_trajectories(platoon(speed=speed), time_unit="s", position_unit=unit)


def test_a_velocity_in_two_parts_is_checked_as_one():
    rows = platoon().eval("x = 0.3 * position").eval("y = 0.954 * position")
    rows = rows.drop(columns="position").assign(xVelocity=3, yVelocity=9.54)
    assert measure(read_trajectories(rows)).mean_speed == approx(10, rel=1e-3)


def test_speeds_that_contradict_the_positions_are_refused_or_flagged():
    half_converted = ngsim().assign(Local_Y=ngsim(1).Local_Y)
    with pytest.raises(ValueError, match=r"0\.305 times .* probably in feet\. Give position_unit"):
        read_trajectories(half_converted)
    in_feet = platoon(speed=10 / FOOT).assign(speed=10)
    with pytest.raises(ValueError, match=r"3\.28 times those in the column 'speed'"):
        read_trajectories(in_feet)
    assert measure(read_trajectories(in_feet, position_unit="ft")).mean_speed == approx(10)
    frames = platoon().assign(speed=10, time=lambda rows: rows.time * 2)
    with pytest.warns(UserWarning, match=r"0\.5 times"):
        read_trajectories(frames, time_unit=1, position_unit="m")


def test_a_trackers_comments_give_the_header_and_the_units(saved):
    rows = platoon(speed=50, spacing=70).assign(time=lambda rows: rows.time * 16, y=100, z=0)
    body = rows.to_csv(sep="\t", index=False, header=False)
    notes = "#framerate: 16\n#ID: a walker\n" + "# a remark\n" * 150
    with pytest.raises(ValueError, match=r"drive at 50 m/s .* Give position_unit"):
        read_trajectories(saved(notes + "#ID\tFR\tX\tY\tZ\n" + body))
    for text, arguments in [
        (notes + "# id frame x/cm y/cm z/cm\n", {}),
        (notes + "#X,Y,Z: the coordinates (in cm)\n\n#ID\tFR\tX\tY\tZ\n", {}),
        ("", {"vehicle": "1", "time": "2", "position": "3,4"}),
    ]:
        units = {"time_unit": "1/16", "position_unit": "cm"} if arguments else {}
        found = measure(read_trajectories(saved(text + body), **arguments, **units))
        assert (found.mean_speed, found.density) == approx((0.5, 1 / 0.7))


def test_vissims_comments_and_header(saved):
    comments = "$VISION\n* Table: cars\n*\n* SimSec; No; Lane\\Link; Lane\\Index; Pos\n*\n$VEHICLE:"
    traffic = read_trajectories(saved(comments + by_link().to_csv(sep=";", index=False)))
    assert traffic.notes == ("The links are joined into one road.",)
    assert measure(traffic).flow == approx(0.4)


def test_lanes_are_measured_together_or_one_by_one(saved, capsys):
    rows = pd.concat([platoon(lane=1), platoon(first=3, speed=20, spacing=50, lane=2)])
    traffic = read_trajectories(rows)
    assert (measure(traffic).mean_speed, measure(traffic).density) == approx((15, 4 / 150))
    assert measure(traffic.in_lane(2)) == measure(read_trajectories(rows, lane=2))
    assert main(["compare", str(saved(rows.to_csv()))]) == 1
    text, error = capsys.readouterr()
    assert re.search(r"\n  1 +0.0400 +0.400 +10.00 +none\n  2 +0.0200 +0.400 +20.00", text)
    assert "as lane: '1' (120 rows), '2' (120 rows). (Flag: --lane)" in error


def test_a_follower_has_another_leader_after_a_lane_change():
    rows = platoon().eval("lane = vehicle == 1 and time >= 10")
    stretches = Trajectories(rows.vehicle, rows.time, rows.position, lane=rows.lane).following(5)
    assert [(one.follower, one.leader, one.spacing.mean()) for one in stretches] == [
        ("1", "0", 25),
        ("2", "1", 25),
        ("2", "0", 50),
    ]


def test_tracks_run_by_frame_and_lane_from_the_rear(newell_ring):
    tracks = read_trajectories(two_lanes()).tracks([0, 4])
    assert (tracks.times.tolist(), tracks.bounds.tolist()) == ([0.25, 2.25], [0, 6, 12])
    assert tracks.vehicle[6:].tolist() == [2, 1, 0, 5, 4, 3]
    assert tracks.lane[6:].tolist() == [0, 0, 0, 1, 1, 1]
    assert tracks.position[6:9].tolist() == [972.5, 997.5, 1022.5]
    assert tracks.spacing[6:9].tolist() == [25, 25, -1]
    whole = edie(newell_ring().noisy().trajectories())
    assert whole["density"].mean() == approx(22 / 230, rel=0.01)
