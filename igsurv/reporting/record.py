"""What was read, assumed and estimated."""

import platform
from collections.abc import Container, Hashable, Iterable
from importlib.metadata import version
from textwrap import fill
from typing import Any

import numpy as np

from igsurv import __version__, features
from igsurv.fitters.base import fit_of
from igsurv.frames.data import INTERCEPT, Data
from igsurv.inference.fit import Fit
from igsurv.reporting import names
from igsurv.reporting.content import Cell, Facts, Row, Table, because
from igsurv.reporting.wording import amount, counted, given, joined, number, quoted

EVENT = "Failed or not"
LOADING = ['model = igsurv.from_json("model.json")  # the saved model']
_LIBRARIES = ("lifelines", "numpy", "scipy", "pandas", "autograd", "formulaic", "matplotlib")
_EXTRAS = {
    "truncation": "Had to fail by",
    "background": "Background hazard",
    "group": "Groups that share a frailty",
    "labels": "Known components",
}
_ASSUMED = {
    features.TRUNCATION: (
        "Units are in the data only if they failed by their limit. The figures are for the whole "
        "population."
    ),
    features.BACKGROUND: "The background rates are known, and add to the hazard that is modelled.",
    features.TIME_VARYING: (
        "Covariates change in steps in the data. The figures are for a unit that stays at one "
        "condition all its life."
    ),
    features.PENALTY: "A penalty shrinks the effects towards none.",
}


def _sampled(fit: Fit) -> bool:
    """Whether the weights are sampling weights, and so no counts."""
    return fit.settings.robust and fit.schema.weight is not None


def failures(fit: Fit) -> float:
    """How many were seen."""
    if _sampled(fit) and isinstance(fit.source, Data):
        seen = fit.data.outcomes
        return float(np.count_nonzero(seen.weight[seen.failed]))
    return fit.totals.failures


def units(fit: Fit) -> str:
    """Such as "40 units, of which 17 failed and 23 had not when last seen"."""
    totals = fit.totals
    if _sampled(fit) and not isinstance(fit.source, Data):
        return f"{counted(totals.rows, 'unit')} with sampling weights"
    count, failed = totals.rows if _sampled(fit) else totals.weight, failures(fit)
    text = counted(count, "unit") + (" with sampling weights" if _sampled(fit) else "")
    if failed == count:
        text += ", all of which failed"
    else:
        rest = amount(count - failed)
        text += f", of which {amount(failed)} failed and {rest} had not when last seen"
    if totals.exact < totals.failures and not _sampled(fit):
        text += f" ({amount(totals.failures - totals.exact)} of the failure times are known only within bounds)"
    return text


def facts(fit: Fit, columns: bool = True) -> Facts:
    """The rows; and the column that played each role, if the data came as ``columns``."""
    schema, totals = fit.schema, fit.totals
    roles = {
        "Time" if schema.upper is None else "Lower bound": schema.time,
        "Upper bound": schema.upper,
        EVENT: schema.event,
        "Came under observation at": schema.entry,
        "Unit": schema.subject,
        "Sampling weights" if _sampled(fit) else "Counts of units": schema.weight,
        "Clusters": schema.cluster,
        "Offset": schema.designs[fit.model.first.name].offset,
        **{_EXTRAS.get(x.name, x.name): name for x, name in schema.extras.items()},
    }
    rows = totals.rows if fit.frame is None else len(fit.frame)
    found = [("Rows used", f"{rows:,}"), ("Units", units(fit))]
    found.append(
        (
            "Rows dropped by the fit",
            f"{fit.dropped:,}, for missing values" if fit.dropped else "none",
        )
    )
    if columns:
        found += [(role, f"column {quoted(x)}") for role, x in roles.items() if x is not None]
    return [*found, *terms(fit), ("Fitted", fit.when)]


def terms(fit: Fit) -> Facts:
    """Those of each block that has covariates."""
    return [
        (
            f"Terms in {names.parameter_name(block)}",
            x.formula.text if x.formula else joined(x.levels, 30),
        )
        for block, x in fit.schema.designs.items()
        if x.levels and x.names
    ]


def on_sampling(fit: Fit) -> list[str]:
    """What is taken for granted of how the data came about."""
    schema, found = fit.schema, []
    if schema.cluster is not None:
        found.append("Clusters are independent of each other. Units within one need not be.")
    elif features.FRAILTY not in fit.features:
        found.append(
            "Units fail independently, and are like those that the figures will be used for."
        )
    if schema.event is None and schema.upper is None:
        found.append("Every row is a failure, since no column said otherwise.")
    else:
        found.append(
            "When a unit was inspected or lost from view says nothing of when it would fail."
        )
    if schema.entry is not None and schema.subject is None:
        found.append(
            "Units that failed before they could come under observation are not in the data."
        )
    if schema.rounding and schema.rounding.step:
        found.append(f"Times were rounded to steps of {given(schema.rounding.step)}.")
    if fit.settings.robust:
        found.append("The bounds use a robust (sandwich) variance.")
    return found


def on_features(fit: Fit) -> list[str]:
    """What the fit's special columns and settings take for granted."""
    found = [text for feature, text in _ASSUMED.items() if feature in fit.features]
    if fit.settings.fixed:
        held = joined(map(names.coefficient_name, fit.settings.fixed))
        found.append(f"These were held fixed, and the bounds take them as known: {held}.")
    return found


def assumptions(fit: Fit) -> list[str]:
    """Those of the family, the effects and the sampling."""
    family = names.family_name(fit.model.family)
    shape = f"Lives follow the {family} model at all ages, also where none was observed."
    return [shape, *names.premises(fit), *on_sampling(fit), *on_features(fit)]


def estimates(model: Any, logs: Container[str]) -> Table:
    """The parameters of a sample, or the coefficients of a regression, whose blocks may be ``logs``."""
    fit, summary = fit_of(model), model.summary
    regression, rows = summary.index.nlevels > 1, []
    for key, value, error in zip(summary.index, summary["coef"], summary["se(coef)"], strict=True):
        label = key if regression else (key, INTERCEPT)
        if label in fit.settings.fixed:
            spread = because("held fixed")
        elif not fit.converged and np.isnan(error):
            spread = because("not an estimate: this is where the search stopped")
        elif np.isnan(error):
            spread = because("at a limit of its range, or set by the others")
        else:
            spread = Cell(number(error))
        logged = regression and label[0] in logs
        name = names.coefficient_name(label) + (" (log)" if logged else "")
        shown = because("no value") if np.isnan(value) else Cell(number(value, 4))
        rows.append(Row(name, [shown, spread]))
    return Table("Fitted parameters", ["Parameter", "Estimate", "Standard error"], rows)


def columns_comment(columns: Iterable[Hashable]) -> str:
    """The lines of Python that tell which data the code needs."""
    listed = joined(map(repr, dict.fromkeys(columns)), 12)
    text = f"df is the table of data, with the columns {listed}."
    return fill(text, 80, initial_indent="# ", subsequent_indent="# ")


def versions() -> str:
    """Of all that the numbers depend on."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return f"igsurv {__version__}, Python {platform.python_version()}, {libraries}"
