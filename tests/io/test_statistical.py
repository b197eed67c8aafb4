"""SAS, Stata and SPSS: labels, dates and missing values."""

import gzip
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from igsurv import DataError, IGAFTFitter, read_table
from tests.io.files import MOTORS, is_clean, notes, read, statistical

SAS = Path(__file__).with_name("sas")


def labelled(codes, labels, kind="sav", name="x", **options):
    frame = pd.DataFrame({"t": np.arange(len(codes)) + 1, name: codes})
    return statistical(kind, frame, variable_value_labels={name: labels}, **options)


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize("value", [None, 2, "2", "Dead", "dead", [2.0]])
def test_an_event_is_named_by_its_code_or_its_label(kind, value):
    data = labelled([2, 1, 2], {1: "Alive", 2: "Dead"}, kind)
    assert list(read(data, event="x", event_value=value).x) == [1, 0, 1]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({0: "Event", 1: "Censored"}, [1, 0]),
        ({0: "No relapse", 1: "Relapse"}, [0, 1]),
        ({1: "Dead"}, [0, 1]),
        ({0: "Left", 1: "Right"}, ["Left", "Right"]),
    ],
)
def test_labels_overrule_zero_and_one(labels, expected):
    assert list(read(labelled([0, 1], labels), event="x").x) == expected


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ({0: "Relapse", 1: "In remission"}, {}, "0 = 'Relapse'.*not clear"),
        ({0: "Worn out", 1: "Still working"}, {}, "not clear"),
        ({0: "1", 1: "2"}, {"event_value": 1}, "both a code and the label of another"),
        ({0: "a", 1: "b"}, {"event_value": "c"}, "never holds 'c'; it has 0 = 'a'"),
    ],
)
def test_unclear_labels_of_events_are_refused(labels, options, message):
    with pytest.raises(DataError, match=message):
        read(labelled([0, 1], labels), event="x", **options)


def test_an_unknown_outcome_is_not_censored():
    data = labelled([1, 2, 3, 9], {1: "Alive", 2: "Dead", 3: "Dead, cause unknown", 9: "Unknown"})
    np.testing.assert_array_equal(read(data, event="x", event_value=[2, 3]).x, [0, 1, 1, np.nan])


def test_labels_become_categories_in_the_order_of_their_codes():
    data = labelled([2, 1, 3, 4], {1: "placebo", 2: "drug", 3: "other", 4: "other", 5: "unused"})
    frame = read(data)
    assert list(frame.x.cat.categories) == ["placebo", "drug", "other (3)", "other (4)"]
    assert list(frame.x[:2]) == ["drug", "placebo"]
    assert list(read(data, as_codes="X").X) == [2, 1, 3, 4]
    assert list(read(labelled(["m", "f"], {"f": "female", "m": "male"})).x) == ["male", "female"]


AGES = [50, 61, 999, 47, 72, 66]


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_a_number_labelled_unknown_is_missing(kind):
    frame = read(labelled(AGES, {999: "Unknown / refused"}, kind))
    np.testing.assert_array_equal(frame.x, [50, 61, np.nan, 47, 72, 66])
    assert "999 = 'Unknown / refused' was read as missing (1 of 6 rows)" in notes(frame)
    assert list(read(labelled([50, 61], {999: "unknown"}, kind)).x) == [50, 61]


def test_another_label_among_numbers_is_never_fitted_as_a_number():
    data = labelled(AGES, {999: "unbekannt"})
    with pytest.raises(DataError, match="text among numbers.*unbekannt"):  # noqa: RUF043
        IGAFTFitter().fit(read(data), "t")
    with pytest.raises(DataError, match="999 = 'unbekannt'.*missing_labels='unbekannt'"):  # noqa: RUF043
        read(data, duration="x")
    assert read(data, missing_labels="Unbekannt").x.isna().tolist() == [a == 999 for a in AGES]
    assert list(read(data, as_codes=["x"]).x) == AGES


def test_declared_missing_values():
    frame = pd.DataFrame({"a": [1, 98, 99, -1], "s": ["x", "?", "", "y"]})
    ranges = {"a": [{"lo": 90, "hi": 99}, -1], "s": ["?"]}
    found = read(statistical("sav", frame, missing_ranges=ranges))
    assert found.isna().to_dict("list") == {"a": [0, 1, 1, 1], "s": [0, 1, 1, 0]}
    assert "declares missing were read as missing (3 of 4 rows)" in notes(found)
    data = labelled([1.5, "a", 2.5], {"a": "lost"}, "dta", missing_user_values={"x": ["a"]})
    np.testing.assert_array_equal(read(data).x, [1.5, np.nan, 2.5])


@pytest.mark.parametrize("kind", ["xport", "dta", "sav", "por"])
def test_dates(kind):
    frame = pd.DataFrame({"A": [date(2024, 2, 1), None], "B": [datetime(2024, 3, 13, 12)] * 2})
    data = statistical(kind, frame)
    assert read(data).A[0] == pd.Timestamp("2024-02-01")
    np.testing.assert_array_equal(read(data, start="a", end="b").duration, [41.5, np.nan])


@pytest.mark.parametrize(
    ("kind", "shown", "number", "expected"),
    [
        ("xport", "E8601DA10.", 366, "1961-01-01"),
        ("xport", "MONYY7.", 31, "1960-02-01"),
        ("dta", "%tdCCYY-NN-DD", -1, "1959-12-31"),
        ("dta", "%tm", 14, "1961-03-01"),
        ("dta", "%tq", -1, "1959-10-01"),
        ("dta", "%tw", 53, "1961-01-08"),
    ],
)
def test_formats_of_dates(kind, shown, number, expected):
    data = statistical(kind, pd.DataFrame({"a": [float(number)]}), variable_format={"a": shown})
    assert read(data).a[0] == pd.Timestamp(expected)


@pytest.mark.parametrize(
    ("kind", "shown", "per_hour"),
    [("xport", "TIME12.", 3600), ("sav", "TIME11", 3600), ("dta", "%tcHH:MM:SS", 3.6e6)],
)
def test_times_do_not_wrap_at_midnight(kind, shown, per_hour):
    frame = MOTORS.assign(hours=MOTORS.hours * float(per_hour))
    assert is_clean(read(statistical(kind, frame, variable_format={"hours": shown})))


def test_seconds_under_a_format_of_days_are_no_dates():
    frame = pd.DataFrame({"a": [1.9e9], "b": [2e9]})
    data = statistical("xport", frame, variable_format=dict.fromkeys("ab", "DATE9."))
    with pytest.raises(DataError, match="not dates"):
        read(data, start="a", end="b")


def test_sas7bdat_and_its_catalog(tmp_path):
    path, catalog = SAS / "motorettes.sas7bdat.gz", tmp_path / "formats"
    catalog.write_bytes(gzip.decompress((SAS / "formats.sas7bcat.gz").read_bytes()))
    frame = read_table(path, event="failed", duration="clock", catalog=catalog)
    assert is_clean(frame)
    assert frame.clock.equals(MOTORS.hours)
    assert set(frame.day) == {pd.Timestamp("2024-01-31")}
    assert "format STATE, whose labels are not in the file" in notes(read_table(path))
    with pytest.raises(DataError, match="SAS catalog"):
        read_table(catalog)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_of_several_data_sets(version):
    first, second = (
        statistical("xport", frame, table_name=name, file_format_version=version)
        for name, frame in {"OVENS": pd.DataFrame({"oven": [1.0]}), "MOTORS": MOTORS}.items()
    )
    data = first + second[240:]  # after the library's header
    with pytest.raises(DataError, match="'OVENS', 'MOTORS'"):
        read(data)
    assert list(read(data, sheet="OVENS").oven) == [1]
    assert is_clean(read(data, duration="hours"))


def test_a_transport_file_cut_between_records():
    with pytest.raises(DataError, match="ends inside a row"):
        read(statistical("xport", MOTORS, file_format_version=5)[:-160])


def test_a_transport_file_in_a_code_page():
    data = statistical("xport", pd.DataFrame({"site": ["Z_rich"]})).replace(b"Z_r", b"Z\xfcr")
    frame = read(data)
    assert (frame.site[0], "cp1252" in notes(frame)) == ("Zürich", True)
