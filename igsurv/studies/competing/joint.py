"""From each cause's own fit to the joint one, and back."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import Data
from igsurv.frames.outcomes import right_censored
from igsurv.inference.fit import Fit, estimate
from igsurv.inference.synthetic.matching import standing_in
from igsurv.model.model import Effect
from igsurv.notices import option
from igsurv.optimize.objective import Settings
from igsurv.studies.competing.data import CAUSES, UNKNOWN
from igsurv.studies.competing.model import Cause, Competing, block_name

_ROUNDING = 1e-9  # of a sum of weights, as a share of it


@dataclass(frozen=True)
class _SharedFailures(Effect):
    """Marks a cause's part of a joint fit, which is no fit to rows of its own."""

    features = frozenset({features.UNKNOWN_CAUSE})


@dataclass(frozen=True)
class _StandIn(Effect):
    """Marks the part of a cause with too few failures, whose own bounds would be too narrow."""

    features = frozenset({features.SPARSE_CAUSE})


def model_of(fit: Fit) -> Competing:
    """The model of a fit to competing causes."""
    assert isinstance(fit.model, Competing)
    return fit.model


def unknown_failures(fit: Fit) -> float:
    """How many failures have no known cause."""
    rest = fit.totals.failures - sum(cause.failures for cause in model_of(fit).learnt)
    return rest if rest > _ROUNDING * fit.totals.failures else 0.0


def coefficients_of(fit: Fit, cause: Hashable) -> Array:
    """Which coefficients are that cause's."""
    blocks = model_of(fit).parts[cause].blocks
    return np.any([fit.in_block(block_name(cause, own)) for own in blocks], axis=0)


def _settings(fits: Mapping[Hashable, Fit]) -> Settings:
    own = [fit.settings for fit in fits.values()]
    ratios = {x.l1_ratio for x in own if np.any(x.penalizer)} or {0.0}
    if len(ratios) > 1:
        raise DataError("The penalised causes must all have the same " + option("l1_ratio") + ".")
    fixed = {
        (block_name(cause, block), name): value
        for cause, fit in fits.items()
        for (block, name), value in fit.settings.fixed.items()
    }
    strengths = np.concatenate(
        [x.settings.penalizer + np.zeros(len(x.labels)) for x in fits.values()]
    )
    penalizer = strengths if strengths.any() else 0.0
    return replace(own[0], fixed=fixed, penalizer=penalizer, l1_ratio=ratios.pop(), verbose=False)


def joint_fit(
    fits: Mapping[Hashable, Fit], causes: list[Cause], frame: pd.DataFrame, known: pd.Series
) -> Fit:
    """Maximise the whole likelihood from each cause's own fit, in which the others are censoring.

    Those are already its maximum unless some failures have no ``known`` cause. The event column
    of ``frame`` marks every failure.
    """
    designs = {
        block_name(cause, block): design
        for cause, fit in fits.items()
        for block, design in fit.schema.designs.items()
    }
    schema = next(iter(fits.values())).schema
    schema = replace(schema, designs=designs, extras={CAUSES: f"{schema.event} (code)"})
    positions = {cause: i for i, cause in enumerate(fits)}
    frame = frame[list(dict.fromkeys(name for fit in fits.values() for name in fit.rows))].copy()
    frame[schema.extras[CAUSES]] = [positions.get(cause, UNKNOWN) for cause in known]
    data, settings = schema.read(frame), _settings(fits)
    model = Competing.of({cause: fit.model for cause, fit in fits.items()}, causes)
    start = np.concatenate([fit.coefficients for fit in fits.values()])
    fit = estimate(model, data, replace(settings, local=True), start)
    return replace(fit, settings=settings, source=data, schema=schema, frame=frame)


def marginal(fit: Fit, cause: Hashable) -> Fit:
    """One cause's part of the joint fit, with rows of its own if it has any."""
    model, own = model_of(fit), coefficients_of(fit, cause)
    part, record = model.held_parts[cause], model.causes[cause]
    if record.exposures:
        part = replace(part, effects=(*part.effects, _StandIn()))
    names = {block_name(cause, block): block for block in part.blocks}
    designs = {block: fit.schema.designs[name] for name, block in names.items()}
    fixed = {(names[b], name): x for (b, name), x in fit.settings.fixed.items() if b in names}
    penalizer = np.broadcast_to(fit.settings.penalizer, own.shape)[own]
    labels = [(names[block], name) for block, name in fit.labels if block in names]
    covariance = fit.covariance[np.ix_(own, own)]
    root = None if fit.root is None else np.transpose(np.linalg.qr(fit.root[own].T, "r"))
    view = Fit(
        model=part,
        settings=replace(fit.settings, fixed=fixed, penalizer=penalizer if any(penalizer) else 0.0),
        totals=replace(fit.totals, failures=record.failures, exact=record.failures),
        labels=labels,
        coefficients=fit.coefficients[own],
        covariance=covariance,
        root=root,
        flat=fit.flat[own],
        undetermined=fit.undetermined[own],
        held=fit.held[own],
        free=len(labels) - len(fixed),
        log_likelihood=record.log_likelihood,
        status=record.status,
        steps=fit.steps,
        dropped=fit.dropped,
        schema=replace(fit.schema, designs=designs, extras={}),
        stored={"typical": fit.typical, "span": fit.span},
        when=fit.when,
    )
    if unknown_failures(fit):
        status = fit.status
        if np.isfinite(covariance).all():
            status = (
                "boundary" if part.edges else "ridge" if any(view.undetermined) else "converged"
            )
        marked = replace(part, effects=(*part.effects, _SharedFailures()))
        return replace(view, model=marked, status=status, log_likelihood=np.nan)

    def own_failures(data: Data) -> Data:
        seen, failed = data.outcomes, data.extras[CAUSES] == model.position(cause)
        seen = right_censored(seen.lower, failed, seen.entry, seen.weight)
        return Data(seen, {block: data.designs[name] for name, block in names.items()})

    if fit.frame is None:
        return standing_in(view, fit.synthetic.changed(own_failures)) if fit.synthetic else view
    frame = fit.frame.drop(columns=[fit.schema.extras[CAUSES]])
    frame[fit.schema.event] = (fit.data.extras[CAUSES] == model.position(cause)).astype(int)
    data = view.schema.read(frame)
    return replace(view, frame=frame, source=data, totals=data.totals, stored={})
