"""Messages written for Python, in the words of the command line."""

import re

from igsurv.fitters.catalogue import MODELS

_COLUMNS = "weights|event|entry|cluster|group|background"
_CHARTS = "at_risk|as_of|warranty|layout|shipped_at|shipped|lot"
_OPTIONS = "formula|method|kind|hot|warm|rounding|resolution|n_boot|fixed|bins|alpha|units"
_OPTIONS += "|censored|unknown|cause"
# The short name of each class, or of a class with a family, as a message would write it.
_MODELS = {
    f"{fitter}({family[0]})" if family else fitter: name
    for name, (fitter, *family) in MODELS.items()
}
# Whole phrases first, and then single names. A phrase with no flag of its own is cut.
_RULES = [
    (
        r"Convert it with pandas\.to_numeric, or with astype\('category'\) if these are labels",
        "Correct those cells, or write the column as C(name) in --formula if these are labels",
    ),
    (r"or with astype\('category'\) if", "or write it as C(name) in --formula if"),
    (r", as with \.str\.strip\(\)\.str\.lower\(\)", " in the file"),
    (r"Refit it on a pandas frame, and to save it use to_json.*?, or", "Refit it with --save and"),
    (r"Fit it on a pandas frame, and to save it use to_json.*?, or", "Refit it with --save and"),
    (r"a model loaded from JSON or fitted on Dask", "this saved model"),
    (r"pass a frame with the columns", "give a file of subjects, or name=value for each of"),
    (r"Pass a frame of subjects", "Give a file of subjects, or conditions as name=value"),
    (r"missing=[\"']drop[\"']", "--drop-missing"),
    (r"\b(sheet|catalog)=(?=['\"])", r"--\1 "),
    (r"\b(as|clock)_(codes|unit)=", r"--\1-\2 "),
    (r"\bmissing_labels=", "--missing-label "),
    (r"\bmax_unpacked_mb=", "--max-unpacked-mb "),
    (r"zero_failure_bound", "'igsurv zero-failures'"),
    (r"\b(test|mission)_time\b", r"--\1-time"),
    (r"\bmean_life\b", "--mean-life"),
    (r"\bmin_units\b", "--min-units"),
    (r"\bn_simulations\b", "--simulations"),
    (r"\bfixed should give", "--fixed should give"),
    (r"\bshape should give", "--values should give"),
    (r"Give that in (levels|use)", r"Give that in --\1"),
    (r"\b(Give|two of) units\b", r"\1 --units"),
    (r"goal: reliability", "goal: --reliability"),
    (r"^p must", "--quantile must"),
    (r"^(confidence|reliability|product|failures|acceleration|use|levels) must", r"--\1 must"),
    (r"^(at|horizons|warranty) must", r"--\1 must"),
    (r"(quantile,|takes no) 'at'", r"\1 --at"),
    (r"\(event_value, or --event-value\)", "with --event-value"),
    (r"\bparameter in known\b", "parameter in --known:"),
    (r"\(day_first, or (--.*?)\)", r"with \1"),
    (r"Fit a CompetingRisksFitter", "Save one with igsurv competing --save"),
    (r"name a slope as known", "name a slope after --known"),
    (r"^This model has covariates, so pass .*", "Only a model without covariates has one shape."),
    (r" To forecast for it, pass sales=.*", ""),
    (r"save it with to_json\(keep_rows=True\), or", "save it with"),
    (r"\bcumulative=True", "--cumulative"),
    (r" here and to the forecast", ""),
    (r"\b(age|count)_col=(')?(?(2)([^']*)')", r"--\1 \3"),
    (r"\b(at_risk|as_of|age_col)\b(?![='])", r"\1="),
    (r"\bage_col=", "--age"),
    (r"future ones as sales", "future ones as --sales"),
    (r"censored=None", "--all-failed"),
    (r"give it as censored;", "give it as --censored;"),
    (r"\buse without\(\)", "use --without"),
    (r"robust=True", "--robust"),
    (r"random_effect=True", "--random-effect"),
    (r"power=None", "--power estimate"),
    (r"\bstart=", "--start"),
    (r"^(threshold|power|start) must", r"--\1 must"),
    (r"or None to estimate it", "or 'estimate'"),
    (r"Use to_json\(keep_rows=True\), or --keep-rows", "Refit it with --save and --keep-rows"),
    (r"\bFrailtyFitter\b", "--frailty"),
    (r"\bCureFitter\b", "--cure"),
    (r"kind=[\"']mixture[\"']", "--cure mixture"),
    (r"PHFitter\(LogLinearHazard\), or the model 'log-linear-hazard'", "PHFitter(LogLinearHazard)"),
    (r"IGAFTFitter, CoxIGFitter, AFTFitter or PHFitter", "an AFT or proportional hazards model"),
    (r"\bprofile_ci\b(\(.*?\))?", "--profile"),
    (r"set a penalizer", "set --penalizer"),
    (r" in fixed\b", " in --fixed:"),
    (r"[;:,]? ?allow more, with fit_options=\{.*?\}", ""),
    (r" ?Name that column with offset_col=\.", " Only the Python package takes an offset."),
    (r"Use knots=(\d+) or fewer", r"Use --model spline-\1, or fewer knots"),
    (r"with knots=(\d+)", r"with \1 knots"),
    (r"Use m=None, or arrhenius\(\)", "Write eyring(celsius, m=None), or arrhenius(celsius)"),
    (r"Pass the right one as rounding", "Give the right one as --rounding"),
    (r"\b(pass|Pass) n_boot\b", r"\1 --n-boot"),
    (r"^n_jobs must", "--jobs must"),
    (r" \(r_upper_bound_\)|, and r_upper_bound_", ""),
    (r"\bpenalizer must(.*)l1_ratio", r"--penalizer must\1--l1-ratio"),
    (r"^(alpha|n_boot|bins|resolution|units) must", r"\1= must"),
    (rf"(?<![\w'\"`])({_COLUMNS})_col\b(?![='\"`])", r"\1_col="),
]
_KEYWORD = re.compile(
    rf"(?<![\w'\"`-])(?:({_COLUMNS})_col|({_OPTIONS}|{_CHARTS}))=(?:(['\"])(\w+)\3|(\S?))"
)
_CLASS = re.compile(r"\b\w+Fitter\b(\(\w+\))?")


def _flag(match: re.Match[str]) -> str:
    flag = "--" + (match[1] or match[2]).replace("_", "-")
    if match[4]:
        return f"{flag} {match[4]}"
    # What follows is a value, or else the rest of the sentence.
    return flag + match[5] if match[5] in ".,;:)" else f"{flag} {match[5]}"


def _model(match: re.Match[str]) -> str:
    return f"--model {_MODELS[match[0]]}" if match[0] in _MODELS else match[0]


def with_flags(message: object) -> str:
    """Advice for Python, such as ``weights_col='n'``, as it is typed here."""
    text = str(message)
    for pattern, words in _RULES:
        text = re.sub(pattern, words, text)
    return _CLASS.sub(_model, _KEYWORD.sub(_flag, text))
