"""Why a fit has no maximum. Each check names its cause and the remedy, or returns nothing."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.estimate import estimate
from igsurv.estimation.histories import Histories
from igsurv.estimation.models import Model
from igsurv.estimation.observations import right_censored
from igsurv.estimation.problem import Settings
from igsurv.estimation.sample import Sample
from igsurv.estimation.separation import NEGLIGIBLE, separating_direction
from igsurv.fitters import verdict
from igsurv.fitters.training import Training

# A numeric column with more values than this is a measurement, not a set of test conditions.
_MOST_CONDITIONS = 12


def _step_limit(training: Training) -> str:
    limit = training.settings.most_steps
    lowered = limit < Settings().most_steps
    if training.fit.steps >= limit and (lowered or training.fit.status != "ridge"):
        return f"It ran out of steps: allow more, with fit_options={{'maxiter': {max(5 * limit, 200)}}}."
    return ""


def _second_intercept(training: Training) -> str:
    model = training.fit.model
    if not model.effects or training.settings.fixed:
        return ""
    multiplies = model.family.multiplied_links([0.0] * len(model.parameters), 1.0) is not None
    if multiplies and INTERCEPT in training.source.names[0]:
        return "This baseline can already multiply its hazard, so an intercept adds nothing. Leave it out."
    return ""


def _periods(sample: Histories) -> Sample:
    """A row for each period that was lived, with the first block alone."""
    steps, seen = sample.steps, sample.observations.take(sample.steps.subject)
    end = np.minimum(steps.stop, seen.lower)
    rows = right_censored(end, seen.exact & (end == seen.lower), weight=seen.weight)
    return Sample(rows, sample.names[:1], [steps.columns]).take(np.flatnonzero(end > steps.start))


def _separated(block: int, slopes: list[int], sample: Sample) -> tuple[Array, str]:
    """A separating direction, or None, and the rows that it singles out, in words."""
    if block == 0 and isinstance(sample, Histories):
        sample = _periods(sample).pilot()
    columns = [sample.columns[block][j] for j in slopes]
    direction = separating_direction(columns, sample.observations)
    if direction is None:
        return None, ""
    predictor = direction[0] + np.column_stack(columns) @ direction[1:]
    groups = []
    if (predictor > NEGLIGIBLE).any():
        groups.append("a group with no events")
    if (predictor < -NEGLIGIBLE).any():
        groups.append("a group that had all failed when first seen")
    return direction, " and ".join(groups)


def _empty_levels(training: Training, separated: Array) -> str:
    """The levels of one covariate that have no events, and whose rows are all separated."""
    seen = training.sample.observations
    counted = seen.weight > 0
    for name, levels in training.recipe.covariates.items():
        values = training.rows[name].to_numpy(dtype=object)[counted]
        empty = pd.Series((separated & ~seen.failed)[counted]).groupby(values, sort=False).all()
        if empty.any() and (levels is not None or len(empty) <= _MOST_CONDITIONS):
            return (
                f"There are no events where {name!r} is {listing(list(empty.index[empty]))}, so those "
                "lives have only a lower bound, which profile_ci gives. Merge those rows with "
                "another level, drop the term, or set a penalizer."
            )
    return ""


def _separation(training: Training) -> str:
    fit, source, settings = training.fit, training.source, training.settings
    unpenalised = np.broadcast_to(settings.penalizer, len(fit.labels)) == 0
    for block, at in enumerate(fit.slices):
        labels = fit.labels[at]
        slopes = [
            j
            for j, label in enumerate(labels)
            if label[1] != INTERCEPT and label not in settings.fixed and unpenalised[at][j]
        ]
        if not slopes:
            continue
        direction, groups = source.on_pilot(partial(_separated, block, slopes))
        if direction is None:
            continue
        involved = list(compress(slopes, direction[1:]))
        # A subsample may be separated by chance, so the fit to all the rows must agree.
        if not fit.adrift[at][involved].any():
            continue
        if training.frame is not None and training.recipe.subject is None:
            columns = np.column_stack([training.sample.columns[block][j] for j in slopes])
            if named := _empty_levels(
                training, direction[0] + columns @ direction[1:] > NEGLIGIBLE
            ):
                return named
        if training.tally.failures >= fit.free:
            return (
                f"The covariates in {verdict.names(labels[j] for j in involved)} single out {groups} "
                "(separation), so those lives are bounded on one side only. Drop a term, or set a penalizer."
            )
    return ""


def _distinct_failures(sample: Sample) -> int:
    seen = sample.observations
    columns = [x for block in sample.columns for x in block]
    return len(np.unique(np.column_stack([seen.lower, seen.upper, *columns])[seen.failed], axis=0))


def _too_few_failures(training: Training) -> str:
    fit, failures = training.fit, training.tally.failures
    if np.any(training.settings.penalizer):
        return ""
    distinct = training.source.on_pilot(_distinct_failures)
    if distinct >= fit.free:
        return ""
    remedy = "Use a model with fewer, or hold some with fixed=."
    if failures == distinct:
        return f"There are more parameters ({fit.free}) than events ({distinct}). {remedy}"
    return (
        f"There are too few distinct failure times ({distinct}) for {fit.free} parameters. {remedy}"
    )


def _converges_centred(model: Model, settings: Settings, sample: Sample) -> bool:
    try:
        return estimate(
            model, sample.centred(), replace(settings, robust=False, verbose=False)
        ).converged
    except DataError:
        return False


def _distant_baseline(training: Training) -> str:
    names, moments = training.source.names[0], training.source.moments[0]
    if not training.model.effects or INTERCEPT in names or not names:
        return ""
    if not training.source.on_pilot(partial(_converges_centred, training.model, training.settings)):
        return ""
    farthest = names[np.argmax(np.abs(moments.mean) / moments.spread)]
    return (
        "The baseline hazard is that of a subject whose covariates are all 0, and the data lie away "
        f"from there, above all in {farthest!r}. Centre the covariates: the fit then has a maximum."
    )


def _runaway(training: Training) -> str:
    """With nothing amiss in the data, what the ridge itself shows."""
    fit, model = training.fit, training.fit.model
    if fit.status != "ridge":
        return "No step from the last point raised the likelihood. Try another initial_point."
    moved = list(compress(fit.labels, fit.adrift))
    slopes = [label for label in moved if label[1] != INTERCEPT]
    for j, parameter in enumerate(model.parameters):
        if parameter.edge is None or j in model.edges:
            continue
        if own := [label for label in slopes if label[0] == model.edge_block(j)]:
            return (
                f"Through {verdict.names(own)}, some rows head for the limit "
                f"{parameter.name.rstrip('_')} = {parameter.edge:g}, which no finite slope "
                "reaches. Drop those terms from that block, or set a penalizer."
            )
    shapes = [
        label for label in moved if label[1] == INTERCEPT and label not in fit.labels[fit.slices[0]]
    ]
    if slopes and not (shapes and {block for block, _ in slopes} == {model.blocks[0].name}):
        return f"The data do not determine {verdict.names(slopes)}. Drop those terms, or set a penalizer."
    if np.isfinite(fit.covariance).all():
        cause = (
            "The likelihood is level there: the family has more shape than these data determine."
        )
    else:
        cause = "The family's shape runs off towards a limit that none of its members reaches."
    return f"{cause} Use a simpler family, or hold a parameter with fixed=."


def diagnose(training: Training) -> str:
    """The first cause that applies to a fit which ended on a ridge or did not converge."""
    for check in (
        _step_limit,
        _second_intercept,
        _separation,
        _too_few_failures,
        _distant_baseline,
    ):
        if cause := check(training):
            return cause
    return _runaway(training)
