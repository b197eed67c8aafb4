"""Nevada charts, in the layouts that people have."""

import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import igsurv
from igsurv import DataError, DataWarning, read_nevada

# The example of ReliaSoft's Weibull++, whose text gives 89, 134 and 146 survivors at 3, 2 and 1 months.
BODY = "{},100,3,3,5\n{},140,,2,4\n{},150,,,4\n"
CHART = "Month,Shipped,Jul,Aug,Sep\n" + BODY.format("Jun", "Jul", "Aug")
BY_AGE = "lot,sold,1,2,3\n2024-06,100,3,3,5\n2024-07,140,2,4,\n2024-08,150,4,,\n"
ROWS = [
    *([0, 1, 3], [1, 2, 3], [2, 3, 5], [3, np.inf, 89]),
    *([0, 1, 2], [1, 2, 4], [2, np.inf, 134]),
    *([0, 1, 4], [1, np.inf, 146]),
]


def read(text, **options):
    return read_nevada(io.StringIO(text), **options)


def values(rows):
    return rows[["lower", "upper", "count"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("periods", "unit"),
    [
        ("November,December,January,February", "month"),
        ("Nov-23,Dec-23,Jan-24,Feb-24", "month"),
        ("2023-11,2023-12,2024-01,2024-02", "month"),
        ("202311,202312,202401,202402", "month"),
        ("11/2023,12/2023,1/2024,2/2024", "month"),
        ("2023-11-30,2023-12-31,2024-01-31,2024-02-29", "month"),
        ("01.02.2024,01.03.2024,01.04.2024,01.05.2024", "month"),
        ("2/1/24,3/1/24,4/1/24,5/1/24", "month"),
        ("1-Feb-24,1-Mar-24,1-Apr-24,1-May-24", "month"),
        ("2023Q3,2023Q4,Q1 2024,2024-Q2", "quarter"),
        ("2024-01-22,2024-01-29,2024-02-05,2024-02-12", "week"),
        ("2023-W51,2023-W52,2024-W01,2024-W02", "week"),
        ("2020,2021,2022,2023", "period"),
        ("Month 1,Month 2,Month 3,Month 4", "period"),
        ("1,2,3,4", "period"),
    ],
)
def test_ways_to_write_a_period(periods, unit):
    names = periods.split(",")
    rows = read(",".join(["lot", "units", *names[1:]]) + "\n" + BODY.format(*names))
    assert values(rows) == ROWS and rows.attrs["unit"] == unit


@pytest.mark.parametrize(
    "text",
    [
        BY_AGE,
        BY_AGE.replace("1,2,3\n", "MIS 1,MIS 2,MIS 3\n"),
        BY_AGE.replace("2024-0", "Batch "),
        BY_AGE.replace("2024-0", ""),
        BY_AGE.replace(",", ";"),
        CHART.replace(",,,", ",0,0,").replace(",,", ",0,"),
        CHART.replace(",,,", ",-,-,").replace(",", "\t"),
        CHART + "Total,390,3,5,13\nSource: the service desk\n",
        CHART + ",,3,5,13\n",
        CHART + "Gesamt,390,3,5,13\n",
        CHART.replace("Sep", "Sep,Oct,Nov"),
        CHART.replace("Month,Shipped,", "Pump returns\nShip month,Shipments,Returns\n,,"),
        "Month,Total shipped,Jul,Aug,Sep,Total,Rate\nJun,100,3,3,5,11,11%\nJul,140,,2,4,6,4%\nAug,150,,,4,4,3%",
    ],
)
def test_layouts(text):
    assert values(read(text)) == ROWS


def test_frames_and_workbooks(tmp_path):
    frame = pd.read_csv(io.StringIO(CHART))
    copy, months = frame.copy(), [datetime(2024, month, 1) for month in range(6, 10)]
    dated = frame.assign(Month=months[:3]).set_axis(["Month", "Shipped", *months[1:]], axis=1)
    dated.to_excel(tmp_path / "chart.xlsx", index=False)
    for chart in (frame, frame.set_index("Month"), dated, tmp_path / "chart.xlsx"):
        assert values(read_nevada(chart)) == ROWS
    pd.testing.assert_frame_equal(frame, copy)


def test_the_fit_is_survregs():
    rows = read(CHART)
    model = igsurv.AFTFitter(igsurv.distributions.Weibull)
    model.fit_interval_censoring(rows, "lower", "upper", weights_col="count")
    assert model.log_likelihood_ == pytest.approx(-94.0717342, abs=1e-5)
    found = igsurv.forecast_failures(model, 1, method="wald")
    assert found["expected"][0] == pytest.approx(15.4004015, rel=1e-4)


def test_when_lots_enter_service():
    text = 'lot,shipped,Jun,Jul\nJun,"1,000",1,2\nJul,50,,3\n'
    middle = [[0, 0.5, 1], [0.5, 1.5, 2], [1.5, np.inf, 997], [0, 0.5, 3], [0.5, np.inf, 47]]
    assert values(read(text)) == middle
    assert values(read(text, shipped_at="start"))[:3] == [[0, 1, 1], [1, 2, 2], [2, np.inf, 997]]
    assert values(read(text, warranty=1))[:3] == [[0, 0.5, 1], [0.5, 1, 2], [1, np.inf, 997]]
    with pytest.raises(DataError, match="in its own period"):
        read(text, shipped_at="end")


def test_options():
    earlier = [[0, 1, 3], [1, 2, 3], [2, np.inf, 94], [0, 1, 2], [1, np.inf, 138], [0, np.inf, 150]]
    assert values(read(CHART, as_of="Aug")) == values(read(BY_AGE, as_of="2024-08")) == earlier
    assert values(read(CHART, warranty=2)) == earlier[:3] + ROWS[4:]
    running = CHART.replace("3,3,5", "3,6,11").replace("2,4", "2,6")
    assert values(read(running, cumulative=True)) == ROWS
    zeros = BY_AGE.replace(",,\n", ",0,0\n").replace(",\n", ",0\n")
    with pytest.raises(DataError, match="an age that it has not reached"):
        read(zeros)
    assert values(read(zeros, as_of="Sep 2024")) == ROWS


def test_covariates_and_planned_lots():
    text = "plant,lot,n,Jul,Aug\nA,Jun,10,1,2\nB,Jun,20,0,1\nB,Oct,30,,\n"
    with pytest.warns(DataWarning, match="'Oct' comes after"):
        rows = read(text)
    assert rows["plant"].tolist() == list("AAABB") and rows["count"].sum() == 30
    assert rows.attrs["sales"] == {"time": [2], "count": [30], "plant": ["B"]}


def square(cell):
    """Eight lots by eight months, with ``cell(age)`` returns."""
    lots = [[i, 1000, *(cell(j - i) if j > i else None for j in range(1, 9))] for i in range(8)]
    return pd.DataFrame(lots, columns=["lot", "shipped", *range(1, 9)]).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHART + "Total,390,3,5,14\n", "total for 'Sep' is 14"),
        (CHART.replace("Sep", "Oct"), "skips a period after 'Aug'"),
        (CHART.replace("Jun", "Apr"), "columns begin after"),
        (CHART.replace("3,3,5", "0,,5"), "blank cells count as no returns"),
        (BY_AGE.replace("2024-06", "2024-01"), "older than the last column"),
        (square(lambda age: 9 * (age < 4)), "warranty=3"),
        (square(lambda age: 9 * age), "running totals"),
    ],
)
def test_warnings(text, message):
    with pytest.warns(DataWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHART.replace("100", "10"), "'Jun' has 11 returns, but only 10"),
        (CHART.replace("150,,", "150,1,"), "'Aug' has returns in 'Jul', before it was shipped"),
        (CHART.replace("3,3", "3,-3"), "'-3' under 'Aug'"),
        (CHART.replace("3,3", "3,1.5"), "whole number"),
        (CHART.replace("3,3", "3,few"), "'few'"),
        (CHART.replace("140", ""), "no number shipped"),
        (CHART.replace("Sep", "Spe"), "'Spe' lies among the returns"),
        (CHART.replace("Sep", "August"), "the same period"),
        (CHART.replace("Jun", "Jnu"), "'Jnu' names no period"),
        ("lot,Jul,Aug\nJun,1,2\nJul,,1\n", "number shipped"),
        ("lot,sold,built,Jul,Aug\nJun,5,6,1,2\n", "any of 'sold', 'built'"),
        (BY_AGE.replace("1,2,3\n", "3,6,9\n"), "several periods apart"),
        ("lot,n,1,2\n1,9,1,0\n", "layout='calendar'"),
        ("hours,failed\n5,1\n7,0\n", "No header"),
    ],
)
def test_errors(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    "chart",
    [
        "Lot,Shipped,2024-04,2024-05,2024-06\n2024Q1,1000,3,3,5\n",
        "Lot,Shipped,MIS 1,MIS 2,MIS 3,MIS 4\n2024Q1,1000,3,3,5,1\n2024Q2,900,2,,,\n",
        "Lot,Shipped,Month 1,Month 2\n2024-01-01,1000,3,3\n2024-01-08,900,2,1\n2024-01-15,900,2,\n",
    ],
)
def test_lots_and_returns_in_periods_of_different_lengths(chart):
    with pytest.raises(DataError, match="periods are both"):
        read(chart)
