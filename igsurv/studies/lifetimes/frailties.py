"""The groups of a frailty fit: checks on them, and what each one's rows say of its frailty."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError, DataWarning, listing, warn
from igsurv.frames.columns import column, refuse_missing
from igsurv.frames.data import Data, Source
from igsurv.frames.groups import GROUPS, is_shared, numbered
from igsurv.frames.partitioned import Partitioned, gather
from igsurv.frames.schema import Schema
from igsurv.inference.fit import Fit
from igsurv.likelihood.frailty.groups import frailty_of, log_variance, pieces
from igsurv.model.frailty import Frailty
from igsurv.model.predictors import Predictors
from igsurv.model.proportional_hazards import ProportionalHazards

_STEP = 1e-4  # in standard errors, for a slope
_VARIES = (
    f"A group has one frailty, so the covariates of {Frailty.block} must be constant within it"
)


def _count(schema: Schema, data: Data) -> int:
    rows, group = numbered(data)
    for name, values in data.designs[Frailty.block].slopes.items():
        if not is_shared(values, rows, group):
            raise DataError(f"{_VARIES}, and {name!r} is not.")
    if data.clusters is not None and not is_shared(data.clusters, rows, group):
        raise DataError(
            f"Each cluster must hold whole groups, and {schema.cluster!r} splits some of "
            f"{schema.extras[GROUPS]!r}."
        )
    return int(group.max(initial=-1)) + 1


def _labels(schema: Schema, frame: pd.DataFrame) -> pd.Series:
    data = schema.read(frame)
    _count(schema, data)
    return frame[schema.extras[GROUPS]][data.outcomes.weight > 0].drop_duplicates().astype(object)


def _count_across(name: Hashable, parts: list[pd.Series]) -> int:
    labels = pd.concat(parts)
    if len(split := labels[labels.duplicated()].unique()):
        raise DataError(
            f"On Dask each group must lie within one partition, and some of {name!r} do not "
            f"({listing(list(split))}). Use df.shuffle(on={name!r}).persist() first."
        )
    return len(labels)


def checked_count(schema: Schema, source: Source) -> int:
    """The number of groups. Any that could not each share one frailty are refused."""
    name = schema.extras[GROUPS]
    if isinstance(source, Partitioned):
        count = gather(source.partitions, partial(_labels, schema), partial(_count_across, name))
    else:
        assert isinstance(source, Data)
        count = _count(schema, source)
    if count == 1:
        raise DataError(f"Column {name!r} has one group, and a frailty's variance needs many.")
    if count == source.totals.weight:
        warn(
            f"Every value of {name!r} has one unit, so nothing is shared, and the frailty's variance "
            "only reshapes the family. Check that this is the column of groups.",
            DataWarning,
        )
    return count


@quiet
def frailties(fit: Fit) -> pd.DataFrame:
    """A row for each group."""
    if GROUPS not in fit.schema.extras:
        raise DataError("The frailties belong to the fit itself, not to its all-cause copy.")
    data, name = fit.data, fit.schema.extras[GROUPS]
    root = fit.root
    if root is None:
        values, vectors = np.linalg.eigh(np.nan_to_num(fit.covariance))
        root = vectors * np.sqrt(np.maximum(values, 0))
    points = np.vstack([fit.coefficients, fit.coefficients + _STEP * np.nan_to_num(root.T)])
    means, variances = [], []
    for groups in pieces(data, Predictors.of):
        found = [groups.at(fit.model, u[None], np.zeros(1, int)) for u in points]
        means.append(np.vstack([each.mean for each in found]))
        variances.append(found[0].variance[0])
    mean, moved = np.hstack(means)[0], np.hstack(means)[1:]
    variance = np.concatenate(variances) + np.sum(((moved - mean) / _STEP) ** 2, axis=0)
    # At its edge the variance is held at 0, which would make every frailty look certain.
    known = max(fit.model.outer) not in fit.model.edges and fit.converged
    (rows, group), seen = numbered(data), data.outcomes
    labels = fit.rows[name].iloc[rows[np.searchsorted(group, np.arange(len(mean)))]]
    columns = {
        "size": np.bincount(group, seen.weight[rows]),
        "events": np.bincount(group, (seen.weight * seen.failed)[rows]),
        "frailty": mean,
        "sd": np.sqrt(np.maximum(variance, 0)) if known else np.nan,
    }
    return pd.DataFrame(columns, pd.Index(labels, name=name))


def with_new_frailties(
    fit: Fit, frame: pd.DataFrame, entry: Array, generator: np.random.Generator
) -> Distribution:
    """The rows' lifetimes, once each group has drawn a frailty, given that its members entered."""
    if GROUPS not in fit.schema.extras:
        raise DataError("Simulation cannot be used with both a frailty and background mortality.")
    labels = column(frame, fit.schema.extras[GROUPS])
    refuse_missing(labels)
    group, predictors = pd.factorize(labels)[0], fit.predictors(fit.schema.columns(frame))
    dist, effect = fit.model.inner.distribution(predictors), frailty_of(fit.model)
    by_row = np.broadcast_to(log_variance(fit.model, predictors[effect.block]), group.shape)
    v = by_row[np.unique(group, return_index=True)[1]]
    if (v[group] != by_row).any():
        raise DataError(f"{_VARIES}.")
    drawn = effect.law.draw(generator, np.bincount(group, dist.cumulative_hazard(entry)), v)
    return ProportionalHazards.unchecked(baseline=dist, log_ratio=np.log(drawn)[group])
