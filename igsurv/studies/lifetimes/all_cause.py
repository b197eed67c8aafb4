"""From a fit of the excess hazard to one whose predictions count deaths from any cause."""

from dataclasses import replace

import numpy as np

from igsurv import features
from igsurv.distributions import Distribution, Exponential
from igsurv.distributions.composite.series import Series
from igsurv.errors import DataError
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import Columns, Data, Designs
from igsurv.frames.life_table import COORDINATES, LifeTable
from igsurv.inference.fit import Fit
from igsurv.model.background import AllCause, Background, OnlyBackground
from igsurv.notices import advice, option

_LEAST_HAZARD = 1e-9  # over the whole follow-up: it keeps a simulated life finite


def _outside_the_table(designs: Designs) -> Designs:
    """The training rows have their background in a column, so the table adds none."""
    return {**designs, **dict.fromkeys(COORDINATES, Columns(intercept=False))}


def net_designs(designs: Designs) -> Designs:
    """The same subjects with no background, whose hazard would hide what the model's does."""
    return _outside_the_table(designs) if COORDINATES[0] in designs else designs


def population(fit: Fit) -> Fit | None:
    """For an all-cause fit, one that predicts the life table's own values."""
    if not fit.model.effects or not isinstance(last := fit.model.effects[-1], Background):
        return None
    effects = (*fit.model.effects[:-1], OnlyBackground(last.table))
    return replace(fit, model=replace(fit.model, effects=effects))


def all_cause(fit: Fit, table: LifeTable) -> Fit:
    """The same estimate and likelihood. New rows are read with their place in the table."""
    if not isinstance(table, LifeTable):
        raise TypeError(f"Expected an igsurv.LifeTable, not {type(table).__name__}.")
    if features.ALL_CAUSE in fit.features:
        raise DataError("This model's predictions already count deaths from any cause.")
    if features.BACKGROUND not in fit.features:
        raise DataError(
            "This model was fitted without "
            + option("background_col")
            + ", so its hazard already holds the background's, which would be counted twice. "
            + advice("Refit it with " + option("background_col") + ".")
        )
    fit.require("All-cause prediction", features.STANDARD | {features.BACKGROUND, features.FRAILTY})
    return replace(
        fit,
        model=replace(fit.model, effects=(*fit.model.effects, Background(table))),
        schema=replace(fit.schema, designs={**fit.schema.designs, **table.designs()}, extras={}),
        source=None if fit.source is None else fit.source.redesigned(_outside_the_table),
        synthetic=fit.synthetic
        and fit.synthetic.changed(lambda x: x.redesigned(_outside_the_table)),
        frame=None,
        stored={**fit.stored, "typical": fit.typical},
    )


def as_observed(dist: Distribution, data: Data) -> Distribution:
    """The rows' lifetimes, with any background rate taken as constant: only that value is known."""
    if isinstance(dist, Series):
        return dist.whole
    if BACKGROUND not in data.extras:
        return dist
    rate = np.maximum(data.extras[BACKGROUND], _LEAST_HAZARD / data.totals.latest)
    return AllCause.unchecked(net=dist, expected=Exponential(1 / rate))
