"""The test of fit, at a cost that a report can bear, or the reason why there is none."""

from dataclasses import dataclass, replace

import numpy as np

from igsurv.errors import DataError
from igsurv.fitters.base import Fitter, fit_of
from igsurv.gof.automatic import default_test
from igsurv.gof.chi_squared import suitable
from igsurv.gof.hypothesis import hypothesis
from igsurv.gof.result import FitTestResult
from igsurv.gof.verdict import with_rounding_check
from igsurv.inference.resampling import DEFAULT_SAMPLES, Simulation
from igsurv.reporting import wording

LEVEL = 0.05
NO_ROWS = "The model does not hold its data, having been saved without them or fitted on Dask."
_TOO_SLOW = "It would need a long simulation."
_SAMPLES = 199
# Two standard errors of so few samples either side of the level: more are then drawn.
_CLOSE = (0.02, 0.08)
# A simulation that was not asked for is only for small data, and families that are quick to refit.
_MOST_UNITS = 2000
_MOST_PARAMETERS = 2


@dataclass(frozen=True)
class Check:
    """A p-value, with any doubt about it as the ``remark``; or NaN, and the reason."""

    p: float = np.nan
    remark: str = ""
    result: FitTestResult | None = None

    @property
    def done(self) -> bool:
        return not np.isnan(self.p)

    @property
    def rejects(self) -> bool:
        return bool(self.p <= LEVEL)

    def method(self) -> str:
        """A sentence on how the p-value was found."""
        if (result := self.result) is None:
            return ""
        if result.n_boot:
            law = f"by simulating and refitting {result.n_boot:,} samples"
        else:
            law = f"on {wording.counted(result.degrees_freedom, 'degree')} of freedom"
        return (
            f"The test of this model is the {result.test_name}. Its statistic is "
            f"{wording.number(result.test_statistic)}, which gives {wording.p_value(self.p)}, {law}."
        )


def check_fit(model: Fitter, n_boot: int | None, thorough: bool = True) -> Check:
    """With ``n_boot``, by so many samples whatever they cost. A ``thorough`` test refines a close call."""
    fit = fit_of(model)
    if fit.frame is None:
        return Check(remark=NO_ROWS)
    quick = fit.totals.weight <= _MOST_UNITS and len(fit.model.parameters) <= _MOST_PARAMETERS
    simulation = Simulation(n_boot, show_progress=False, default=_SAMPLES)
    try:
        with wording.overheard() as caught:
            null = hypothesis(model, None, None)
            test = default_test(null)
            if not (n_boot or quick):
                test = replace(suitable(null), simulate=False)
            result = with_rounding_check(test, null, simulation)
            if (
                thorough
                and result.n_boot
                and not n_boot
                and _CLOSE[0] <= result.p_value <= _CLOSE[1]
            ):
                caught.clear()
                result = with_rounding_check(
                    test, null, replace(simulation, default=DEFAULT_SAMPLES)
                )
    except DataError as error:
        return Check(remark=wording.cause(error))
    remark = " ".join(dict.fromkeys(wording.plain(warning.message) for warning in caught))
    if np.isnan(result.p_value):
        return Check(remark=remark or _TOO_SLOW)
    return Check(result.p_value, remark, result)
