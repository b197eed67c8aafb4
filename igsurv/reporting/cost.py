"""Which work a report does unasked. It goes by the model and the data, never the clock, so it repeats."""

from igsurv import features
from igsurv.distributions.composite.continuous_mixture import ContinuousMixture
from igsurv.distributions.machinery.log_f import LogF
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.policy import best_method
from igsurv.inference.surface import surface_of

_MOST_PARAMETERS = 2  # of a family whose refits seldom need the full search
_MOST_SIMULATED = 2000  # units
_MOST_PROFILED = 500  # rows, for the hundred or so bounds of each band
_MOST_WORK = 500_000  # rows times coefficients


def can_simulate(fit: Fit, own: bool) -> bool:
    """Whether a bootstrap takes a few seconds at most. The report's ``own`` model is allowed more."""
    parameters = len(fit.model.parameters) + len(fit.model.outer)
    most = _MOST_PARAMETERS + 1 if own else _MOST_PARAMETERS
    return fit.totals.weight <= _MOST_SIMULATED and parameters <= most


def _by_quadrature(fit: Fit) -> bool:
    return isinstance(fit.model.family, LogF | ContinuousMixture)


def table_method(fit: Fit) -> str:
    """Plain likelihood ratios, where it would take minutes to calibrate them."""
    model = fit.model
    flexible = _by_quadrature(fit) and len(model.parameters) > _MOST_PARAMETERS + 1
    slow = flexible or isinstance(model.family, ContinuousMixture)
    return "profile" if slow and best_method(surface_of(fit)) == "calibrated" else "auto"


def band_method(fit: Fit, method: str) -> str:
    """That of the tables; or Wald's, where those bands would take many seconds each."""
    model = fit.model
    simple = len(model.parameters) <= _MOST_PARAMETERS and not (model.outer or _by_quadrature(fit))
    usual = fit.features <= features.STANDARD - {features.TIME_VARYING, features.NO_MAXIMUM}
    return method if simple and usual and fit.totals.rows <= _MOST_PROFILED else "wald"


def is_large(fit: Fit) -> bool:
    """Whether each rival takes seconds to fit."""
    return fit.totals.rows * fit.free > _MOST_WORK
