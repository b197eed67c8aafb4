"""The standard laws of location-scale families, in traceable code."""

from collections.abc import Callable
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import special

from igsurv.arrays import Array
from igsurv.special.elementary import LOG_EPSILON, log1mexp, log_sev_cdf, softplus
from igsurv.special.normal import log_normal_hazard, log_normal_pdf, log_normal_sf


class StandardLaw(NamedTuple):
    """The law of a variable W on the whole line."""

    log_density: Callable[[Array], Array]
    log_survival: Callable[[Array], Array]
    log_cdf: Callable[[Array], Array]
    log_hazard: Callable[[Array], Array]
    # The inverse of the cumulative hazard, which is not traced.
    at_hazard: Callable[[Array], Array]
    sd: float
    # The bounds of the s for which E exp(s W) exists.
    mgf_bounds: tuple[float, float]
    # Far out the hazard is ``level * exp(growth * w)``, where the level may be inf.
    hazard_growth: float = 0.0
    hazard_level: float = 1.0


# The smallest extreme value: the log of an exponential variable.
SEV = StandardLaw(
    log_density=lambda w: w - anp.exp(w),
    log_survival=lambda w: -anp.exp(w),
    log_cdf=log_sev_cdf,
    log_hazard=lambda w: w,
    at_hazard=np.log,
    sd=np.pi / np.sqrt(6),
    mgf_bounds=(-1, np.inf),
    hazard_growth=1.0,
)
# The largest extreme value, which is its mirror image.
LEV = StandardLaw(
    log_density=lambda w: -w - anp.exp(-w),
    log_survival=lambda w: log_sev_cdf(-w),
    log_cdf=lambda w: -anp.exp(-w),
    log_hazard=lambda w: -w - anp.exp(-w) - log_sev_cdf(-w),
    at_hazard=lambda h: np.where(-h < LOG_EPSILON, h, -np.log(-log1mexp(-h))),
    sd=np.pi / np.sqrt(6),
    mgf_bounds=(-np.inf, 1),
)
NORMAL = StandardLaw(
    log_density=log_normal_pdf,
    log_survival=log_normal_sf,
    log_cdf=lambda w: log_normal_sf(-w),
    log_hazard=log_normal_hazard,
    at_hazard=lambda h: -special.ndtri_exp(-h),
    sd=1.0,
    mgf_bounds=(-np.inf, np.inf),
    hazard_level=np.inf,
)
LOGISTIC = StandardLaw(
    log_density=lambda w: -softplus(w) - softplus(-w),
    log_survival=lambda w: -softplus(w),
    log_cdf=lambda w: -softplus(-w),
    log_hazard=lambda w: -softplus(-w),
    at_hazard=lambda h: h + log1mexp(-h),
    sd=np.pi / np.sqrt(3),
    mgf_bounds=(-1, 1),
)
