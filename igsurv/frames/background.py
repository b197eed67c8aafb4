"""Background mortality: each row also dies at a known expected rate, and the model is of the excess.

A row's term leaves out its expected survival, which no coefficient changes.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataWarning, warn
from igsurv.frames.columns import numbers, refuse
from igsurv.frames.data import Data, RowInput, Source
from igsurv.frames.outcomes import Outcomes, Term

# A rate at the end of follow-up overstates its mean, but seldom threefold. The least slip of
# units, years for months, is twelvefold.
_TOO_MANY = 5.0
_CHANCE = 10.0  # deaths: fewer than this may be missing by chance


def _read(series: pd.Series, _outcomes: Outcomes) -> Array:
    remedy = "Give each row's expected hazard at its time, as LifeTable.hazard does."
    refuse(series, series.isna(), "missing values", remedy)
    rate = numbers(series)
    refuse(series, rate < 0, "negative rates", remedy)
    return rate


def _of_either_cause(terms: Iterable[Term], rate: Array, _outcomes: Outcomes) -> Iterator[Term]:
    """A failure may be the background's. Survivors' terms stay as they are."""
    for term in terms:
        if term.kind == "right":
            yield term
        else:
            yield term._replace(kind=f"{term.kind} with background", times=(*term.times, rate))


BACKGROUND = RowInput("background", features.BACKGROUND, _read, _of_either_cause)


def _expected_deaths(data: Data) -> float:
    seen = data.outcomes
    return float(np.sum(seen.weight * data.extras[BACKGROUND] * (seen.times - seen.entry)))


def check_unit(source: Source) -> None:
    """Warn of rates that expect far more deaths than there were."""
    expected, totals = source.on_pilot(_expected_deaths), source.totals
    if expected > _TOO_MANY * totals.failures + _CHANCE * totals.weight / totals.rows:
        warn(
            f"The background rates alone would give about {expected:,.0f} deaths, and there are "
            f"{totals.failures:,.0f}. They must be per unit of the durations: with times in days, "
            "divide yearly rates by 365.25.",
            DataWarning,
        )
