import json
from pathlib import Path

import pandas as pd
import pytest

import igsurv
from igsurv.distributions import Weibull
from tests.io.test_nevada import CHART

FIT = ["fans.csv", "--duration", "hours", "--event", "failed", "--model", "weibull"]
WALD = ["--method", "wald", "--format", "csv"]


@pytest.fixture(autouse=True)
def fans(command):
    df = igsurv.datasets.load_fans()
    df.to_csv("fans.csv", index=False)
    Path("chart.csv").write_text(CHART)
    return df


def same(result, *args, **options):
    expected = igsurv.forecast_failures(*args, method="wald", **options)
    pd.testing.assert_frame_equal(result.table, expected)


def test_from_data_and_from_the_saved_model(command, fans):
    model = igsurv.AFTFitter(Weibull).fit(fans, "hours", "failed")
    found = command("forecast", *FIT, "--horizons", 1000, 2000, "--save", "m.json", *WALD)
    same(found, model, [1000, 2000])
    assert "58 units" in found.err
    saved = ["forecast", "m.json", "--horizons", 1000, *WALD]
    assert "Give them as --at-risk, or save it with --keep-rows." in command(*saved).err
    same(command(*saved, "--at-risk", "fans.csv"), model, 1000)
    Path("fleet.csv").write_text("Run;Qty\n100;40\n2500;60\n")
    Path("plan.csv").write_text("time,count\n200,30\n")
    fleet = ["--at-risk", "fleet.csv", "--age", "Run"]
    assert "pass --count Qty" in command(*saved, *fleet).err
    found = command(*saved, *fleet, "--count", "Qty", "--sales", "0=5", "plan.csv")
    same(found, model, 1000, {"age": [100, 2500], "count": [40, 60]}, sales={0: 5, 200: 30})


def test_from_a_chart_with_a_planned_lot(command):
    model = igsurv.AFTFitter(Weibull).fit_interval_censoring(
        igsurv.read_nevada("chart.csv"), "lower", "upper", weights_col="count"
    )
    Path("chart.csv").write_text(CHART + "Oct,200,,,\n")
    words = ["forecast", "chart.csv", "--nevada", "--horizons", "1,2"]
    found = command(*words, "--per-period", "--warranty", 4, *WALD)
    same(found, model, [1, 2], sales={1: 200}, warranty=4, per_period=True)
    assert "The unit of time is one month" in found.err and "attrs" not in found.err
    result = json.loads(command(*words, "--method", "wald", "--format", "json").out)
    assert result["units"] == 569 and len(result["forecast"]) == 2


def test_one_cause(command, fans):
    fans["failed"] *= 1 + fans.index % 2
    model = igsurv.CompetingRisksFitter(igsurv.AFTFitter(Weibull)).fit(fans, "hours", "failed")
    model.to_json("m.json", keep_rows=True)
    same(command("forecast", "m.json", "--horizons", 900, "--cause", 2, *WALD), model, 900, cause=2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["chart.csv"], "or --nevada"),
        (["chart.csv", "--nevada", "--event", "x"], "--event has no meaning"),
        (["chart.csv", "--nevada", "--as-of", "May"], "--as-of is 'May'"),
        (["chart.csv", "--nevada", "--save", "chart.csv"], "would be overwritten"),
        (["m.json", "--model", "weibull"], "already fitted"),
        ([*FIT, "--layout", "age"], "needs --nevada"),
        ([*FIT, "--sales", "500"], "as in 1=500"),
        ([*FIT, "--age", "hours"], "column of --at-risk"),
    ],
)
def test_bad_input(command, words, message):
    found = command("forecast", *words, "--horizons", 1)
    assert found.code == 2 and message in found.err


def test_a_saved_model_reads_its_own_data_as_the_fleet(command, fans):
    expected = command("forecast", *FIT, "--horizons", 5000, "--save", "m.json", *WALD).out
    marked = fans.hours.astype(str) + fans.failed.map({0: "+", 1: ""})
    marked.to_frame("hours").to_csv("marked.csv", index=False)
    fans.assign(failed=fans.failed + 1).to_csv("coded.csv", index=False)
    words = "forecast", "m.json", "--horizons", 5000, *WALD, "--at-risk"
    assert command(*words, "marked.csv").out == expected
    assert "an event with --event-value" in command(*words, "coded.csv").err
    assert command(*words, "coded.csv", "--event-value", 2).out == expected
