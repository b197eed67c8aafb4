import gzip
import io

import numpy as np
import pandas as pd
import pytest

from igsurv import DataError, datasets, read_table
from igsurv.io import output

MOTORS = datasets.load_motorettes().assign(
    batch=np.resize(["Zürich", "São Paulo, BR"], 40), wear=np.arange(40) / 8 - 1
)
CSV = MOTORS.to_csv(index=False)


def read(text, **options):
    return read_table(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def saved_differently(rng):
    """The same table, with random choices of everything that a spreadsheet or a person varies."""
    delimiter, decimal = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")][
        rng.integers(6)
    ]
    grouping = rng.choice(["", " ", "\u00a0", ".,"[decimal == "."]])
    table = MOTORS.assign(hours=MOTORS.hours.map(lambda x: f"{x:,}".replace(",", grouping)))
    yes, no = [
        (1, 0),
        ("TRUE", "FALSE"),
        ("Yes", "no"),
        ("failed", "Censored"),
        ("F", "S"),
        ("dead", "alive"),
    ][rng.integers(6)]
    table["failed"] = np.where(MOTORS.failed, yes, no)
    lines = (
        table.rename(columns={"failed": rng.choice(["failed", "FAILED"])})
        .to_csv(index=False, sep=delimiter, decimal=decimal)
        .splitlines()
    )
    if rng.random() < 0.3:
        lines = [" " + line.replace(delimiter, delimiter + " ", 1) + " " for line in lines]
    if rng.random() < 0.3:
        lines = [line + delimiter for line in lines]
    for _ in range(rng.integers(3)):
        lines.insert(rng.integers(1, len(lines)), rng.choice(["", delimiter * 4]))
    lines = [[], ["Motor test, 1972"], ["Motor test" + delimiter * 4, ""], [f"sep={delimiter}"]][
        rng.integers(4)
    ] + lines
    return (
        rng.choice(["\n", "\r\n", "\r"])
        .join(lines)
        .encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    )


@pytest.mark.parametrize("seed", range(150))
def test_every_way_of_saving_gives_the_same_table(seed):
    pd.testing.assert_frame_equal(
        read(saved_differently(np.random.default_rng(seed)), event="failed"), MOTORS
    )


@pytest.mark.parametrize("seed", range(150))
def test_damage_gives_a_table_or_a_plain_error(seed):
    rng = np.random.default_rng(seed)
    data = bytearray(saved_differently(rng))
    for place in rng.integers(len(data), size=4):
        data[place] = rng.choice([rng.integers(256), *b'",;\n'])
    try:
        assert len(read(bytes(data[: rng.integers(1, 2 * len(data))]))) > 0
    except DataError as error:
        assert str(error).endswith(".")


def test_other_formats(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        MOTORS.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
        book.sheets["data"]["A1"] = "Motor test"
        MOTORS.head(3).to_excel(book, sheet_name="few", index=False)
    MOTORS.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.gz").write_bytes(gzip.compress(CSV.encode()))
    (tmp_path / "indexed.csv").write_text(MOTORS.to_csv(), encoding="utf-8")
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(read_table(path), MOTORS)
    assert len(read_table(tmp_path / "a.xlsx", sheet="few")) == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t\n1,5\n2,25\n", [1.5, 2.25]),
        ("Lives\n\nt\n1.5\n2\n", [1.5, 2]),
        ("t;e\n1,234;1\n2,345;0\n", [1.234, 2.345]),
        ("t,e\n1.234,1\n408,0\n", [1.234, 408]),
        ("t;e\n8.064;1\n1.344;1\n528;0\n408;0\n", [8064, 1344, 528, 408]),
        ("t;e\n1.234,5;1\n\u22122e3;0\n", [1234.5, -2000]),
        ("t e\n1.5  1\n2.5  0\n", [1.5, 2.5]),
        ("t,e\n007,1\n12,0\n", ["007", "12"]),
        ("t,e\n1,1\n2h,0\n", ["1", "2h"]),
        ("t,e\nNA,NA\n3,1\n", [np.nan, 3]),
        ("t,e\n\uff11\uff12,1\n3,0\n", [12, 3]),
        ("Test,,\nOperator:,Bob,\nt,e,comment\n5,1,\n6,0,\n", [5, 6]),
        ("t\nNA\n3\n", [np.nan, 3]),
        ("Причина;t\nдвигатель изношен;1\n".encode("cp1251"), [1]),  # noqa: RUF001
    ],
)
def test_values(text, expected):
    pd.testing.assert_series_equal(read(text).t, pd.Series(expected, name="t"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("t;e\n35.127;1\n77.415;1\n120;0\n", {}, "decimal mark or"),
        ("t\te\n85\t1\n1.200\t1\n12.000\t0\n", {}, "decimal mark or"),
        ("t;firmware\n850;1.2\n1.200;1.3\n", {}, "decimal mark or"),
        ("id,t\n1,5\n2,6\nTotal,11\n", {}, "Line 4 looks like a summary"),
        ("t,IsCensored\n1,1\n2,0\n", {"event": "iscensored"}, "means no event"),
        ("a,b\n20-01-05,21-03-07\n", {"start": "a", "end": "b"}, "the day or the year"),
        ("a,b\n202012,202101\n", {"start": "a", "end": "b"}, "not dates"),
        ("a,b\n15012020,16032020\n", {"start": "a", "end": "b"}, "not dates"),
        ("é,t\néééé,1\n".encode() + b"\xe9,2\n", {}, "except for a byte on line 3"),
        ("1,0\n2,1\n", {}, "no header"),
        ("t,t\n1,2\n", {}, "repeats the name"),
        ("t,e\n1,1\n2,0\n2,5,0\n", {}, "Line 4 has 3 values"),
        ('t,e\n1,1\n"2,0\n3,1\n4,1\n', {}, "never closed"),
        ("t;e\n1.234;1\n2.345;0\n", {}, "decimal mark or a thousands separator"),
        ("t,e\n1,1\n2,2\n", {"event": "e"}, "'1', '2'.*not clear"),
        ("t,e\n1,F\n2,F\n", {"event": "e"}, "not clear"),
        ("t,Censored\n1,1\n2,0\n", {"event": "censored"}, "means no event"),
        ("t,e\n1,1\n2,2\n", {"event": "e", "event_value": 3}, "never holds '3'"),
        ("a,b\n01/02/2024,03/04/2024\n", {"start": "a", "end": "b"}, "day first or month first"),
        ("a,b\n13/02/2024,03/14/2024\n", {"start": "a", "end": "b"}, "different orders"),
        ("a,b\n2024-02-01,2024-02-30\n", {"start": "a", "end": "b"}, "not dates.*row 2"),
        ("a,b\n2024-02-01,2024-01-30\n", {"start": "a", "end": "b"}, "before 'a'"),
    ],
)
def test_what_is_unclear_is_named(text, options, message):
    with pytest.raises(DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("start", "end", "options"),
    [
        ("2024-02-01", "2024-03-13", {}),
        ("01/02/2024", "13/03/2024", {}),
        ("2/1/24", "3/13/24", {}),
        ("01.02.2024", "13.03.2024", {}),
        ("1 Feb 2024", "13-Mar-2024", {}),
        ("20240201", "20240313", {}),
        ("2024-02-01T12:00+01:00", "2024-03-13T13:00+02:00", {}),
        ("01/01/2024", "11/02/2024", {"day_first": True}),
    ],
)
def test_durations_from_dates(start, end, options):
    assert read(f"a,b,e\n{start},{end},1\n", start="A", end="b", **options).to_dict("list") == {
        "e": [1],
        "duration": [41],
    }


def test_one_column_under_a_name_of_two_words():
    assert read("time, h\n1,5\n2,5\n").to_dict("list") == {"time, h": [1.5, 2.5]}
    assert read("time hours\n1 200\n900\n").to_dict("list") == {"time hours": [1200, 900]}


def test_event_values_and_dropped_rows():
    with pytest.warns(UserWarning, match="Dropped 1 of 3 rows"):
        assert list(read("t,e\n1,2\n2,1\n3,\n", event="e", event_value=2, drop_missing=True).e) == [
            1,
            0,
        ]


def test_written_text_is_not_a_formula():
    written = output.to_csv(pd.DataFrame({"=a": ["=1+1", "@x", "-2", "fine"], "n": -1.5}))
    assert written.splitlines() == ["'=a,n", "'=1+1,-1.5", "'@x,-1.5", "'-2,-1.5", "fine,-1.5"]


def test_a_missing_word_in_a_text_column_is_noted(tmp_path):
    (path := tmp_path / "rows.csv").write_text("t,region,state\n1,NA,failed\n2,EU,running\n")
    table = read_table(path, event="state")
    assert table.state.tolist() == [1, 0]
    assert table.attrs["notes"] == ["In the text column 'region', 'NA' was read as missing."]


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_a_stored_index_is_kept(write, tmp_path):
    def reread(df):
        write(df, tmp_path / "a")
        return read_table(tmp_path / "a")

    for df in (
        MOTORS,
        MOTORS.set_index("celsius"),
        MOTORS.set_index(["celsius", "hours"]),
        MOTORS.set_index("celsius", drop=False),
    ):
        pd.testing.assert_frame_equal(reread(df), MOTORS)
    clashing = reread(MOTORS.set_index(MOTORS.hours + 1))
    assert list(clashing["hours (index)"]) == list(MOTORS.hours + 1)
    lots = reread(pd.concat({"a": MOTORS, "b": MOTORS}))
    assert list(lots.columns) == ["level_0", *MOTORS.columns]
    assert list(lots.level_0) == ["a"] * 40 + ["b"] * 40
    assert "left out" in lots.attrs["notes"][0]


def test_a_category_called_average_is_no_summary():
    table = read_table(io.StringIO("grade,hours\naverage,3\ngood,9\naverage,4\n"))
    assert list(table.hours) == [3, 9, 4]
