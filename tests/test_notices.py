"""A notice keeps its three wordings wherever a message goes."""

import pickle
import warnings

import pandas as pd
import pytest

import igsurv
from igsurv.errors import DataError, DataWarning, warn
from igsurv.notices import advice, finding_of, for_command_line, join, option

COUNTS = "Column 'n' has counts. " + advice("Give " + option("weights_col", "n") + ".")


def wordings(message):
    return str(message), for_command_line(message), finding_of(message)


@pytest.mark.parametrize(
    ("arguments", "python", "typed"),
    [
        (["event_col"], "event_col", "--event"),
        (["hot", ...], "hot=", "--hot"),
        (["robust", True], "robust=True", "--robust"),
        (["n_simulations", 0], "n_simulations=0", "--simulations 0"),
        (["sheet", "Run 2"], "sheet='Run 2'", "--sheet 'Run 2'"),
    ],
)
def test_an_option_is_a_keyword_or_a_flag(arguments, python, typed):
    assert wordings(option(*arguments))[:2] == (python, typed)


def test_errors_warnings_and_workers_keep_the_wordings():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn(COUNTS, DataWarning)
    for message in (COUNTS, caught[0].message, pickle.loads(pickle.dumps(DataError(COUNTS)))):
        assert wordings(message) == (
            "Column 'n' has counts. Give weights_col='n'.",
            "Column 'n' has counts. Give --weights n.",
            "Column 'n' has counts.",
        )


def test_a_part_that_a_reader_does_not_see_leaves_no_separator():
    assert wordings(join(["a", "", advice("b"), "c"], "; ")) == ("a; b; c", "a; b; c", "a; c")


def test_plain_text_is_never_rewritten_or_cut():
    text = "Column event_col=1 is odd. Use AFTFitter(Weibull)."
    assert wordings(ValueError(text)) == (text, text, text)


def test_a_saved_note_keeps_its_wordings(tmp_path):
    df = pd.DataFrame({"t": [2, 3, 5, 7, 9, 9, 9], "e": [1] * 4 + [0] * 3, "g": list("aaaabbb")})
    with pytest.warns(Warning, match="set a penalizer"):
        model = igsurv.AFTFitter(igsurv.distributions.Weibull).fit(df, "t", "e")
    model.to_json(tmp_path / "model.json")
    with pytest.warns(Warning, match="set a penalizer") as caught:
        igsurv.from_json(tmp_path / "model.json")
    _, typed, finding = wordings(caught[0].message)
    assert "which --profile gives" in typed
    assert "set --penalizer." in typed
    assert "have only a lower bound. Any value" in finding
