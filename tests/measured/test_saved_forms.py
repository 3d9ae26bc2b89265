import gzip

import pytest

from udov_mesa.measured import measure, read_trajectories
from udov_mesa.measured.formats import options

ROWS = [("a", 0, 990.5), ("a", 0.5, 1000.25), ("Öl", 0, 1020), ("Öl", 0.5, 1030.75)]
CLEAN = "vehicle,time,position\n" + "".join(f"{v},{t},{x}\n" for v, t, x in ROWS)
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NGSIM = "Vehicle_ID,Frame_ID,v_Width,Local_Y,Lane_ID\n"


def rows(traffic):
    return [tuple(row) for row in traffic.to_frame().round(9).values.tolist()]


SAVED_AS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf twice": CLEAN.replace("\n", "\r\r\n"),
    "decimal commas": GERMAN,
    "decimal commas in tabs": GERMAN.replace(";", "\t"),
    "decimal commas in quotes": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": CLEAN.replace("1000.25", '"1,000.25"').replace("1020", '"1,020"'),
    "german thousands": GERMAN.replace("10", "1.0"),
    "french thousands": GERMAN.replace("10", "1\u202f0"),
    "title": "Vehicle time and position, run 3\n\nsep=,\n" + CLEAN,
    "comments": "# made today\n# " + CLEAN.replace("Öl,0,", "# second car\nÖl,0,"),
    "letter case": " Vehicle ID , TIME [s] ,Position (M)\n" + BODY,
    "row of units": "vehicle,time,position\n,s,m\n" + BODY,
    "spaces": "vehicle  time (s)  position\n" + BODY.replace(",", "   "),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "trailing commas": "vehicle,time,position\n" + BODY.replace("\n", ",\n"),
    "shuffled": "vehicle,time,position\n" + "".join(reversed(BODY.splitlines(True))),
    "row of sums": CLEAN + "Total,1,4041.5\n",
    "row commented out": CLEAN + "#a,1,5\n#a,2,9\n",
    "full-width digits": CLEAN.replace("990.5", "９９０．５"),
    "two files joined": CLEAN + CLEAN,
    "missing samples": CLEAN + "a,1,\na,1.5,NaN\na,2,#N/A\n",
    "index column": ",vehicle,time,position\n" + "".join(f"7,{r}" for r in BODY.splitlines(True)),
    "cell of two lines": "vehicle,time,position,note\n" + BODY.replace("\n", ',"x\ny"\n'),
    "clock times": CLEAN.replace(",0,", ",08:59:59.5,").replace(",0.5,", ",09:00:00,"),
    "dates": CLEAN.replace(",0,", ",2024/01/31 23:59:59.5,").replace(",0.5,", ",2024-02-01T00:00,"),
    "other units": "car,t_ms,x (km)\n" + "".join(f"{v},{t * 1e3},{x / 1e3}\n" for v, t, x in ROWS),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(saved, form):
    assert rows(read_trajectories(saved(SAVED_AS[form]))) == ROWS


def test_units_that_were_assumed_are_reported(saved):
    assert read_trajectories(saved(CLEAN)).notes == (
        "'time' states no unit and is read as seconds.",
        "'position' states no unit and is read as metres.",
    )
    assert read_trajectories(saved("vehicle,time_s,position_m\n" + BODY)).notes == ()


def test_the_user_names_columns_and_units(saved):
    path = saved("Wagen;Bild;Weg;Spur\n1;0;10;L\n1;15;20;L\n2;0;5;R\n")
    names = {"vehicle": "wagen", "time": "Bild", "position": "Weg", "lane_column": "Spur"}
    traffic = read_trajectories(path, **names, lane="l", time_unit="1/30", position_unit="ft")
    assert rows(traffic) == [("1", 0, 3.048), ("1", 0.5, 6.096)]


def test_three_digits_after_a_comma(saved):
    path = saved("vehicle\ttime\tposition\n1\t0\t999\n1\t1\t1,001\n1\t2\t1,003\n")
    with pytest.raises(ValueError, match=r"line 3: 'position' is '1,001'.*Give decimal"):
        read_trajectories(path)
    assert read_trajectories(path, decimal=".").position.tolist() == [999, 1001, 1003]
    settled = saved("vehicle;time;position\n1;0,000;1,000\n1;0,333;4,250\n")
    assert read_trajectories(settled).position.tolist() == [1, 4.25]


def test_ngsim_is_in_tenths_of_a_second_and_feet(saved):
    path = saved(NGSIM + "7,10,6,100,2\n7,11,6,104,2\n8,10,18,50,3\n8,11,18,53,3\n")
    traffic = read_trajectories(path, lane=2)
    assert rows(traffic) == [("7", 1, 30.48), ("7", 1.1, 31.6992)]
    assert "feet" in traffic.notes[1]


def test_ngsim_text_without_a_header(saved):
    line = "  7  {}  9  1113433136100  6.1  {}  0  0  14  6  2  40  0  1  0  0  0  0\n"
    path = saved(line.format(10, 100) + line.format(11, 104))
    assert rows(read_trajectories(path)) == [("7", 1, 30.48), ("7", 1.1, 31.6992)]


def test_time_in_another_lane_is_not_counted(saved):
    lanes = [1] * 10 + [2] * 10 + [1] * 10
    places = [2 * k for k in range(10)] + [18 + 5 * k for k in range(1, 11)]
    places += [68 + 2 * k for k in range(1, 11)]
    text = "".join(f"7,{k},6,{x},{n}\n" for k, (x, n) in enumerate(zip(places, lanes, strict=True)))
    assert measure(read_trajectories(saved(NGSIM + text), lane=1)).mean_speed == pytest.approx(
        6.096
    )


def test_an_id_that_ngsim_uses_again_is_another_track(saved):
    path = saved(NGSIM + "7,10,6,900,2\n7,11,6,904,2\n7,9000,6,10,2\n7,9001,6,14,2\n")
    assert read_trajectories(path).track.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", {}, "is empty"),
        ("vehicle,time,position\n", {}, "no row with a position"),
        ("Title\nvehicle,time,speed\n1,0,3\n", {}, "line 2: there is no column for the position"),
        (CLEAN, {"position": "arc"}, "no column 'arc' for the position among 'vehicle'"),
        (CLEAN, {"position": "time"}, "one column cannot play two parts"),
        (CLEAN, {"lane_column": "Spur"}, "no column 'Spur' for the lane"),
        ("id,t,x,s\n1,0,1,2\n", {}, "'x' and 's' could each be the position"),
        ("Flow,Speed,Occupancy\n900,61,0.1\n", {}, "loop detector gives, and not trajectories"),
        (CLEAN, {"where": {"Vehicel": "a"}}, "no column 'Vehicel'. Did you mean 'vehicle'"),
        (CLEAN, {"where": {"vehicle": "z"}}, r"no vehicle 'z'. It has 'a' \(2 rows\), 'öl'"),
        (CLEAN, {"where": {"recording": 1}}, "no recording to choose by"),
        (CLEAN, {"where": "a"}, "where must be columns with their values"),
        (CLEAN + "a,1,12 m\n", {}, "line 6: 'position' is '12 m', not a number"),
        ("t,id,x\n#DIV/0!,1,5\n", {}, "line 2: 't' is '#DIV/0!', not a number"),
        (CLEAN + "a,1,inf\n", {}, "line 6: 'position' is 'inf', not a number"),
        (CLEAN + 'a,1,"10,5"\n', {}, "line 6: .* not a number with the decimal mark '.'"),
        (CLEAN + "a,1,1010,5\n", {}, "line 6: .* has 4 cells, but the header has 3. If numbers"),
        (CLEAN + "a,1\n", {}, "line 6: 'a,1' has 2 cells"),
        (CLEAN + ",1,5\n", {}, "line 6: 'vehicle' is empty"),
        (CLEAN + "Total,,4041.5\n", {}, "line 6: 'time' is empty"),
        (CLEAN + "a,31/01/2024 08:00,5\n", {}, "line 6: .* Write dates as"),
        (CLEAN.replace("a,0.5", '"a,0.5'), {}, "line 3: a quotation mark is not closed"),
        (CLEAN + "\n\na,0.5,7\n", {}, r"line 8: vehicle 'a' is at 7 m .* \(line 3\)"),
        (
            "id,frame,x\n1,0,0\n1,1,1\n",
            {},
            "'frame' is not in a unit of known size. Give time_unit",
        ),
        ("id,FrameIdx,x\n1,0,0\n1,1,1\n", {"time": "FrameIdx"}, "not in a unit of known size"),
        (
            "Vehicle_ID,Global_Time,Local_Y,v_Width\n1,0.1,0,2\n1,0.2,1,2\n",
            {},
            r"drive at 1e\+04 m/s .* Give time_unit and position_unit",
        ),
        ("id,t,x (px)\n1,0,0\n1,1,1\n", {}, r"'x \(px\)' is not in a unit of known size"),
        ("id,t,x\n1,0,0\n1,100,1\n", {}, "sampled every 100 s. Give time_unit"),
        ("id,t_s,x\n1,0,0\n1,1,900\n", {}, "drive at 900 m/s .* Give position_unit"),
        (NGSIM + "7,1,6,1,2\n", {"lane": 5}, "has no lane '5'"),
        (CLEAN, {"lane": 1}, "has no lane column"),
        (CLEAN, {"time_unit": "days"}, "time_unit must be one of 's', 'ms'"),
        (CLEAN, {"position_unit": 0}, "position_unit must be one of 'm'"),
        (CLEAN, {"decimal": ";"}, "decimal must be one of"),
        (CLEAN, {"vehicle": 0}, "vehicle must be a column's name"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "broken gzip"),
    ],
)
def test_what_cannot_be_read_without_guessing_names_its_cause(saved, text, arguments, message):
    with pytest.raises(ValueError, match=message):
        read_trajectories(saved(text), **arguments)


@pytest.mark.parametrize("oddity", ["", "\n", "# note\n", '"b",0,1\n'])
def test_lines_are_counted_right_deep_in_a_file(saved, oddity):
    body = [f"a,{k},{k}\n" for k in range(9000)]
    body[3000] += oddity
    body[8000] = "a,8000,?\n"
    with pytest.raises(ValueError, match=f"line {8002 + bool(oddity)}: 'x' is '[?]'"):
        read_trajectories(saved("id,t,x\n" + "".join(body)))


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("ending", ["", ","])
def test_a_row_that_is_too_long_is_found_deep_in_a_file(saved, delimiter, ending):
    body = [f"a,{k},{k}{ending}\n" for k in range(9000)]
    body[8000] = "a,8000,8000,5\n"
    text = ("id,t,x\n" + "".join(body)).replace(",", delimiter)
    with pytest.raises(ValueError, match=r"line 8002: .* has 4 cells"):
        read_trajectories(saved(text))


def test_columns_that_are_padded_only_deep_in_a_file(saved):
    body = [f"a {k} {2 * k}\n" if k < 8000 else f" a   {k}\t {2 * k} \n" for k in range(9000)]
    traffic = read_trajectories(saved("id t x\n" + "".join(body)))
    assert traffic.position.tolist() == [*range(0, 18000, 2)]


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file"):
        read_trajectories(tmp_path / "none.csv")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        read_trajectories(tmp_path)


def test_too_many_rows_are_refused_before_parsing(saved):
    with pytest.raises(ValueError, match="5,000,001 rows, and the limit is 5,000,000"):
        read_trajectories(saved("vehicle,time,position\n" + "x\n" * (options.MAX_ROWS + 1)))


def test_too_large_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(options.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="more than 1 GB"):
        read_trajectories(tmp_path / "huge.csv")
