"""Which work a report does unasked. It goes by the model and the data, never the clock, so it repeats."""

from igsurv import features
from igsurv.distributions.composite.continuous_mixture import ContinuousMixture
from igsurv.distributions.machinery.log_f import LogF
from igsurv.inference.fit import Fit

_MOST_PARAMETERS = 2  # of a family whose refits seldom need the full search
_MOST_SIMULATED = 2000  # units
_MOST_PROFILED = 500  # rows, for the hundred or so bounds of each band
_MOST_WORK = 500_000  # rows times coefficients


def can_simulate(fit: Fit, own: bool) -> bool:
    """Whether a bootstrap takes a few seconds at most. The report's ``own`` model is allowed more."""
    parameters = len(fit.model.parameters) + len(fit.model.outer)
    return fit.totals.weight <= _MOST_SIMULATED and parameters <= _MOST_PARAMETERS + own


def band_method(fit: Fit) -> str:
    """Wald's, where better bands would take many seconds each."""
    model = fit.model
    in_closed_form = not isinstance(model.family, LogF | ContinuousMixture)
    simple = len(model.parameters) <= _MOST_PARAMETERS and not model.outer and fit.converged
    usual = fit.features <= features.STANDARD - {features.TIME_VARYING}
    small = fit.totals.rows <= _MOST_PROFILED
    return "auto" if in_closed_form and simple and usual and small else "wald"


def is_large(fit: Fit) -> bool:
    """Whether each rival takes seconds to fit."""
    return fit.totals.rows * fit.free > _MOST_WORK
