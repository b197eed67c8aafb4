"""The three processes of wear."""

from typing import Any

from igsurv.studies.degradation.fitter import WearFitter
from igsurv.studies.degradation.processes.monotone import GammaProcess, InverseGaussianProcess
from igsurv.studies.degradation.processes.wiener import Wiener


class WienerProcessFitter(WearFitter):
    """Wear that may also go backwards: increments are Normal(rate * ds, sigma**2 * ds).

    It is fitted to repeated readings, and a unit fails when its wear reaches a threshold. The blocks
    are ``rate_`` and ``sigma_``, and the random effect is a normal rate.

    Predictions, such as `predict_with_ci`'s, are of a new unit's life. They take ``start=``, the
    unit's level at time 0, as one number or one for each row. By default that level is unknown, and
    spread as the fit's units' were. `predict_remaining` gives a unit's remaining useful life, and
    `simulate` draws new readings at the units and times of a frame.

    Parameters
    ----------
    threshold : float
        The reading at which a unit fails. It may lie above or below the starting level.
    power : float or None
        Wear grows on the clock ``s = time ** power``. None estimates it.
    random_effect : bool
        Whether each unit has a rate of its own. ``variation_`` is then its coefficient of variation.
    measurement_error : bool
        Whether each reading has an independent normal error, whose standard deviation is ``error_``.
        A unit fails when its true wear reaches the threshold.
    **options
        ``alpha``, which is one minus the level of the intervals, and ``label``.
    """

    _process = Wiener
    _short_name = "wiener"

    def __init__(
        self,
        threshold: float,
        power: float | None = 1.0,
        random_effect: bool = False,
        measurement_error: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(threshold, power, random_effect, **options)
        self.measurement_error = measurement_error


class IGProcessFitter(WearFitter):
    """Wear that only grows: increments are inverse Gaussian, IG(rate * ds, lambda * ds**2).

    The random effect is a normal ``1 / rate``, which is not truncated at 0. The blocks are ``rate_``
    and ``lambda_``; see `WienerProcessFitter` for the arguments and methods.
    """

    _process = InverseGaussianProcess
    _short_name = "ig"


class GammaProcessFitter(WearFitter):
    """Wear that only grows: increments are gamma, with mean ``rate * ds`` and shape ``kappa * ds``.

    The random effect is a gamma ``1 / rate``. The blocks are ``rate_`` and ``kappa_``; see
    `WienerProcessFitter` for the arguments and methods.
    """

    _process = GammaProcess
    _short_name = "gamma"
