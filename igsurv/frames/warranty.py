"""The age at which a warranty ends, as charts of returns and forecasts both take it."""

from typing import Any

import numpy as np

from igsurv.errors import DataError
from igsurv.inputs import times_array
from igsurv.notices import option


def warranty_limit(warranty: Any) -> float:
    """The age up to which failures count, which None leaves open."""
    limit = times_array(np.inf if warranty is None else warranty, option("warranty"))
    if limit.size != 1 or limit[0] == 0:
        raise DataError(
            option("warranty") + " must be one positive time: the age at which cover ends."
        )
    return float(limit[0])
