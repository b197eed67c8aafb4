"""The life that units have left, given their own readings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.inference import kinds
from igsurv.inference.estimates import Estimates
from igsurv.inference.intervals.bounds import intervals
from igsurv.inference.kinds import Kind
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.lives import Lives
from igsurv.studies.degradation.training import later_readings

# The kinds of prediction that are not 0 for a unit that has failed. It has no hazard or density.
_FAILED = {
    kinds.CDF: 1.0,
    kinds.CUMULATIVE_HAZARD: np.inf,
    kinds.HAZARD: np.nan,
    kinds.DENSITY: np.nan,
}


def remaining(
    fit: WearFit, frame: pd.DataFrame, kind: Kind, at: Array, z: float, method: str
) -> tuple[pd.Index, Estimates]:
    """The units' labels, and their predictions counted from when each was last seen."""
    readings, paths = later_readings(fit, frame)
    labels, process = readings.labels, fit.specification.process
    if (unread := np.isnan(paths.distance) & ~paths.failed[0]).any():
        raise DataError(
            f"There is no reading of {listing(labels[unread])}. For a unit that is only known to "
            "have lasted to some age, use predict_with_ci with conditional_after."
        )
    past = readings.crossed
    if process.measurement_error:
        # One noisy reading does not show that a unit has crossed; the level that they all point to does.
        distance, *_ = process.from_last_reading(fit.at(paths)).parameter_values()
        past = distance <= 0
    failed = past | paths.failed[0]
    if failed.any():
        warn(
            f"These units have failed, or are already at or past the threshold of "
            f"{fit.specification.setup.threshold:g}, so their remaining life is 0: {listing(labels[failed])}.",
            DataWarning,
        )
    value = np.full((paths.units, len(at)), _FAILED.get(kind, 0.0))
    answers = Estimates(value, np.where(np.isnan(value), np.nan, 0.0), value.copy(), value.copy())
    working = paths.take(np.flatnonzero(~failed))
    since_read = np.nan_to_num(working.end[0] - working.age)
    more = {"survived": since_read} if since_read.any() else {}
    found = intervals(Lives(fit, working, "last reading", kind, at, z, **more), z, method)
    for whole, part in zip(answers.arrays, found.arrays, strict=True):
        whole[~failed] = part
    return labels, replace(answers, method=found.method)
