"""One lifetime distribution, for the functions that take it or a fitted model in its place."""

from inspect import signature
from typing import Any

import numpy as np

from igsurv.distributions import Distribution
from igsurv.fitters.base import Fitter, fit_of
from igsurv.notices import Notice


def single(dist: Any) -> Distribution:
    """One distribution, from itself or from a fit without covariates."""
    if isinstance(dist, Fitter):
        # A lifetime that takes no frame, as a standby system's, does not depend on the covariates.
        if fit_of(dist).schema.covariates and "df" in signature(dist.distribution).parameters:
            raise ValueError(
                Notice(
                    "This model has covariates, so pass model.distribution(subject).",
                    "Only a model without covariates has one shape.",
                )
            )
        dist = dist.distribution()
    if not isinstance(dist, Distribution) or np.prod(dist.batch_shape()) != 1:
        raise TypeError(
            "Pass one distribution with single parameters, or a fitted one-sample model."
        )
    return dist.flattened()[0].take_members(0)


def check_unit(life: Any, times: Any, name: str) -> None:
    """Warn of timedeltas that go with a fitted model whose own times may not be days."""
    if isinstance(life, Fitter):
        fit_of(life).schema.check_unit(times, name)
