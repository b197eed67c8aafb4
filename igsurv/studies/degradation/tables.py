"""How a fit to wear readings is shown: positive quantities as logs, as in the regression fitters."""

from dataclasses import replace

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import warn
from igsurv.fitters.base import Facts
from igsurv.fitters.tables import regression_summary
from igsurv.frames.data import INTERCEPT
from igsurv.inference.intervals.bounds import by_method
from igsurv.inference.review import verdict
from igsurv.studies.degradation import fixed
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.processes.process import SHOWN_AS_LOGS
from igsurv.studies.degradation.surface import WearCoefficients

_ORIGINS = {"varied": " on average", "extrapolated": ", extrapolated"}


def _natural(fit: WearFit) -> Array:
    """The coefficients that are estimated as they are, and shown as logs."""
    return np.array([block in SHOWN_AS_LOGS for block, _ in fit.labels])


def _shown(fit: WearFit, values: Array) -> Array:
    return np.where(_natural(fit), np.log(np.maximum(values, 0)), values)


@quiet
def variance_matrix(fit: WearFit) -> pd.DataFrame:
    """On the scale of the summary, by the delta method."""
    size = np.where(_natural(fit), fit.coefficients, 1.0)
    return pd.DataFrame(fit.variance_matrix / np.outer(size, size), fit.index, fit.index)


@quiet
def summary(fit: WearFit, z: float, alpha: float) -> pd.DataFrame:
    """Only slopes and the power, which is 1 for linear wear, have a value worth testing."""
    errors = fit.standard_errors / np.where(_natural(fit), fit.coefficients, 1.0)
    table = regression_summary(
        pd.Series(_shown(fit, fit.coefficients), fit.index), errors, z, alpha
    )
    untested = [name == INTERCEPT and block != "power_" for block, name in fit.labels]
    table.loc[untested, "cmp to":] = np.nan
    table.loc[fit.in_block("start_"), table.columns.str.startswith("exp")] = np.nan
    return table


def bounds(fit: WearFit, positions: list[int], z: float, method: str) -> Array:
    """A row for each of these coefficients, on the scale of the summary."""
    found = by_method(WearCoefficients.at(fit, positions, z), z, method)
    ends = np.column_stack([found.lower, found.upper])
    return np.where(_natural(fit)[positions, None], np.log(np.maximum(ends, 0)), ends)


def header(fit: WearFit, decimals: int) -> Facts:
    """The lines above the table."""
    setup, process = fit.specification.setup, fit.specification.process
    facts: Facts = [
        ("process", process.name),
        ("starting level", f"{setup.start:.6g}{_ORIGINS.get(setup.origin, '')}"),
        ("threshold", f"{setup.threshold:g}"),
    ]
    if process.power == "fixed":
        facts.append(("power of time", f"{fit.specification.power:g}"))
    if held := fixed.as_written(fit):
        facts.append(("fixed", ", ".join(f"{name} = {x:g}" for name, x in held.items())))
    if fit.dropped:
        facts.append(("missed readings", fit.dropped))
    return [
        *facts,
        ("number of units", fit.unit_count),
        ("increments and events", fit.totals.rows),
        ("log-likelihood", f"{fit.log_likelihood:.{decimals}f}"),
        ("status", verdict.headline(fit)),
    ]


def announce(fit: WearFit) -> None:
    """Warn of how the search ended, and apart from that, of a model that does not suit the data."""
    verdict.announce(replace(fit, caveat=""))
    if fit.caveat:
        warn(f"In this fit {fit.caveat}. " + fit.remedy, StatisticalWarning)
