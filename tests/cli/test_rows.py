"""Flags that say which rows to use, and what they mean."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.io.files import statistical

# An exponential's mean life is the time at risk over the failures: 60 / 2 for OS, and 9 / 3 for PFS.
TRIAL = pd.DataFrame(
    {
        "PARAMCD": ["PFS", "OS"] * 3,
        "dose": [0.5, 0.5, 1, 1, 1, 1],
        "t": [2, 10, 3, 20, 4, 30],
        "E": [1, 1, 1, 0, 1, 1],
    }
)
OUTCOME = ["--duration", "t", "--event", "E"]
EXPONENTIAL = ["--model", "exponential", "--no-verdict", "--format", "csv"]


@pytest.fixture(autouse=True)
def files(command):
    TRIAL.to_csv("trial.csv", index=False)


def where(*conditions):
    return [word for condition in conditions for word in ("--where", condition)]


def fit(command, file, *words):
    return command("fit", file, *OUTCOME, *EXPONENTIAL, *words)


def mean_life(result):
    return np.exp(result.table.coef[0])


@pytest.mark.parametrize(
    ("conditions", "kept", "mean"),
    [
        (["PARAMCD=OS"], 3, 30),
        (["paramcd = pfs"], 3, 3),
        (["PARAMCD=OS", "dose=1"], 2, 50),
        (["dose=0.50"], 2, 6),
        (["PARAMCD=OS", "paramcd=PFS"], 6, 69 / 5),
    ],
)
def test_rows_are_picked_and_counted(command, conditions, kept, mean):
    result = fit(command, "trial.csv", "--formula", "1", *where(*conditions))
    assert mean_life(result) == pytest.approx(mean)
    assert f"Kept {kept} of 6 rows" in result.err


def test_the_rows_are_read_as_a_file_of_their_own(command):
    others = TRIAL.PARAMCD == "PFS"
    frame = TRIAL.drop(columns="dose").assign(PARAM=TRIAL.PARAMCD * 2, E=TRIAL.E.mask(others, 7))
    frame.assign(t=TRIAL.t.astype(str).mask(others, "PD")).to_csv("mixed.csv", index=False)
    result = fit(command, "mixed.csv", *where("PARAMCD=OS"))
    assert mean_life(result) == pytest.approx(30)
    assert "same in all the rows kept: 'PARAMCD', 'PARAM'" in result.err
    marked = TRIAL.assign(t=TRIAL.t.astype(str) + np.where(TRIAL.E, "", "+"))
    marked.to_csv("marked.csv", index=False)
    result = fit(command, "marked.csv", "--formula", "1", *where("PARAMCD=OS"))
    assert mean_life(result) == pytest.approx(30)


@pytest.mark.parametrize("value", ["2", "overall"])
def test_a_labelled_column_is_picked_by_code_or_label(command, value):
    labels = {"PARAMCD": {1: "Progression", 2: "Overall"}, "E": {0: "Alive", 1: "Dead"}}
    data = statistical("sav", TRIAL.assign(PARAMCD=[1, 2] * 3), variable_value_labels=labels)
    Path("trial.sav").write_bytes(data)
    result = fit(command, "trial.sav", "--formula", "1", *where(f"PARAMCD={value}"))
    assert mean_life(result) == pytest.approx(30)


def test_blanks_and_other_spellings_are_told(command):
    TRIAL.assign(PARAMCD=[None, "OS", "PFS", "os", "PFS", "OS"]).to_csv("odd.csv", index=False)
    result = fit(command, "odd.csv", "--formula", "1", *where("PARAMCD=OS"))
    assert mean_life(result) == pytest.approx(30)
    assert "'OS', 'os' all count" in result.err
    assert "In 1 of the rows left out, 'PARAMCD' is blank" in result.err


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["PARAMCD=DFS"], "No row has 'DFS' in column 'PARAMCD'. It has 'PFS', 'OS'."),
        (["PARAMCD=OS", "PARAMCD=DFS"], "No row has 'DFS'"),
        (["PARAM=OS"], "Did you mean 'PARAMCD'?"),
        (["PARAMCD=OS", "t=2"], "no row where 'PARAMCD' is 'OS' and 't' is '2'"),
        (["dose>=1"], "a column and a value"),
        (["OS"], "a column and a value"),
    ],
)
def test_a_condition_that_picks_nothing_is_refused(command, conditions, message):
    result = fit(command, "trial.csv", *where(*conditions))
    assert (result.code, message in result.err) == (2, True), result.err


def test_other_commands_pick_rows(command):
    assert fit(command, "trial.csv", "--formula", "1", "--save", "m.json").code == 0
    quick = ["--method", "wald", "--format", "csv"]
    scored = command("predict", "m.json", "trial.csv", *quick, *where("PARAMCD=OS"))
    assert list(scored.table.subject) == [2, 4, 6]
    pd.DataFrame({"PARAMCD": ["OS", "OS", "PFS"], "t": 1}).to_csv("fleet.csv", index=False)
    fleet = ["--at-risk", "fleet.csv", "--horizons", "30", *quick, *where("PARAMCD=OS")]
    assert "is for 2 units" in command("forecast", "m.json", *fleet).err
    model = ["--model", "exponential"]
    both = command("forecast", "trial.csv", *OUTCOME, *model, "--formula", "1", *fleet)
    assert both.table.expected[0] == pytest.approx(2 * (1 - np.exp(-1)))
    bound = command("zero-failures", "fleet.csv", "--duration", "t", *model, *where("PARAMCD=OS"))
    assert bound.out == command("zero-failures", "--survived", "1", "1", *model).out != ""
    for words in (["predict", "m.json"], ["forecast", "m.json", "--horizons", "1"]):
        assert "--where picks" in command(*words, *where("PARAMCD=OS")).err


@pytest.mark.parametrize("names", [["PARAMCD,dose,t,E"], list(TRIAL)])
def test_a_file_with_no_header(command, names):
    TRIAL.to_csv("bare.csv", index=False, header=False)
    result = fit(command, "bare.csv", "--formula", "1", "--names", *names)
    assert mean_life(result) == pytest.approx(69 / 5)


def test_codes_for_left_and_interval_censoring(command):
    # With p = exp(-1 / mean), the likelihoods are p (1 - p)^2, and p^2 (1 - p)^2 p^3 (1 - p)^2.
    Path("found.csv").write_text("t,E\n1,0\n1,2\n1,2\n")
    result = fit(command, "found.csv", "--left-label", "2")
    assert mean_life(result) == pytest.approx(1 / np.log(3))
    Path("found.csv").write_text("t,u,E\n2,,0\n1,,2\n1,,2\n1,2,3\n2,3,3\n")
    assert "--interval-label" in fit(command, "found.csv", "--upper", "u").err
    result = fit(command, "found.csv", "--upper", "u", "--left-label", 2, "--interval-label", 3)
    assert mean_life(result) == pytest.approx(1 / np.log(9 / 5))


STEPS = """unit,start,stop,high,failed
a,0,4,0,1
b,0,10,0,0
b,10,11,1,1
c,0,10,0,0
c,10,13,1,1
d,0,10,0,0
d,10,15,1,0
"""
BY_STEP = ["steps.csv", "--entry", "start", "--duration", "stop", "--event", "failed"]


def test_steps_carry_their_damage(command):
    Path("steps.csv").write_text(STEPS)
    words = ["--model", "weibull", "--fixed", "shape=2", "--no-verdict", "--format", "json"]
    found = json.loads(command("fit", *BY_STEP, "--id", "unit", *words, "--use", "high=0").out)
    low, slope, _ = (row["coef"] for row in found["coefficients"])
    d = pd.read_csv(io.StringIO(STEPS))
    d["rate"] = np.exp(-low - slope * d.high)
    used = (d.rate * (d.stop - d.start)).groupby(d.unit).cumsum()
    total = (used.groupby(d.unit).last() ** 2).sum()
    assert total == pytest.approx(3)  # at the maximum, as many failures are expected as were seen
    likelihood = np.log(2 * used * d.rate)[d.failed == 1].sum() - total
    assert found["log_likelihood"] == pytest.approx(likelihood)
    median = next(row["estimate"] for row in found["predictions"] if row["at"] == 0.5)
    assert median == pytest.approx(np.exp(low) * np.sqrt(np.log(2)))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["steps.csv", "--start", "start", "--end", "stop"], "as --entry"),
        (BY_STEP[:-2], "needs --event"),
        ([*BY_STEP, "--left-censored"], "takes no --left-censored"),
        ([*BY_STEP, "--model", "best"], "name a model"),
    ],
)
def test_what_steps_cannot_go_with(command, words, message):
    Path("steps.csv").write_text(STEPS)
    assert message in command("fit", *words, "--id", "unit").err


@pytest.mark.parametrize(
    "words",
    [BY_STEP, ["steps.csv", "--start", "start", "--end", "stop", "--event", "failed"]],
)
def test_steps_taken_for_lives_are_sent_to_id(command, words):
    Path("steps.csv").write_text(STEPS)
    quick = ["--formula", "high", "--model", "weibull", "--no-verdict"]
    assert "give igsurv fit 'unit' as --id" in command("fit", *words, *quick).err


def test_two_endpoints_are_sent_to_where(command):
    assert "--where 'PARAMCD=PFS'." in fit(command, "trial.csv", "--formula", "1").err
