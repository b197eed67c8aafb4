"""Rows of units, marks of censoring, and times written with colons."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from igsurv import DataError
from tests.io.files import MOTORS, ROWS, is_clean, notes, ods, read, statistical, xls, xlsx


def csv(a):
    return "\n".join(",".join(map(str, row)) for row in a)


def with_hours(write):
    return [
        ROWS[0],
        *([celsius, write(hours, failed), failed] for celsius, hours, failed in ROWS[1:]),
    ]


@pytest.mark.parametrize("save", [csv, xlsx, xls, ods])
@pytest.mark.parametrize(
    "units", [["°C", "h", ""], ["[deg]", "(op. hours)", "-"], ["C", "hrs", "1/0"], ["-", "-", "-"]]
)
def test_a_row_of_units(save, units):
    frame = read(save(a=[ROWS[0], units, *ROWS[1:]]))
    assert is_clean(frame)
    assert "Line 2 was taken as the columns' units" in notes(frame)


def test_a_unit_under_one_column():
    assert read("life\nh\n5\n6\n").to_dict("list") == {"life": [5, 6]}
    assert read("Bearings\nhours\n5\n6\n").to_dict("list") == {"hours": [5, 6]}


@pytest.mark.parametrize(
    "text",
    [
        "t,e\nlost,F\n5,F\n6,S\n",
        "t,e\n(lost),S\n5,F\n6,S\n",
        "t,e\nh,1\n5,1\n6,0\n",
        "t,e\nNA,C\n5,F\n6,S\n",
    ],
)
def test_a_row_of_data_is_not_taken_for_units(text):
    assert len(read(text)) == 3


@pytest.mark.parametrize("save", [csv, xlsx])
@pytest.mark.parametrize("mark", ["{}+", ">{}", "> {}", "{} +", "≥{}"])
def test_marks_of_censoring(save, mark):
    rows = with_hours(lambda hours, failed: hours if failed else mark.format(hours))
    alone = save(a=[row[:2] for row in rows])
    assert is_clean(read(alone, duration="hours", event="failed"))
    frame = read(alone)
    assert is_clean(frame.rename(columns={"event": "failed"}))
    assert "censored (23 of 40 rows)" in notes(frame)
    for options in ({}, {"event": "failed"}):
        frame = read(save(a=rows), duration="hours", **options)
        assert is_clean(frame)
        assert list(frame) == list(MOTORS)


def test_marks_keep_the_files_decimal_mark_and_fill_blank_events():
    frame = read("t;x;e\n1.200+;1,5;\n900;2,5;failed\n", duration="t", event="e")
    assert frame[["t", "e"]].to_dict("list") == {"t": [1200, 900], "e": [0, 1]}
    data = statistical("sav", pd.DataFrame({"weeks": ["6", "6.5+"]}))
    assert read(data).to_dict("list") == {"weeks": [6, 6.5], "event": [1, 0]}


@pytest.mark.parametrize(
    "text",
    ["T,her2\n5,2+\n6,0\n", "days,years\n5,5+\n6,1\n", "T,shift\n5,06:00:00\n", "time\n08:30\n"],
)
def test_what_may_be_no_duration_stays_text(text):
    frame = read(text)
    assert isinstance(frame.iloc[0, -1], str)
    assert "left as text" in notes(frame)


@pytest.mark.parametrize(
    ("save", "clock"),
    [(xlsx, "[h]:mm:ss"), (xlsx, "h:mm:ss"), (xls, "[h]:mm:ss"), (xls, "h:mm"), (ods, None)],
)
def test_time_cells_of_over_a_day(save, clock):
    rows = with_hours(lambda hours, _: timedelta(hours=hours))
    frame = read(save(clock, a=rows), duration="hours")
    assert is_clean(frame)
    assert "read in hours: 8064:00:00 is 8064" in notes(frame)


def test_elapsed_cells_of_an_xlsx_count_as_days_unless_a_unit_is_named():
    data = xlsx(a=[["life"], [timedelta(hours=36)], [timedelta(hours=6)]])
    for frame in (read(data), read(data, duration="life")):
        assert list(frame.life) == [timedelta(hours=36), timedelta(hours=6)]
        assert "count as days" in notes(frame)
    assert list(read(data, duration="life", clock_unit="hours").life) == [36, 6]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t\n1:30:00\n100:00:36\n", {}, [1.5, 100.01]),
        ("t\n1:30:00\n0:00:01.5\n", {"clock_unit": "seconds"}, [5400, 1.5]),
        ("t\n1 days 02:00:00\n0\n", {}, [26, 0]),
        ("t (min)\n1:30:00\n", {}, [90]),
        ("min life\n1:30:00\n", {}, [1.5]),
        ("t\n12:30\n", {"clock_unit": "minutes"}, [12.5]),
        ("t (mm:ss)\n12:30\n", {}, [12.5]),
        ("t,x\nh:mm,V\n12:30,1\n,2\n", {}, [12.5, np.nan]),
        ("t\n59:30\n1:02:00\n", {"clock_unit": "minutes"}, [59.5, 62]),
        ("t\n59:30\n1:30:00\n", {"clock_unit": "hours"}, [59.5, 1.5]),
        ("t\n1:30:00+\n>2:00:00\n", {}, [1.5, 2]),
    ],
)
def test_times_with_colons(text, options, expected):
    name = text.split("\n")[0].split(",")[0]
    np.testing.assert_allclose(read(text, duration=name, **options)[name], expected)


def test_parquet_keeps_its_lists_and_timedeltas():
    frame = pd.DataFrame({"hours": pd.to_timedelta([36, 6], "h"), "tags": [["a"], ["b", "c"]]})
    for options in ({}, {"duration": "hours"}):
        assert read(frame.to_parquet(), **options).hours.equals(frame.hours)


def test_entry_times_share_the_unit():
    frame = read("minutes,from\n1:30:00,0:15:00\n", duration="minutes", other_times="from")
    assert frame.to_dict("list") == {"minutes": [90], "from": [15]}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t\n12:30\n", {}, "'12:30' could be h:mm or mm:ss"),
        ("t\nh\n59:30\n1:02:00\n", {}, "could be h:mm or mm:ss"),
        ("t\n1:30:00\n2.5\n", {}, "other values among times.*row 3"),
        ("t\n1:30:00\n1:75:00\n", {}, "'1:75:00'"),
        ("t,e\n5+,1\n6,1\n", {"event": "e"}, "an event, though 't' marks.*row 2"),
        ("t,event\n5+,0\n6,0\n", {}, "no event, though 't' lacks.*row 3"),
        ("t,status\n5+,dead\n6,dead\n", {}, "an event, though"),
        ("t,e\n5+,Right\n6,Left\n", {"event": "e"}, "not exact"),
        ("t\n<5\n6+\n", {}, "upper bounds.*Left"),
        ("t,a\n5,1+\n", {"other_times": "a"}, "only the durations"),
    ],
)
def test_what_is_unclear_is_named(text, options, message):
    with pytest.raises(DataError, match=message):
        read(text, duration="t", **options)


@pytest.mark.parametrize(
    "text", ["t,start\nmin,h\n100,0\n200,1\n", "t,start\nh,min\n1:40:00,0\n3:20:00,1\n"]
)
def test_times_in_different_units_are_refused(text):
    with pytest.raises(DataError, match="Put them in one unit"):
        read(text, duration="t", other_times="start")


@pytest.mark.parametrize(("unit", "noted"), [("degF", True), ("[K]", True), ("degC", False)])
def test_a_temperature_that_is_not_in_celsius_is_noted(unit, noted):
    assert ("take degrees Celsius" in notes(read(f"t,temp\nh,{unit}\n100,200\n"))) == noted
