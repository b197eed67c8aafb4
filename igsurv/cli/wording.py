"""Messages written for Python, in the words of the command line.

A test looks for every phrase, pattern and keyword below in the package's source, so a message that
is reworded cannot quietly stop matching.
"""

import re

from igsurv.fitters.catalogue import MODELS

# Replaced first, and in this order. Advice that has no flag is cut.
PHRASES = {
    # Columns.
    "Convert it with pandas.to_numeric, or with astype('category') if": (
        "Correct those cells, or write the column as C(name) in --formula if"
    ),
    "or with astype('category') if": "or write it as C(name) in --formula if",
    ", as with .str.split().str.join('').str.lower()": " in the file",
    "(event_value, or --event-value)": "with --event-value",
    "(day_first, or --day-first or --month-first)": "with --day-first or --month-first",
    "(day_first, or --day-first)": "with --day-first",
    "(decimal, or --decimal)": "with --decimal",
    "Name that column with offset_col=.": "Only the Python package takes an offset.",
    "(names, or --names)": "with --names",
    "names (or --names)": "--names",
    "but names has": "but --names has",
    "and names has": "and --names has",
    "drop the column to silence": "delete the column from the file to silence",
    # Saved models.
    "a model loaded from JSON or fitted on Dask": "this saved model",
    "it on a pandas frame, and to save it use to_json(keep_rows=True), or": "it with --save and",
    "save it with to_json(keep_rows=True), or": "save it with",
    "Use to_json(keep_rows=True), or": "Refit it with --save and",
    "pass a frame with the columns": "give a file of subjects, or name=value for each of",
    "Pass a frame of subjects": "Give a file of subjects, or conditions as name=value",
    # Models and their options.
    "IGAFTFitter, CoxIGFitter, AFTFitter or PHFitter": "an AFT or proportional hazards model",
    ", or the model 'log-linear-hazard'": "",
    "FrailtyFitter": "--frailty",
    "CureFitter": "--cure",
    "kind='mixture'": "--cure mixture",
    "set a penalizer": "set --penalizer",
    "Use m=None, or arrhenius()": "Write eyring(celsius, m=None), or arrhenius(celsius)",
    "Pass the right one as rounding": "Give the right one as --rounding",
    "For a quantile, 'at'": "For a quantile, --at",
    "takes no 'at'": "takes no --at",
    # Competing causes, wear and standby systems.
    "censored=None": "--all-failed",
    "give it as censored;": "give it as --censored;",
    "use without()": "use --without",
    "Fit a CompetingRisksFitter": "Save one with igsurv competing --save",
    "power=None": "--power estimate",
    "or None to estimate it": "or 'estimate'",
    " (r_upper_bound_)": "",
    ", and r_upper_bound_": "",
    # Forecasts.
    " To forecast for it, pass sales=rows.attrs['sales'].": "",
    " here and to the forecast": "",
    "future ones as sales": "future ones as --sales",
    # Plans.
    "zero_failure_bound": "'igsurv zero-failures'",
    "This model has covariates, so pass model.distribution(subject).": (
        "Only a model without covariates has one shape."
    ),
    "so shape should give": "so --values should give",
    "Give units to": "Give --units to",
    "two of units": "two of --units",
    "goal: reliability": "goal: --reliability",
    "name a slope as known": "name a slope after --known",
}
# As `PHRASES`, where a part of the message varies.
PATTERNS = {
    r"\bprofile_ci\b(\(.*?\))?": "--profile",
    r": allow more, with fit_options=\{.*?\}": "",
    r"Use knots=(\d+) or fewer": r"Use --model spline-\1, or fewer knots",
    r"with knots=(\d+)": r"with \1 knots",
    r"^p must": "--quantile must",
    r"df\[df\['?(.+?)'?\] == '?(.+?)'?\]": r"--where '\1=\2'",
    r"use fit_time_varying with (.+?)( as id_col)? and .+ as start_col": r"give igsurv fit \1 as --id",
    r"use fit_time_varying with (.+?) as id_col": (
        r"give igsurv fit \1 as --id, each row's start as --entry and its end as --duration"
    ),
}
# The keywords whose flags are spelt as they are, but for hyphens and a final "_col".
_ALIKE = """
    acceleration age_col alpha as_codes as_of at at_risk background_col bins catalog cause censored
    clock_unit cluster_col confidence count_col cumulative entry_col event_col failures fixed formula
    group_col horizons hot kind known l1_ratio layout levels lot max_unpacked_mb mean_life method
    min_units mission_time penalizer power product random_effect reliability resolution robust
    rounding sheet shipped shipped_at start test_time threshold units unknown until use warm warranty
    weights_col
"""
FLAGS = {name: "--" + name.removesuffix("_col").replace("_", "-") for name in _ALIKE.split()}
FLAGS |= {"missing_labels": "--missing-label", "n_jobs": "--jobs", "n_simulations": "--simulations"}
# The short name of each class, or of a class with a family, as a message would write it.
_MODELS = {
    f"{fitter}({family[0]})" if family else fitter: name
    for name, (fitter, *family) in MODELS.items()
}
_CLASS = re.compile(r"\b\w+Fitter\b(\(\w+\))?")
_QUOTED = r"""(?<!\w)('[^']*'|"[^"]*"|`[^`]*`|“[^”]*”)(?!\w)"""
# A keyword and any value; or else the user's own words, which are left alone.
_KEYWORD = re.compile(
    rf"(?<![\w-])(?P<name>{'|'.join(FLAGS)})\b(?P<equals>=(?P<value>{_QUOTED}|[\w.+-]*\w)?)?|{_QUOTED}"
)
# Where an ordinary word, such as "units", is the name of a keyword.
_SUBJECT = re.compile(r"(^|: )\w+ (must|should give) ")
_OBJECT = re.compile(r"(Unknown \w+|Give that) in $")


def _flag(match: re.Match[str]) -> str:
    name, value, text, start = match["name"], match["value"], match.string, match.start()
    if name is None:
        return match[0]
    if value not in (None, "True"):
        return FLAGS[name] + " " + re.sub(r"""^['"](\w+)['"]$""", r"\1", value)
    is_subject = any(x.end(1) == start for x in _SUBJECT.finditer(text))
    is_keyword = match["equals"] or "_" in name or is_subject or _OBJECT.search(text[:start])
    return FLAGS[name] if is_keyword else name


def _model(match: re.Match[str]) -> str:
    return f"--model {_MODELS[match[0]]}" if match[0] in _MODELS else match[0]


def with_flags(message: object) -> str:
    """Advice for Python, such as ``weights_col='n'``, as it is typed here."""
    text = str(message)
    for phrase, words in PHRASES.items():
        text = text.replace(phrase, words)
    for pattern, words in PATTERNS.items():
        text = re.sub(pattern, words, text)
    return _CLASS.sub(_model, _KEYWORD.sub(_flag, text))
