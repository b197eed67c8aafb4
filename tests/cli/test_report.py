"""--report, on each command that has it."""

import shlex

import pytest

from igsurv.distributions import LogNormal
from tests.reliability.test_standby import trial
from tests.reporting import pages

CASES = {
    "fit": (
        pages.AML.assign(age=[None, *range(30, 52)], site=["a"] * 22 + ["b"]),
        "--duration weeks --event relapsed --model weibull --formula 'arm + age' --drop-missing "
        "--robust --use age=60 --times 26 --where site=a",
        [
            "age = 60, arm = maintained",
            "At 26",
            "age = 60 lies outside the data (30 to 50)",
            "Kept 22 of 23 rows",
            "ropped",
        ],
    ),
    "standby": (
        trial(),
        "--duration T --family weibull --units 2 --times 1.5 --method wald",
        ["2 units 1 working, 1 spare", "At 1.5"],
    ),
    "competing": (
        pages.AML.assign(mode=pages.AML.relapsed * ([1, 2] * 12)[:23]),
        "--duration weeks --cause mode --formula 1 --model exponential --without 2 --method wald",
        ["a system without “2”", "Incidence of “1”"],
    ),
    "wear": (
        pages.readings(),
        "--unit unit --time hours --value wear --threshold 10 --formula load --use load=1.5 "
        "--times 2000 --method wald",
        ["load = 1.5", "At 2,000", "Wear paths"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_page_follows_the_flags_and_shows_its_command(name, command, tmp_path, monkeypatch):
    monkeypatch.setattr("igsurv.reporting.study.FAMILIES", [LogNormal])
    monkeypatch.setattr("igsurv.reporting.study.Study.tries_flexible", False)
    monkeypatch.setattr("igsurv.studies.degradation.report.wear_models", lambda *_, **__: {})
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    df, flags, expected = CASES[name]
    df.to_csv("my data.csv", index=False)
    words = [name, "my data.csv", *shlex.split(flags), "--report", "out.html"]
    result = command(*words)
    assert result.code == 0, result.err
    html = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert [x for x in expected if x not in pages.text(html)] == []
    assert shlex.split(pages.code(html)) == ["igsurv", *words]
