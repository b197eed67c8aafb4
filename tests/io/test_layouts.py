"""Tables without a header, with row names or with codes of their own, and stored numbers."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from igsurv import DataError, DataWarning
from tests.io.files import notes, ods, read, statistical, xlsx

LIVES = {"hours": [120, 1450, 300], "failed": [1, 0, 1]}


@pytest.mark.parametrize(
    "data",
    [
        *(f"120{x}1\n1450{x}0\n300{x}1\n" for x in (",", ";", "\t", "   ")),
        "120 1\n1450\t0\n300 \t 1\n",
        "Bench test\n120,F\n1450,S\n300,F\n",
        "t,e\n120,1\n1450,0\n300,1\n",
        xlsx(data=[[120, "F"], [1450, "S"], [300, "F"]]),
        ods(data=[[120, 1], [1450, 0], [300, 1]]),
    ],
    ids=range(9),
)
def test_named_columns_need_no_header(data):
    assert read(data, names=list(LIVES), event="failed").to_dict("list") == LIVES


def test_names_that_do_not_fit():
    for text in ("120;1\n1450;0\n", "120,F\n1450,S\n300,F\n"):
        with pytest.raises(DataError, match=r"no header.*names"):
            read(text)
    for names in (["a", "b"], list("abcd")):
        with pytest.raises(DataError, match="has 3 columns"):
            read("1,5,1\n2,5,0\n", names=names)
    with pytest.raises(DataError, match="name of its own"):
        read("1,5\n", names=["a", "a"])
    with pytest.raises(DataError, match="names its own columns"):
        read(pd.DataFrame(LIVES).to_parquet(), names=["a", "b"])


def test_a_first_row_without_numbers_stays_under_names():
    frame = read("Unknown,Dead\n4,Dead\n5,Alive\n", names=["t", "e"], missing_labels="unknown")
    np.testing.assert_array_equal(frame.t, [np.nan, 4, 5])


@pytest.mark.parametrize(
    "text",
    [
        '"hours" "failed"\n"1" 120 1\n"2" 1450 0\n"3" 300 1\n',
        '"hours","failed"\r\n"7",120,1\r\n"2",1450,0\r\n"30",300,1\r\n',
        "hours\tfailed\n4\t120\t1\n5\t1450\t0\n9\t300\t1\n",
        "hours failed\nfan 120 1\npump 1450 0\nvalve 300 1\n",
    ],
)
def test_tables_written_by_r(text):
    assert (frame := read(text)).to_dict("list") == LIVES and "row labels" in notes(frame)


def test_r_tables_of_one_column_and_with_quotation_marks():
    assert read('"t"\n"1" 1.5\n"2" 20\n').to_dict("list") == {"t": [1.5, 20]}
    frame = read('"t" "part"\n"1" 3 "5\\" pipe"\n"2" 4 "valve"\n')
    assert frame.to_dict("list") == {"t": [3, 4], "part": ['5" pipe', "valve"]}


@pytest.mark.parametrize(
    "text", ["hours,e\n1,5,1\n2,5,0\n", "id,hours\nA,1,5\nB,2,5\n", "id hours\nA 1 200\nB 2 300\n"]
)
def test_the_halves_of_a_number_are_no_row_names(text):
    with pytest.raises(DataError):
        read(text, duration="hours")


def test_a_header_with_an_empty_last_column_is_no_title():
    frame = read("t,e,comment\n\nUnknown,Dead\n12,Alive\n14,Alive\n", missing_labels="Unknown")
    assert list(frame) == ["t", "e", "comment"] and len(frame) == 3


def test_words_and_numbers_for_missing_values():
    text = "months,size,status\n0012,9.5,Dead\n0040,-99,Alive\nUnknown,UNKNOWN,Dead\n0007,2,Dead\n"
    options = {"duration": "months", "event": "status", "missing_labels": ["Unknown", -99]}
    frame = read(text, **options)
    np.testing.assert_array_equal(
        frame[["months", "size"]].T, [[12, 40, np.nan, 7], [9.5, np.nan, np.nan, 2]]
    )
    assert "'size', '-99', 'UNKNOWN' was read as missing (2 of 4 rows)" in notes(frame)
    with pytest.warns(DataWarning, match="Dropped 2 of 4"):
        assert list(read(text, **options, drop_missing=True).months) == [12, 7]
    stored = pd.DataFrame({"t": ["4", "ND"], "x": [-99, 1]}).to_parquet()
    np.testing.assert_array_equal(
        read(stored, missing_labels=["nd", "-99"]), [[4, np.nan], [np.nan, 1]]
    )


def test_codes_for_the_kinds_of_censoring():
    def kinds(codes, **options):
        return list(
            read(pd.DataFrame({"t": 5, "e": codes}).to_csv(index=False), event="e", **options).e
        )

    every = ["Right", "Exact", "Left", "Interval"]
    assert kinds([0, 1, 2, 3], left_labels=2, interval_labels=3) == every
    meeker = {"event_value": 1, "left_labels": "3", "interval_labels": [4]}
    assert kinds([2, 1, 3, 4], **meeker) == every and kinds([2, 3], **meeker) == every[::2]
    for options, message in [
        ({"left_labels": 3, "interval_labels": 4}, "not clear which is an event"),
        (meeker | {"left_labels": 5}, "never holds '5'"),
        (meeker | {"left_labels": 4}, "both Left and Interval"),
    ]:
        with pytest.raises(DataError, match=message):
            kinds([2, 1, 3, 4], **options)
    labels = {"e": {0: "well", 1: "seen", 2: "before", 3: "between"}}
    data = statistical("sav", pd.DataFrame({"e": [0, 1, 2, 3]}), variable_value_labels=labels)
    assert list(read(data, event="e", left_labels="before", interval_labels=3).e) == every


def test_single_precision_is_widened_by_its_shortest_decimal():
    doses = [0.1, 0.2, 1234.56, np.nan, 3e-7]
    frame = pd.DataFrame({"dose": doses}, dtype="f4")
    frame.to_stata(stata := io.BytesIO(), write_index=False)
    for data in (stata.getvalue(), frame.to_parquet(), frame.astype("Float32").to_parquet()):
        np.testing.assert_array_equal(read(data).dose, doses)
    double = frame.astype(float)
    np.testing.assert_array_equal(read(double.to_parquet()).dose, double.dose)


@pytest.mark.parametrize("dtype", ["uint8", "uint64", "UInt16", "int8", "uint32[pyarrow]"])
def test_narrow_and_unsigned_integers_do_plain_arithmetic(dtype):
    data = pd.DataFrame({"start": [10, 120], "end": [30, 100]}, dtype=dtype).to_parquet()
    frame = read(data)
    assert list(frame.end - frame.start) == [20, -20] and list(frame.end**2) == [900, 10_000]
    with pytest.raises(DataError, match="values before 'start' in row 2"):
        read(data, start="start", end="end")


def test_decimals_are_numbers_and_long_identifiers_stay_apart():
    ids = [2**63 + 1, 2**63 + 2]
    frame = pd.DataFrame(
        {"a": [Decimal("1.25"), None], "b": [Decimal("3.5"), Decimal(4)], "id": ids}
    )
    found = read(frame.to_parquet(), start="a", end="b")
    np.testing.assert_array_equal(found.duration, [2.25, np.nan])
    assert list(found.id) == list(map(str, ids))
