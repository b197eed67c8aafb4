"""The one subject for whom reports and plots speak."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from igsurv.inference.fit import Fit


def typical_but(fit: Fit, groups: Sequence[Mapping[Hashable, Any]]) -> pd.DataFrame:
    """A row for each group: the fit's typical subject, with that group's own values first."""
    typical = {name: column.iloc[0] for name, column in fit.typical.items()}
    return pd.DataFrame([{**own, **typical, **own} for own in groups])
