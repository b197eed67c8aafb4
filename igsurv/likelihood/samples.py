"""The likelihood of many samples of the same units, whose outcomes have a leading axis."""

from functools import partial

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.data import Data
from igsurv.frames.histories import Histories
from igsurv.frames.outcomes import Outcomes, right_censored
from igsurv.likelihood.batch import Batch, Stacked, Values, of_samples
from igsurv.likelihood.rows import Layout
from igsurv.model.model import Model
from igsurv.model.predictors import Predictors, kernel


def columns_of(seen: Outcomes) -> tuple[Array, ...]:
    """The arrays from which outcomes are made, in order."""
    return seen.lower, seen.upper, seen.entry, seen.weight


def periods_of(samples: Histories) -> Outcomes:
    """Each period of each sample, entered at its start. One that was not lived has no weight."""
    steps = samples.steps
    seen = Outcomes(*(x[:, steps.subject] for x in columns_of(samples.outcomes)))
    entry, end = np.maximum(steps.start, seen.entry), np.minimum(steps.stop, seen.lower)
    lived = end > entry
    failed = lived & seen.exact & (end == seen.lower)
    return right_censored(np.maximum(end, entry), failed, entry, lived * seen.weight)


def _merged(seen: Outcomes) -> Outcomes:
    """For units that differ only in their outcomes: the first of equal rows takes their weight."""
    order = np.argsort(seen.lower, axis=1)
    lower, upper, entry, weight = (np.take_along_axis(x, order, 1) for x in columns_of(seen))
    new = np.ones(lower.shape, dtype=bool)
    new[:, 1:] = np.any([x[:, 1:] != x[:, :-1] for x in (lower, upper, entry)], axis=0)
    totals = np.zeros(lower.shape)
    totals[new] = np.add.reduceat(weight.ravel(), np.flatnonzero(new))
    return Outcomes(lower, upper, entry, totals)


def _of_rows(model: Model, samples: Data, layout: Layout) -> Batch:
    seen, (count, size) = samples.outcomes, samples.outcomes.lower.shape
    stacked, constants = Stacked(layout(samples.designs, np.arange(size)), size), np.zeros(count)
    if samples.rounding:
        # The readings that get an interval may depend on the rest of their own sample.
        wide, shifts = zip(
            *(samples.rounding.widen(seen.take(i)) for i in range(count)), strict=True
        )
        constants = np.sum(shifts * seen.weight, axis=1)
        seen = Outcomes(*map(np.array, zip(*map(columns_of, wide), strict=True)))
    if stacked.rows == 1 and not samples.extras:
        seen = _merged(seen)
    owner, row = np.divmod(np.arange(count * size), size)
    extras = {extra: values[row] for extra, values in samples.extras.items()}
    flat = Data(Outcomes(*(x.ravel() for x in columns_of(seen))), extras=extras)
    batch = of_samples(model, stacked, flat, owner, row)

    def with_constants(u: Array, which: Array) -> Values:
        value, gradient, hessian = batch(u, which)
        return value + constants[which], gradient, hessian

    return with_constants


def design_of(predictors: Predictors, name: str, size: int) -> Array:
    """The slope of one block's predictor in every coefficient, a line for each of ``size`` rows."""
    design = np.zeros((size, predictors.size))
    design[:, predictors.slices[name]] = predictors.matrices[name].T
    return design


def _exposed(
    model: Model, samples: Histories, periods: Predictors, u: Array, which: Array
) -> Values:
    """Each history as the one constant predictor that is as harsh; see `histories`."""
    steps, seen = samples.steps, samples.outcomes.take(which)
    lead, subject = model.first.name, steps.subject
    first = np.flatnonzero(np.r_[True, np.diff(subject) > 0])
    designs = {name: design_of(periods, name, len(subject)) for name in model.blocks}
    at = {name: u @ x.T + periods.offsets[name] for name, x in designs.items()}
    x, end = designs[lead], seen.lower[:, subject]
    exposure = np.maximum(np.minimum(steps.stop, end) - steps.start, 0) * np.exp(-at[lead])
    total = np.add.reduceat(exposure, first, axis=1)
    share = exposure / total[:, subject]
    mean = np.add.reduceat(share[..., None] * x, first, axis=1)
    at_start = {name: values[:, first] for name, values in at.items()}
    equivalent = at_start | {lead: np.log(seen.lower / total)}
    start_slopes = [np.broadcast_to(z[first], mean.shape) for z in designs.values()]

    def summed(table: Array, slopes: list[Array]) -> list[Array]:
        count = len(slopes)
        gradient = sum(np.einsum("si,sip->sp", table[1 + a], z) for a, z in enumerate(slopes))
        hessian = np.zeros((*u.shape, u.shape[1]))
        for line, a, b in zip(table[1 + count :], *np.triu_indices(count), strict=True):
            part = (slopes[a] * line[..., None]).transpose(0, 2, 1) @ slopes[b]
            hessian += part if a == b else part + part.transpose(0, 2, 1)
        return [table[0].sum(axis=1), gradient, hessian]

    def lines(kind: str, rows: Array, times: Array, predictors: dict[str, Array]) -> Array:
        count = len(predictors)
        table = np.zeros((1 + count * (count + 3) // 2, *rows.shape))
        if rows.any():
            found = kernel(model, kind, 2)(
                [times[rows]], {k: v[rows] for k, v in predictors.items()}
            )
            for line, values in zip(table, found, strict=True):
                line[rows] = values * seen.weight[rows]
        return table

    table = lines("exact", seen.exact, seen.lower, equivalent)
    table += lines("right", ~seen.exact, seen.lower, equivalent)
    # A density is per unit of time at the last stress, not at the equivalent one.
    failed = seen.exact * seen.weight
    table[0] += failed * equivalent[lead]
    table[1] += failed
    last = failed[:, subject] * ((steps.start < end) & (end <= steps.stop))
    value, gradient, hessian = summed(table, [mean, *start_slopes[1:]])
    centred = x - mean[:, subject]
    hessian -= (centred * (share * table[1][:, subject])[..., None]).transpose(0, 2, 1) @ centred
    value, gradient = value - np.sum(last * at[lead], axis=1), gradient - last @ x
    if not seen.entry.any():
        return value, gradient, hessian
    entered = summed(lines("right", seen.entry > 0, seen.entry, at_start), start_slopes)
    return value - entered[0], gradient - entered[1], hessian - entered[2]


def of_repeats(model: Model, samples: Data, layout: Layout) -> Batch:
    """The likelihood that the model picks, for each of the samples."""
    if not isinstance(samples, Histories):
        return _of_rows(model, samples, layout)
    designs = samples.steps.designs
    if model.likelihood(True) == "exposure":
        return partial(_exposed, model, samples, layout(designs, slice(None)))
    return _of_rows(model, Data(periods_of(samples), designs), layout)
