"""One order of day and month holds for every spelling of a date."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from igsurv import DataError, DataWarning
from tests.io.files import read, xlsx

SPELLINGS = [
    "{a}. {b}. {t:%Y} {t:%H:%M}",
    "{a:02} {b:02} {t:%Y %H:%M:%S}",
    "{t:%H:%M} {a:02}/{b:02}/{t:%Y}",
    "{t:%a}, {a}/{b}/{t:%y} {t:%I:%M %p}",
    "{a} - {b} - {t:%Y} {t:%Hh%M}",
    "{a:02}_{b:02}_{t:%Y}T{t:%H:%M}Z",
    "{a:02}{b:02}{t:%Y} {t:%H:%M}",
    "{t:%Y/%m/%d %H:%M}",
    "{t:%Y%m%dT%H%M%S}",
    "{t:%d%b%Y:%H:%M:%S}",
    "{t:%d%b%y:%H:%M}",
    "{t:%A %B %d, %Y at %I:%M%p}",
    "{t:%a %b %d %H:%M:%S UTC %Y}",
]


def days(*pairs, **options):
    text = "in;out\n" + "".join(f"{start};{end}\n" for start, end in pairs)
    return list(read(text, start="in", end="out", **options).duration)


@pytest.mark.parametrize("day_first", [True, False])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_time_between_its_moments(spelling, day_first):
    def written(t):
        a, b = (t.day, t.month) if day_first else (t.month, t.day)
        return spelling.format(a=a, b=b, t=t)

    minutes = np.sort(np.random.default_rng(0).integers(0, 60 * 525_600, (30, 2))).tolist()
    moments = [[datetime(1960, 1, 1) + timedelta(minutes=m) for m in pair] for pair in minutes]
    found = days(*(map(written, pair) for pair in moments), day_first=day_first)
    assert found == pytest.approx([(end - start) / 1440 for start, end in minutes], rel=1e-12)


@pytest.mark.parametrize("spelling", ["{} {} 2024", "10:00 {}/{}/2024", "Mon {}-{}-2024"])
def test_one_date_shows_the_order_of_all(spelling):
    first, clear, unclear = (spelling.format(*x) for x in [(1, 2), (13, 2), (5, 3)])
    assert days((first, clear), (first, unclear)) == [12, 33]
    with pytest.raises(DataError, match="day first or month first"):
        days((first, unclear))
    with pytest.raises(DataError, match="not dates"):
        days((first, clear), day_first=False)


@pytest.mark.parametrize(
    ("winter", "summer"),
    [
        ("GMT+0100", "GMT+0200 (Central European Summer Time)"),
        ("UTC+1", "UTC+2"),
        ("-05:00", "-04:00"),
        ("GMT-0330", "GMT-0230"),
        ("CET", "CEST"),
        ("GMT", "BST"),
    ],
)
def test_offsets_from_greenwich(winter, summer):
    pair = f"2024-03-01 10:00 {winter}", f"2024-04-01 10:00 {summer}"
    assert days(pair) == pytest.approx([31 - 1 / 24])


@pytest.mark.parametrize(
    "end",
    ["Mar-25", "5 March", "2024-13-02", "2024-03-01 10:00 IST", "2024-03-01 25:00", "1/2/202"],
)
def test_what_is_no_whole_date_is_refused(end):
    with pytest.raises(DataError, match="not dates"):
        days(("2020-01-01", end), day_first=True)


def test_years_are_checked():
    for pair in [
        ("0024-01-01", "2024-01-01"),
        ("2020-01-01", "9999-12-31"),
        ("1 Jan 2020", "1 Jan 2204"),
    ]:
        with pytest.raises(DataError, match="impossible years"):
            days(pair)
    book = xlsx(data=[["in", "out"], [datetime(2020, 1, 1), datetime(2204, 1, 1)]])
    with pytest.raises(DataError, match="impossible years"):
        read(book, start="in", end="out")
    with pytest.warns(DataWarning, match="placeholders .*1900-01-01"):
        assert days(("1900-01-01", "1900-01-03")) == [2]


def test_stored_dates_beside_written_ones():
    frame = pd.DataFrame(
        {"in": pd.to_datetime(["2024-03-01 10:00+01:00"]), "out": ["2 Mar 2024 9 am"]}
    )
    assert list(read(frame.to_parquet(), start="in", end="out").duration) == [1]
