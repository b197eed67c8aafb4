"""Which of a frame's columns a fit will read."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from igsurv.errors import DataError
from igsurv.estimation import formulas
from igsurv.estimation.columns import as_frame, column
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Response
from igsurv.fitters import options as fit_options
from igsurv.fitters import slips
from igsurv.fitters.options import FitOptions


def _columns(terms: fit_options.Terms, frame: pd.DataFrame) -> Sequence[Hashable]:
    return formulas.variables(terms, frame.columns) if isinstance(terms, str) else terms


def plan(
    model: Model, df: Any, response: Response, options: FitOptions, subject: Hashable = None
) -> tuple[pd.DataFrame, list[fit_options.Terms], list[Hashable]]:
    """The frame, each block's terms, and all the columns that the fit will read."""
    frame = as_frame(df)
    reserved = [
        *response.names,
        *filter(lambda name: name is not None, [options.get("cluster_col"), subject]),
    ]
    for name in reserved:
        column(frame, name)
    others = [name for name in frame.columns if name not in reserved]
    ancillary = options.get("ancillary")
    if isinstance(ancillary, pd.DataFrame):
        extra = ancillary[[name for name in ancillary.columns if name not in reserved]]
        frame, options = (
            fit_options.join(frame, extra),
            options | {"ancillary": list(extra.columns)},
        )
    terms = fit_options.block_terms(model, others, options)
    used = [name for t in terms for name in _columns(t, frame)]
    for name in used:
        column(frame, name)
        if name in (response.time, response.upper, response.event):
            raise DataError(f"Column {name!r} is part of the outcome, so it cannot be a covariate.")
    named = [name for t in terms if t is not others for name in _columns(t, frame)]
    spare = [name for name in others if name not in named]
    slips.review(frame, response, spare, default=any(t is others for t in terms))
    return frame, terms, list(dict.fromkeys([*reserved, *used]))
