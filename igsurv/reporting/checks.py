"""The test of fit, at a cost that a report can bear, or the reason why there is none."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.gof.automatic import default_test
from igsurv.gof.by_cells import suitable
from igsurv.gof.hypothesis import hypothesis
from igsurv.gof.result import FitTestResult
from igsurv.gof.verdict import with_rounding_check
from igsurv.inference.fit import NO_ROWS
from igsurv.notices import finding_of
from igsurv.reporting import cost, wording
from igsurv.studies.lifetimes.resampling import DEFAULT_SAMPLES, Simulation

LEVEL = 0.05
_TOO_SLOW = "It would need a long simulation."
_SAMPLES = 199
# Two standard errors of so few samples either side of the level: more are then drawn.
_CLOSE = (0.02, 0.08)


@dataclass(frozen=True)
class Check:
    """A p-value, with any doubt about it as the ``remark``; or NaN, and the reason.

    ``method`` is a clause on how it was found.
    """

    p: float = np.nan
    remark: str = ""
    method: str = ""

    @property
    def done(self) -> bool:
        return not np.isnan(self.p)

    @property
    def rejects(self) -> bool:
        return bool(self.p <= LEVEL)


def _method(result: FitTestResult) -> str:
    if result.n_simulations:
        law = f"by simulating and refitting {result.n_simulations:,} samples"
    else:
        law = f"on {wording.counted(result.degrees_freedom, 'degree')} of freedom"
    return (
        f"the {result.test_name} has the statistic {wording.number(result.test_statistic)}, and "
        f"{wording.p_value(result.p_value)}, {law}."
    )


def check_fit(model: Fitter, n_simulations: int | None, own: bool = True) -> Check:
    """``n_simulations`` forces a bootstrap. For the report's ``own`` model, a close call is refined."""
    fit = fit_of(model)
    if fit.frame is None:
        return Check(remark=NO_ROWS.finding)
    quick = cost.can_simulate(fit, own)
    simulation = Simulation(n_simulations, show_progress=False, default=_SAMPLES)
    try:
        with wording.overheard() as caught:
            null = hypothesis(model, None, None)
            test = default_test(null)
            if not (n_simulations or quick):
                test = replace(suitable(null), simulate=False)
            result = with_rounding_check(test, null, simulation)
            if (
                own
                and result.n_simulations
                and not n_simulations
                and _CLOSE[0] <= result.p_value <= _CLOSE[1]
            ):
                caught.clear()
                result = with_rounding_check(
                    test, null, replace(simulation, default=DEFAULT_SAMPLES)
                )
    except DataError as error:
        return Check(remark=finding_of(error))
    remark = " ".join(dict.fromkeys(finding_of(message) for message, _ in caught))
    if np.isnan(result.p_value):
        return Check(remark=remark or _TOO_SLOW)
    return Check(result.p_value, remark, _method(result))


def combined(each: Mapping[str, Check]) -> Check:
    """Of independent parts of a model: the chance that the least of so many p-values is as small."""
    done = {part: check for part, check in each.items() if check.done}
    remarks = [
        f"For {part}: {x.remark}" if x.done else f"The model for {part} was not tested. {x.remark}"
        for part, x in each.items()
        if x.remark
    ]
    if not done:
        return Check(remark=" ".join(dict.fromkeys(x.remark for x in each.values())))
    worst = min(done, key=lambda part: done[part].p)
    p = 1 - (1 - done[worst].p) ** len(done)
    if p <= LEVEL:
        remarks.insert(0, f"The model for {worst} fits worst.")
    method = " ".join(f"For {part}, {check.method}" for part, check in done.items())
    return Check(p, " ".join(remarks), f"the least p-value is adjusted for their number. {method}")
