"""igsurv wear, and predict on what it saves."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from tests.wear.simulated import COLUMNS, Truth

DF = Truth("ig", variation=0.2).readings(np.random.default_rng(0), 8, 6, uneven=True)[list(COLUMNS)]
DATA = [
    "wear",
    "wear.csv",
    "--unit",
    "unit",
    "--time",
    "time",
    "--value",
    "value",
    "--threshold",
    1.7,
]
MODEL = ["--process", "ig", "--random-effect"]
QUICK = ["--method", "wald", "--format", "csv"]
BOUNDS = ["estimate", "lower", "upper"]


@pytest.fixture(autouse=True)
def readings(command):
    DF.to_csv("wear.csv", index=False)


def test_fit_save_plot_and_predict(command):
    model = igsurv.IGProcessFitter(1.7, random_effect=True).fit(DF, *COLUMNS)
    expected = model.predict_with_ci("quantile", [0.1, 0.5], method="wald")[BOUNDS]
    found = command(*DATA, *MODEL, *QUICK, "--save", "m.json", "--plot", "paths.svg").table
    assert_allclose(found[BOUNDS], expected)
    assert "threshold" in Path("paths.svg").read_text()
    assert_allclose(
        command("predict", "m.json", "--kind", "quantile", "--at", 0.1, 0.5, *QUICK).table[BOUNDS],
        expected,
    )
    left = model.predict_remaining(DF, "cdf", 0.3, method="wald")[BOUNDS]
    for source in ([*DATA, *MODEL], ["predict", "m.json", "wear.csv"]):
        found = command(*source, "--remaining", "--kind", "cdf", "--times", 0.3, *QUICK).table
        assert_allclose(found[BOUNDS], left)


def test_units_with_only_a_time_and_words_for_events(command):
    more = pd.DataFrame({"unit": [8, 9], "time": [1.2, 1.4], "state": ["failed", "censored"]})
    df = pd.concat([DF, more], ignore_index=True)
    df.to_csv("wear.csv", index=False)
    df["state"] = df["state"].map({"failed": 1, "censored": 0})
    model = igsurv.WienerProcessFitter(1.7, random_effect=True).fit(df, *COLUMNS, event_col="state")
    found = command(*DATA, "--random-effect", "--event", "state", *QUICK).table
    assert_allclose(found["estimate"], model.distribution().ppf([0.1, 0.5]))


def test_compare_ranks_the_processes(command):
    table = command(*DATA, "--compare", "--format", "csv").table
    assert len(table) == 8
    assert table["model"][0] in ("ig + random effect", "gamma + random effect")


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["--process", "ig", *QUICK], 0, "Refit with --random-effect"),
        (["--process", "ig", "--measurement-error"], 2, "needs --process wiener"),
        (["--compare", "--save", "m.json"], 2, "takes no --save"),
        (["--start", 1], 2, "Leave --start out"),
        (["--power", -1], 2, "--power must be positive, or 'estimate'"),
        (["--plot", "wear.csv"], 2, "would be overwritten"),
    ],
)
def test_messages_name_flags(command, words, code, message):
    result = command(*DATA, *words)
    assert result.code == code
    assert message in result.err


def test_the_summarys_advice_names_a_flag_that_gives_the_better_bounds(command):
    expected = igsurv.IGProcessFitter(1.7, random_effect=True).fit(DF, *COLUMNS).profile_ci()
    said = command(*DATA, *MODEL, "--method", "wald", "--profile").out
    assert "use --profile" in said
    rows = said.split("profile upper")[1].splitlines()[1:4]
    assert_allclose([list(map(float, row.split()[-2:])) for row in rows], expected, rtol=1e-4)
