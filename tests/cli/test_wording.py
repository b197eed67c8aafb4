"""Messages that can reach the command line give their advice in flags."""

import ast
import re
from pathlib import Path

import pandas as pd
import pytest

import igsurv
from igsurv.cli.parser import build_parser
from igsurv.notices import option
from tests.cli.conftest import python_syntax

PACKAGE = Path(igsurv.__file__).parent
# Files, or words of a message, that only a Python call can lead to.
PYTHON_ONLY = (
    *("distributions/small_samples.py", "lifetimes/initial_quality.py", "plotting/", "life_table/"),
    *("df.compute()", "df.reset_index()", "On Dask", "model.distribution()"),
    "its own to_json",
    *("cannot wrap", "is for FrailtyFitter", "FrailtyFitter needs", "Both models must be"),
    *("at_risk takes a Series", "never_fails=True", "fit_time_varying takes", "a list of models"),
    *("takes a regression fitter", "a.mean()"),
)
# Formulas are typed alike everywhere, and a regular expression is no message.
NOT_ADVICE = ("eyring(celsius, m=None)", "R's as.factor()", "raw=True|")


def texts(node):
    """The strings below a node as the command line shows them, with a 7 for what is filled in."""
    called = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
    if isinstance(node, ast.JoinedStr):
        yield "".join(x.value if isinstance(x, ast.Constant) else "7" for x in node.values)
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif called == "Notice" and len(node.args) > 1:
        yield from texts(node.args[1])
    elif called == "option" and isinstance(node.args[0], ast.Constant):
        yield option(node.args[0].value).command_line
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


@pytest.fixture(scope="module")
def messages():
    paths = [path for path in PACKAGE.rglob("*.py") if path.name != "_moved.py"]
    paths = [path for path in paths if "arguments" not in path.parts]
    return [
        f"{path.relative_to(PACKAGE).as_posix()}: {text}"
        for path in paths
        for text in texts(ast.parse(path.read_text(encoding="utf-8")))
        if " " in text or text.startswith("--")
    ]


def test_no_message_is_worded_for_python_alone(messages):
    found = [text for text in messages if python_syntax(text)]
    found = [text for text in found if not any(words in text for words in NOT_ADVICE)]
    assert [text for text in found if not any(words in text for words in PYTHON_ONLY)] == []
    assert [words for words in PYTHON_ONLY if not any(words in text for text in found)] == []


def test_every_flag_exists(messages):
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    named = {flag for x in messages for flag in re.findall(r"(?<= )--[a-z][\w-]+(?![\w:-])", x)}
    assert named - flags <= {"--version"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--known size", "Unknown parameter in --known"),
        ("--formula volts --slopes volts=-1 --guess volts=1", "Give that in --"),
    ],
)
def test_messages_that_are_put_together_name_flags(command, words, message):
    plan = "plan --model exponential --values scale=2 --units 5 --test-time 1"
    assert message in command(*plan.split(), *words.split()).err


@pytest.fixture
def fit(command):
    """Fits 12 patients with two endpoints each, as CDISC lays them out."""
    rows = [
        (f"P{i}", code, 3.0 + (7 * i + j) % 23, int(i % 4 == 0), i % 2)
        for i in range(12)
        for j, code in enumerate(["OS", "PFS"])
    ]
    pd.DataFrame(rows, columns=["USUBJID", "PARAMCD", "AVAL", "CNSR", "arm"]).to_csv(
        "adtte.csv", index=False
    )
    start = "fit adtte.csv --duration AVAL --event CNSR --event-value 0 --model weibull"
    return lambda words: command(*start.split(), *words.split())


def test_the_advice_on_endpoints_can_be_typed(fit):
    assert "--where 'PARAMCD=OS'" in fit("--formula arm").err
    assert "rows for each" not in fit("--formula arm --where PARAMCD=OS").err


def test_the_advice_on_a_held_intercept_can_be_typed(fit):
    held = "--where PARAMCD=OS --formula arm --fixed "
    typed = re.search(r"as --fixed (\w+:Intercept)", fit(held + "scale=9").err)
    assert fit(f"{held}{typed[1]}=2.5").code == 0
