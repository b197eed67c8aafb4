"""Why a fit has no maximum. Each check names its cause and the remedy, or returns nothing."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from itertools import compress
from operator import attrgetter

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import INTERCEPT, Data
from igsurv.frames.histories import Histories
from igsurv.inference.fit import Fit, estimate
from igsurv.inference.review import verdict
from igsurv.inference.review.separation import NEGLIGIBLE, separating_direction
from igsurv.model.model import Model
from igsurv.notices import Notice, advice, option
from igsurv.optimize import excess
from igsurv.optimize.lasso import is_saturated
from igsurv.optimize.objective import Settings

# A numeric column with more values than this is a measurement, not a set of test conditions.
_MOST_CONDITIONS = 12


def _step_limit(fit: Fit) -> str:
    limit = fit.settings.most_steps
    lowered = limit < Settings().most_steps
    if fit.steps >= limit and (lowered or fit.status != "ridge"):
        return (
            "It ran out of steps"
            + advice(
                Notice(f": allow more, with fit_options={{'maxiter': {max(5 * limit, 200)}}}", "")
            )
            + "."
        )
    return ""


def _second_intercept(fit: Fit) -> str:
    model, first = fit.model, fit.model.first
    if (
        first.parameter is not None
        or fit.settings.fixed
        or (first.name, INTERCEPT) not in fit.labels
    ):
        return ""
    if model.effects[0].absorb([0.0] * len(model.parameters), {first.name: 1.0}, model) is None:
        return ""
    return (
        "This baseline can already multiply its hazard, so an intercept adds nothing. Leave it out."
    )


def shows_no_excess(fit: Fit) -> bool:
    """Whether the fit has background rates, which alone explain the deaths about as well."""
    return BACKGROUND in fit.schema.extras and excess.is_absent(
        fit.model, fit.summable, fit.coefficients, fit.log_likelihood, fit.free
    )


def _no_excess(fit: Fit) -> str:
    return verdict.NO_EXCESS if shows_no_excess(fit) else ""


def _separated(block: str, slopes: list[Hashable], data: Data) -> tuple[Array, str]:
    """A separating direction, or None, and the rows that it singles out, in words."""
    if isinstance(data, Histories):
        data = data.periods().pilot()
    columns = [data.designs[block].slopes[name] for name in slopes]
    direction = separating_direction(columns, data.outcomes)
    if direction is None:
        return None, ""
    predictor = direction[0] + np.column_stack(columns) @ direction[1:]
    groups = []
    if (predictor > NEGLIGIBLE).any():
        groups.append("a group with no events")
    if (predictor < -NEGLIGIBLE).any():
        groups.append("a group that had all failed when first seen")
    return direction, " and ".join(groups)


def _empty_levels(fit: Fit, separated: Array) -> str:
    """The levels of one covariate that have no events, and whose rows are all separated."""
    seen = fit.data.outcomes
    counted = seen.weight > 0
    for name, levels in fit.schema.covariates.items():
        values = fit.rows[name].to_numpy(dtype=object)[counted]
        empty = pd.Series((separated & ~seen.failed)[counted]).groupby(values, sort=False).all()
        if empty.any() and (levels is not None or len(empty) <= _MOST_CONDITIONS):
            return (
                f"There are no events where {name!r} is {listing(list(empty.index[empty]))}, so "
                "those lives have only a lower bound"
                + advice(", which " + Notice("profile_ci", "--profile") + " gives")
                + ". "
                + advice(
                    "Merge those rows with another level, drop the term, or "
                    + Notice("set a penalizer.", "set --penalizer.")
                )
            )
    return ""


def _separation(fit: Fit) -> str:
    penalties = dict(
        zip(fit.labels, np.broadcast_to(fit.settings.penalizer, len(fit.labels)), strict=True)
    )
    for block, columns in fit.summable.designs.items():
        labels = [(block, name) for name in columns.slopes]
        labels = [
            label for label in labels if label not in fit.settings.fixed and not penalties[label]
        ]
        if not labels:
            continue
        slopes = [name for _, name in labels]
        direction, groups = fit.summable.on_pilot(partial(_separated, block, slopes))
        if direction is None:
            continue
        involved = list(compress(labels, direction[1:]))
        # A subsample may be separated by chance, so the fit to all the rows must agree.
        if not set(involved) & set(compress(fit.labels, fit.undetermined)):
            continue
        if fit.frame is not None and fit.schema.subject is None:
            x = np.column_stack([columns.slopes[name] for name in slopes])
            if named := _empty_levels(fit, direction[0] + x @ direction[1:] > NEGLIGIBLE):
                return named
        if fit.totals.failures >= fit.free:
            return (
                "The covariates in "
                + verdict.names(involved)
                + f" single out {groups} (separation), so those lives are bounded on one side "
                "only. "
                + advice("Drop a term, or " + Notice("set a penalizer.", "set --penalizer."))
            )
    return ""


def _distinct_failures(data: Data) -> int:
    seen = data.outcomes
    columns = [x for block in data.designs.values() for x in block.arrays]
    return len(np.unique(np.column_stack([seen.lower, seen.upper, *columns])[seen.failed], axis=0))


def _too_few_failures(fit: Fit) -> str:
    failures = fit.totals.failures
    if np.any(fit.settings.penalizer):
        return ""
    distinct = fit.summable.on_pilot(_distinct_failures)
    if distinct >= fit.free:
        return ""
    remedy = advice("Use a model with fewer, or hold some with " + option("fixed", ...) + ".")
    if failures == distinct:
        return f"There are more parameters ({fit.free}) than events ({distinct}). " + remedy
    return (
        f"There are too few distinct failure times ({distinct}) for {fit.free} parameters. "
        + remedy
    )


def too_many_slopes(fit: Fit) -> str:
    """If a lasso has kept about as many slopes as there are failures."""
    shrunk = np.broadcast_to(fit.settings.penalizer, len(fit.labels)) * fit.settings.l1_ratio > 0
    slopes = np.array([name != INTERCEPT for _, name in fit.labels])
    kept = fit.coefficients[shrunk & slopes & (fit.coefficients != 0)]
    if not (kept.size and is_saturated(kept, fit.summable)):
        return ""
    return (
        f"The lasso has kept {kept.size} slopes, enough to fit nearly every failure exactly. "
        + advice(Notice("Raise the penalizer.", "Raise --penalizer."))
    )


def _advice_of_family(fit: Fit) -> str:
    def advice(data: Data) -> str:
        return fit.model.baseline(fit.predictors(data.designs)).ridge_advice(fit.totals.latest)

    return fit.summable.on_pilot(advice)


def _converges_centred(model: Model, settings: Settings, data: Data) -> bool:
    try:
        return estimate(model, data.centred(model.first.name), settings).converged
    except DataError:
        return False


def _distant_baseline(fit: Fit) -> str:
    first, source = fit.model.first, fit.summable
    columns, moments = source.designs[first.name], source.moments[first.name]
    if first.parameter is not None or columns.intercept or not columns.slopes:
        return ""
    settings = replace(fit.settings, robust=False, verbose=False)
    if not source.on_pilot(partial(_converges_centred, fit.specified, settings)):
        return ""
    farthest = columns.names[np.argmax(np.abs(moments.mean) / moments.spread)]
    return (
        "The baseline hazard is that of a subject whose covariates are all 0, and the data lie away "
        f"from there, above all in {farthest!r}. Centre the covariates: the fit then has a maximum."
    )


def _farthest(fit: Fit, block: str) -> float:
    """The largest size of a predictor; on a log link, upwards only."""
    values = fit.predictors(fit.summable.on_pilot(attrgetter("designs")))[block]
    return float(np.max(values if fit.model.blocks[block].link == "log" else np.abs(values)))


def _runaway(fit: Fit) -> str:
    """With nothing amiss in the data, what the ridge itself shows."""
    model = fit.model
    if fit.status != "ridge":
        return "No step from the last point raised the likelihood. " + advice(
            Notice("Try another initial_point.", "Try another model.")
        )
    moved = list(compress(fit.labels, fit.undetermined))
    level = bool(np.isfinite(fit.covariance).all())
    on_scale = {block for block, _ in moved} == {model.first.name} and model.first.log_life
    if features.TRUNCATION in fit.features and level and on_scale:
        return (
            "Right-truncated rows bound the time scale only from below, unless failures thin out "
            "before the limits. " + advice(Notice("profile_ci", "--profile") + " gives that bound.")
        )
    slopes = [label for label in moved if label[1] != INTERCEPT]
    for j, effect in model.outer.items():
        if j in model.edges and (effect.block, INTERCEPT) in moved:
            if any(block == effect.block for block, _ in slopes):
                return (
                    "At that edge the covariates of "
                    + verdict.names([(effect.block, INTERCEPT)])
                    + " have no meaning. Drop them."
                )
        elif _farthest(fit, effect.block) > effect.runaway / 2:
            return effect.runaway_note
    for j, parameter in model.edged.items():
        if j in model.edges:
            continue
        if own := [label for label in slopes if label[0] == model.edge_block(j)]:
            return (
                "Through "
                + verdict.names(own)
                + f", some rows head for the limit {parameter.name.rstrip('_')} = "
                f"{parameter.edge:g}, which no finite slope reaches. "
                + advice(
                    "Drop those terms from that block, or "
                    + Notice("set a penalizer.", "set --penalizer.")
                )
            )
    shapes = [label for label in moved if label[1] == INTERCEPT and label[0] != model.first.name]
    if slopes and not (shapes and {block for block, _ in slopes} == {model.first.name}):
        return (
            "The data do not determine "
            + verdict.names(slopes)
            + ". "
            + advice("Drop those terms, or " + Notice("set a penalizer.", "set --penalizer."))
        )
    if level:
        cause = (
            "The likelihood is level there: the family has more shape than these data determine."
        )
    else:
        cause = "The family's shape runs off towards a limit that none of its members reaches."
    return f"{cause} " + advice(
        "Use a simpler family, or hold a parameter with " + option("fixed", ...) + "."
    )


def diagnose(fit: Fit) -> str:
    """The first cause that applies to a fit which ended on a ridge or did not converge."""
    for check in (
        _step_limit,
        too_many_slopes,
        _second_intercept,
        _no_excess,
        _separation,
        _too_few_failures,
        _advice_of_family,
        _distant_baseline,
    ):
        if cause := check(fit):
            return cause
    return _runaway(fit)
