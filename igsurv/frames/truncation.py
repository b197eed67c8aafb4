"""Right truncation: a unit is in the data only because it failed by its limit."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.frames.columns import numbers, refuse
from igsurv.frames.data import RowInput
from igsurv.frames.outcomes import Outcomes, Term


def _read(series: pd.Series, outcomes: Outcomes) -> Array:
    no_limit = "A unit with no limit has inf."
    refuse(series, series.isna(), "missing values", f"Fill them in. {no_limit}")
    limit = numbers(series, infinite=True)
    late = np.where(outcomes.exact, outcomes.lower > limit, outcomes.lower >= limit)
    remedy = (
        "The limit is the latest time at which a unit could have failed and still be in the data, "
        f"counted from the same origin as its lifetime. {no_limit}"
    )
    refuse(series, late, "a limit that comes before the failure", remedy)
    return limit


def _given_failure(terms: Iterable[Term], limit: Array, outcomes: Outcomes) -> Iterator[Term]:
    """Every probability stops at the limit, and is divided by that of failing by then."""
    for term in terms:
        limited = limit[term.rows] < np.inf
        if term.kind == "right":
            yield term._replace(rows=term.rows[~limited])
            yield term._replace(
                kind="interval", rows=term.rows[limited], times=(*term.times, limit)
            )
        elif term.kind == "exact":
            yield term
        else:
            yield term._replace(times=(*term.times[:-1], np.minimum(term.times[-1], limit)))
        if term.sign > 0:
            from_start = term.rows[limited & (outcomes.entry[term.rows] == 0)]
            yield Term("left", from_start, (limit,), -1.0)


TRUNCATION = RowInput("truncation", features.TRUNCATION, _read, _given_failure)
