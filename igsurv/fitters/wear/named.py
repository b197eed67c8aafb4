"""The three processes of wear."""

from typing import Any

from igsurv.fitters.wear.base import WearFitter
from igsurv.model.wear.monotone import GammaProcess, InverseGaussianProcess
from igsurv.model.wear.wiener import Wiener


class WienerProcessFitter(WearFitter):
    """Wear that may also go backwards: increments are Normal(rate * ds, sigma**2 * ds).

    The random effect is a normal drift. The blocks are ``rate_`` and ``sigma_``; see `WearFitter`
    for the methods.

    Parameters
    ----------
    threshold, power, random_effect
        As in `WearFitter`.
    measurement_error : bool
        Whether each reading has an independent normal error, whose standard deviation is ``error_``.
        A unit fails when its true wear reaches the threshold.
    **options
        ``alpha`` and ``label``.
    """

    _process = Wiener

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
    and ``lambda_``; see `WearFitter` for the arguments and methods.
    """

    _process = InverseGaussianProcess


class GammaProcessFitter(WearFitter):
    """Wear that only grows: increments are gamma, with mean ``rate * ds`` and shape ``kappa * ds``.

    The random effect is a gamma ``1 / rate``. The blocks are ``rate_`` and ``kappa_``; see
    `WearFitter` for the arguments and methods.
    """

    _process = GammaProcess
