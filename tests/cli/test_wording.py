"""The command line's rewording of messages still matches the messages and the flags."""

import ast
import re
from pathlib import Path

import pytest

import igsurv
from igsurv.cli.parser import build_parser
from igsurv.cli.wording import FLAGS, PATTERNS, PHRASES, with_flags
from igsurv.fitters.options import FitOptions

PACKAGE = Path(igsurv.__file__).parent


def texts(node):
    """The strings below a node, without docstrings. A 7 stands for what is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(x.value if isinstance(x, ast.Constant) else "7" for x in node.values)
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


@pytest.fixture(scope="module")
def modules():
    paths = set(PACKAGE.rglob("*.py")) - set((PACKAGE / "cli").rglob("*.py"))
    return [ast.parse(path.read_text(encoding="utf-8")) for path in paths]


def test_every_rule_has_its_message(modules):
    messages = [text for module in modules for text in texts(module) if " " in text]
    rules = [*map(re.escape, PHRASES), *PATTERNS]
    assert [rule for rule in rules if not any(map(re.compile(rule).search, messages))] == []


def test_every_keyword_is_an_argument(modules):
    nodes = [node for module in modules for node in ast.walk(module)]
    names = {node.arg for node in nodes if isinstance(node, ast.arg)}
    assert FLAGS.keys() - names - FitOptions.__annotations__.keys() == set()


def test_every_flag_exists():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    advice = " ".join([*PHRASES.values(), *PATTERNS.values(), *FLAGS.values()])
    assert set(re.findall(r"--[\w-]+", advice)) - flags == set()


@pytest.mark.parametrize(
    ("python", "typed"),
    [
        ("If it does mark them, give event_col='E'.", "If it does mark them, give --event E."),
        ("Choose one, as in sheet='Run 2'.", "Choose one, as in --sheet 'Run 2'."),
        ("Name your labels with hot= and warm=.", "Name your labels with --hot and --warm."),
        ("Try EGENGFitter or AFTFitter(Weibull).", "Try --model egeng or --model weibull."),
        ("Refit it with background_col.", "Refit it with --background."),
        ("Pass n_simulations=0, or robust=True.", "Pass --simulations 0, or --robust."),
        ("units must be whole, as units are.", "--units must be whole, as units are."),
        ("Column 'event_col' holds 'kind=x'.", "Column 'event_col' holds 'kind=x'."),
        ("In 'C(x, levels=[1])', a unit's", "In 'C(x, levels=[1])', a unit's"),
        ("Column 'test_time' has missing values.", "Column 'test_time' has missing values."),
    ],
)
def test_advice_is_given_in_flags(python, typed):
    assert with_flags(python) == typed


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
