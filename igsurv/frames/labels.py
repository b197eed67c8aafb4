"""Known labels: the component of a mixture that some of the rows come from."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.frames.data import RowInput
from igsurv.frames.outcomes import Outcomes, Term


def _read(series: pd.Series, _: Outcomes) -> Array:
    return pd.to_numeric(series).fillna(-1).to_numpy(dtype=int)


def _by_component(terms: Iterable[Term], labels: Array, _: Outcomes) -> Iterator[Term]:
    for term in terms:
        if term.sign < 0:  # entry selects from the whole population
            yield term
            continue
        for label in np.unique(labels[term.rows]):
            part = int(label) if label >= 0 else None
            yield term._replace(rows=term.rows[labels[term.rows] == label], part=part)


LABELS = RowInput("labels", features.LABELS, _read, _by_component, optional=True)
