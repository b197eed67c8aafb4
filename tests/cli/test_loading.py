"""Files of every kind give the clean file's fit."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

import igsurv
from tests.io.files import MOTORS, ROWS, statistical, xls, zipped

CLEAN = igsurv.IGAFTFitter().fit(MOTORS, "hours", "failed").log_likelihood_
MARKED = np.where(MOTORS.failed, "", "+")
SAV = statistical(
    "sav",
    MOTORS.assign(failed=MOTORS.failed + 1),
    variable_value_labels={"failed": {1: "Intact", 2: "Burnt"}},
)


@pytest.fixture
def fit(command, monkeypatch):
    def run(data, *flags):
        data = data if isinstance(data, bytes) else data.to_csv(index=False).encode()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
        return command("fit", "-", "--duration", "hours", "--format", "json", *flags)

    return run


@pytest.mark.parametrize(
    ("data", "flags", "note"),
    [
        (SAV, "--event failed --event-value 2", "an event is 'Burnt'"),
        (zipped({"a": SAV}), "--event failed --event-value burnt", "From the archive"),
        (xls(a=[["oven"], [1]], b=ROWS), "--event failed", "only 'b' has the columns"),
        (
            MOTORS.assign(hours=MOTORS.hours.astype(str) + ":00:00" + MARKED).drop(
                columns="failed"
            ),
            "",
            "read as censored",
        ),
        (
            MOTORS.assign(hours=MOTORS.hours.astype(str) + MARKED, failed=MOTORS.hours).rename(
                columns={"failed": "upper"}
            ),
            "--upper upper",
            "read as censored",
        ),
    ],
    ids=["code", "label", "sheet", "marks", "bounds"],
)
def test_standard_input_gives_the_clean_fit_and_a_note(fit, data, flags, note):
    result = fit(data, *flags.split())
    assert note in result.err
    assert json.loads(result.out)["log_likelihood"] == pytest.approx(CLEAN)


def test_a_partly_labelled_column_is_refused_only_in_use(fit):
    data = statistical("dta", MOTORS, variable_value_labels={"celsius": {220: "hottest"}})
    refused = fit(data, "--event", "failed")
    assert refused.code == 2
    assert "--as-codes celsius" in refused.err
    assert "--missing-label hottest" in refused.err
    unused = fit(data, "--event", "failed", "--formula", "1")
    assert (unused.code, "hottest" in unused.err) == (0, False)
    result = fit(data, "--event", "failed", "--as-codes", "celsius")
    assert json.loads(result.out)["log_likelihood"] == pytest.approx(CLEAN)


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (xls(a=ROWS, b=ROWS), "", "'a', 'b'. Choose one, as in --sheet a"),
        (b"hours,x\n5+,1\n6,2\n", "--left-censored", "with --left-censored"),
        (b"hours,x\n5+,7\n6,6\n", "--upper x", "still running, in row 2"),
        (zipped({"a": SAV}), "--max-unpacked-mb 0.001", "--max-unpacked-mb 0.004"),
        (b"hours\n5:30\n1:02:00\n", "", "--clock-unit minutes"),
    ],
    ids=["sheets", "left", "bounds", "limit", "clock"],
)
def test_refusals_name_flags(fit, data, flags, message):
    result = fit(data, *flags.split())
    assert (result.code, message in result.err) == (2, True), result.err


def test_predict_finds_the_sheet_of_its_covariates(command):
    model = igsurv.IGAFTFitter().fit(MOTORS, "hours", "failed")
    model.to_json("model.json")
    Path("new").write_bytes(xls(ovens=[["oven"], [1]], new=[["celsius"], [130]]))
    result = command("predict", "model.json", "new", "--method", "wald", "--format", "csv")
    assert result.table.estimate[0] == pytest.approx(model.predict_median({"celsius": 130}))


@pytest.mark.parametrize(
    ("header", "name"),
    [("on,off", "time"), ("on_hours,off_hours", "hours"), ("on,off_min", "minutes")],
)
def test_the_time_between_two_readings_of_a_meter_is_not_in_days(command, tmp_path, header, name):
    (tmp_path / "meter.csv").write_text(f"{header}\n0,50\n10,90\n5,125\n")
    start, end = header.split(",")
    words = "--start", start, "--end", end, "--model", "exponential", "--no-verdict"
    assert f"{name} from start to end" in command("fit", "meter.csv", *words).out


def test_a_start_and_an_end_in_different_units_are_refused(command, tmp_path):
    (tmp_path / "meter.csv").write_text("on_days,off_hours\n0,50\n1,90\n2,125\n")
    done = command("fit", "meter.csv", "--start", "on_days", "--end", "off_hours")
    assert (done.code, "Put them in one unit" in done.err) == (2, True)


@pytest.mark.parametrize("console", ["cp1252", "ascii"])
@pytest.mark.parametrize("form", ["csv", "json", "table"])
def test_output_on_a_console_that_lacks_a_letter(command, monkeypatch, console, form):
    rows = "".join(f"{t},{site}\n" for t, site in enumerate(["Aare", "Łódź"] * 4, 1))
    Path("sites.csv").write_text("t,site\n" + rows, encoding="utf-8")
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", io.TextIOWrapper(written := io.BytesIO(), console))
        done = command(*["fit", "sites.csv", "--duration", "t", "--no-verdict", "--format"], form)
        text = written.getvalue().decode(console if form == "table" else "utf-8")
    assert done.code == 0
    if form == "json":
        text = str(json.loads(text))
    assert (
        "Łódź".encode(console, "backslashreplace").decode(console) if form == "table" else "Łódź"
    ) in text
