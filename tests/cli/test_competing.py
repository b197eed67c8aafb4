"""``igsurv competing``, and ``igsurv predict`` on what it saves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.competing.test_incidence import SHOCKS, fitted

DATA = ["competing", "units.csv", "--duration", "km", "--cause", "mode"]
QUICK = ["--method", "wald", "--format", "csv"]
NUMBERS = ["estimate", "se", "lower", "upper"]


def test_it_answers_as_python_does_and_saves_for_predict(command, tmp_path):
    SHOCKS.to_csv("units.csv", index=False)
    flags = ["--censored", "censored", "--model", "weibull", "--without", "mode2", "--times", 20000]
    done = command(*DATA, *flags, "--save", "m.json", "--plot", "p.png", *QUICK)
    table, model = done.table.set_index(["of", "kind", "at"])[NUMBERS].sort_index(), fitted()
    incidence = model.predict_with_ci("incidence", 20000, cause="mode1", method="wald")[NUMBERS]
    life = model.without("mode2").predict_with_ci("quantile", 0.1, method="wald")[NUMBERS]
    assert_allclose(table.loc["mode1", "incidence"], incidence)
    assert_allclose(table.loc[[("without mode2", "quantile", 0.1)]], life)
    assert "independent" in done.err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    again = command("predict", "m.json", "--cause", "mode1", "--times", 20000, *QUICK)
    assert_allclose(again.table[NUMBERS], incidence)
    again = command(
        "predict", "m.json", "--without", "mode2", "--kind", "quantile", "--at", 0.1, *QUICK
    )
    assert_allclose(again.table[NUMBERS], life)


def test_with_an_event_column_a_blank_cause_is_unknown(command):
    df = SHOCKS.assign(mode=SHOCKS["mode"].mask(SHOCKS.index == 12, "?"), x=np.resize([0, 1], 38))
    file = df.assign(failed=df["mode"] != "censored").replace({"mode": {"?": "", "censored": ""}})
    file.to_csv("units.csv", index=False)
    flags = ["--model", "weibull", "mode2=lognormal", "--fixed", "mode1:shape=3", "--formula", "1"]
    done = command(
        *DATA, "--event", "failed", *flags, "--cause-formula", "mode1=x", "--use", "x=1", *QUICK
    )
    model = fitted(
        df,
        {"mode1": "weibull", "mode2": "lognormal"},
        unknown="?",
        formula={"mode1": "x", "mode2": "1"},
        fixed={"mode1": {"shape_": np.log(3)}},
    )
    expected = model.predict_with_ci({"x": 1}, "incidence", 28100, cause="mode1", method="wald")
    assert_allclose(done.table[NUMBERS][:1], expected[NUMBERS], rtol=1e-6)
    assert "1 of the failures is blank" in done.err
    assert "--censored ''" in command(*DATA).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give --censored censored, or --all-failed"),
        (["--censored", "censored", "--all-failed"], "only one of"),
        (["--censored", "censored", "--fixed", "shape=2"], "mode1:shape="),
        (["--censored", "censored", "--cause-formula", "mode3=1"], "no cause 'mode3'"),
        (["--plot", "units.csv"], "would be overwritten"),
    ],
)
def test_bad_flags(command, flags, message):
    SHOCKS.to_csv("units.csv", index=False)
    done = command(*DATA, *flags)
    assert done.code == 2
    assert message in done.err


def test_a_parameter_with_terms_has_no_one_value_to_fix(command):
    SHOCKS.assign(load=np.arange(38) % 3).to_csv("units.csv", index=False)
    flags = [*DATA, "--censored", "censored", "--model", "weibull", *QUICK, "--fixed"]
    assert "varies with 'load'" in command(*flags, "mode1:scale=30000").err
    assert command(*flags, "mode1:shape=3").code == 0
