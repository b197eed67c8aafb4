"""Run a test, and say if its verdict rests on a guess at how the times were rounded."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv.errors import DataError, held_warnings, warn
from igsurv.gof.hypothesis import Hypothesis, PartitionedHypothesis
from igsurv.gof.result import FitTestResult
from igsurv.gof.rounding import DIRECTIONS
from igsurv.notices import advice, option
from igsurv.progress import progress
from igsurv.studies.lifetimes.resampling import Simulation

Test = Callable[[Hypothesis, Simulation], FitTestResult]
_LEVEL = 0.05
_SAMPLES = 199  # for each other reading, if it needs a bootstrap
# A shift with less information than this moves no test's power by as much as one point in a hundred.
_UNSEEN = 0.05
_UNCHECKED = (
    "Times are rounded to steps of {:g}, and are taken as rounded to the nearest. On Dask it is not "
    "checked whether the verdict depends on that."
)


def _shift_is_seen(null: Hypothesis) -> bool:
    """Whether the data hold enough information to notice that all times moved by half a step."""
    seen, dist = null.seen, null.dist
    here, later = (
        np.where(seen.exact, dist.logpdf(t), dist.logsf(t))
        for t in (seen.lower, seen.lower + null.step / 2)
    )
    return not seen.weight @ (later - here) ** 2 < _UNSEEN


def other_readings(test: Test, null: Hypothesis, simulation: Simulation, p: float) -> str:
    """The p-values under each way of rounding, if any gives another verdict than ``p``."""
    if not null.step or np.isnan(p):
        return ""
    if isinstance(null, PartitionedHypothesis):
        return _UNCHECKED.format(null.step)
    if not _shift_is_seen(null):
        return ""
    found: dict[str, float] = {}
    count = simulation.count and min(simulation.count, _SAMPLES)
    brief = replace(simulation, count=count, default=_SAMPLES)
    with progress("other roundings", len(DIRECTIONS), simulation.show_progress) as advance:
        for direction in DIRECTIONS:
            with suppress(DataError), held_warnings(StatisticalWarning):
                found[direction] = test(null.rounded(direction, null.step), brief).p_value
            advance(1)
    found = {direction: other for direction, other in found.items() if not np.isnan(other)}
    if all((other <= _LEVEL) == (p <= _LEVEL) for other in found.values()):
        return ""
    listed = ", ".join(f'{other:.2g} with "{direction}"' for direction, other in found.items())
    return (
        f"Times are rounded to steps of {null.step:g}, and the verdict at the 5% level depends "
        f"on how: p is {p:.2g} as they stand, but {listed}. "
        + advice("Pass the right one as " + option("rounding") + ".")
    )


def with_rounding_check(
    test: Test, null: Hypothesis, simulation: Simulation, for_intervals: Test | None = None
) -> FitTestResult:
    """The test's result. ``for_intervals`` stands in for a test that needs exact times."""
    result = test(null, simulation)
    if doubt := other_readings(for_intervals or test, null, simulation, result.p_value):
        warn(doubt, StatisticalWarning)
    return result
