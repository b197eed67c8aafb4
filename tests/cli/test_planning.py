"""zero-failures, demonstrate, plan and show."""

import json
from pathlib import Path

import numpy as np
import pytest

import igsurv

WEIBULL = ["--model", "weibull", "--fixed", "shape=2"]
COLUMNS = ["running.csv", "--duration", "hours", "--event", "failed", "--weights", "n"]
GOAL = ["--reliability", 0.9, "--mission-time", 1000]
STRESS = ["--levels", "celsius=94.65,120", "--use", "celsius=50", "--test-time", 183]


@pytest.fixture
def running(command):
    Path("running.csv").write_text("hours,failed,n\n500,0,10\n1000,0,12\n1500,0,8\n")


def test_a_fit_without_events_points_to_a_command_that_takes_its_flags(command, running):
    assert "'igsurv zero-failures'" in command("fit", *COLUMNS).err
    typed = ["--survived", "500", "1000", "1500", "--counts", "10,12,8"]
    for source in (COLUMNS, typed):
        done = command("zero-failures", *source, *WEIBULL, "--format", "json", "--save", "b.json")
        assert json.loads(done.out)["parameters"]["scale"] == pytest.approx(3293.7, abs=0.05)
    shown = command("show", "b.json", "--times", 1000, "--format", "csv").table
    assert shown.value.iloc[-1] == pytest.approx(0.05 ** (1 / 32.5))
    assert "igsurv show" in command("predict", "b.json").err


def test_failures_are_never_taken_for_survivors_in_silence(command):
    Path("running.csv").write_text("hours,failed,n\n500,1,10\n1000,0,12\n1500,0,8\n")
    assert "shows failures (10)" in command("zero-failures", *COLUMNS, *WEIBULL).err
    for codes in ("1,0,0", "1,1,1", "2,1,0", "broke,ok,removed"):
        rows = [f"{100 * i + 100},{code}" for i, code in enumerate(codes.split(","))]
        Path("running.csv").write_text("\n".join(["hours,state", *rows]))
        done = command("zero-failures", *COLUMNS[:3], *WEIBULL)
        assert (done.code, done.out, "name it with --event" in done.err) == (2, "", True)


def test_other_columns_can_be_declared_to_mark_no_failure(command):
    Path("running.csv").write_text("hours,serial\n300,a\n400,b\n")
    done = command("zero-failures", *COLUMNS[:3], *WEIBULL, "--all-survived", "--format", "json")
    assert json.loads(done.out)["parameters"]["scale"] == pytest.approx(500 / np.log(20) ** 0.5)
    assert "one unit each" in done.err


def test_demonstrate(command):
    asked = ["demonstrate", *WEIBULL, *GOAL, "--test-time", 1000, "--acceleration", 2]
    table = command(*asked, "--product", 0.99, "--format", "csv").table
    assert set(table.units) == {np.ceil(np.log(0.05) / np.log(0.9**4))}
    assert table.pass_probability.iloc[-1] == pytest.approx(0.99**32)
    assert command(*asked, "--save", "d.json").out == command("show", "d.json").out


def test_plan_from_guesses(command):
    guesses = [
        f"--guess celsius={c} time=183 fraction_failed={p}" for c, p in ((50, 0.001), (120, 0.9))
    ]
    values = (
        f"--model weibull --values shape=1.6667 --formula arrhenius(celsius) {' '.join(guesses)}"
    )
    done = command("plan", *values.split(), *STRESS, "--units", 300, "--format", "json")
    assert [level["units"] for level in json.loads(done.out)["levels"]] == [212, 88]


def test_plan_from_a_saved_fit_keeps_its_warning(command):
    df = igsurv.datasets.load_motorettes()
    igsurv.IGAFTFitter().fit(df, "hours", "failed", formula="arrhenius(celsius)").to_json("m.json")
    design = "--levels celsius=150,220 --use celsius=130 --units 10 10 --test-time 5000,500"
    done = command("plan", "--model", "m.json", *design.split(), "--save", "p.json")
    assert "flatters" in done.err
    assert done == command("show", "p.json")
    assert (
        "overwrite" in command("plan", "--model", "m.json", *design.split(), "--save", "m.json").err
    )


def test_plan_for_one_population(command):
    words = "plan --model exponential --values scale=9 --units 100 --test-time inf --format csv"
    assert command(*words.split()).table.se[0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("zero-failures --model ig --survived 5", "--fixed should give 'phi'"),
        ("zero-failures --model exponential", "Give a file"),
        ("zero-failures --model exponential --survived 5 --entry age", "no --entry"),
        (
            "demonstrate --model exponential --mean-life 5",
            "Give --units to find the test time, or --test-time",
        ),
        ("demonstrate --model exponential --units 5", "--reliability with --mission-time"),
        ("plan --model weibull --values shape=2 --units 5 --test-time 1", "--values should give"),
        (
            "plan --model exponential --values scale=2 --units 5 --test-time 1 --quantile 10",
            "--quantile must",
        ),
    ],
)
def test_errors_name_flags(command, words, message):
    done = command(*words.split())
    assert done.code == 2
    assert message in done.err


def test_a_time_without_its_plus_is_a_failure(command):
    Path("running.csv").write_text("hours\n500+\n1000\n1500+\n")
    assert "shows failures (1)" in command("zero-failures", *COLUMNS[:3], *WEIBULL).err


def test_errors_name_flags_and_a_saved_bound_is_no_estimate(command):
    survived = "zero-failures", "--survived", 500, *WEIBULL
    assert "--confidence must" in command(*survived, "--confidence", 95).err
    assert (
        "--product must"
        in command("demonstrate", *WEIBULL, *GOAL, "--units", 5, "--product", 99).err
    )
    command(*survived, "--save", "bound.json")
    assert "lower bounds" in command("show", "bound.json").err
