"""Fit a mixture, whose likelihood has many maxima, from many starts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.composite.mixture import Mixture, NeverFails
from igsurv.frames.data import Data
from igsurv.frames.labels import LABELS
from igsurv.frames.outcomes import Outcomes
from igsurv.inference.fit import Fit, estimate
from igsurv.likelihood.protocol import by_row
from igsurv.model.model import Model
from igsurv.optimize.objective import Settings
from igsurv.optimize.runs import CLOSE

_FEWEST_LABELS = 3  # one or two units may just be unusual for their component


def blank_mixture(families: Sequence[Distribution]) -> Mixture:
    """The family of mixtures of these families."""
    return Mixture.unchecked(dists=tuple(families), weights=(1.0,) * len(families))


def fit_alone(family: Distribution, data: Data) -> Fit:
    """One family alone, on the same outcomes."""
    model = Model(family)
    return estimate(model, replace(data, designs=model.intercepts, extras={}), Settings())


class _Failures:
    """The quantiles of the failure times, and the ``share`` of all units that failed."""

    def __init__(self, seen: Outcomes) -> None:
        rows, times = np.flatnonzero(seen.failed & (seen.weight > 0)), seen.times
        rows = rows[np.argsort(times[rows])]
        self._times, self._reached = times[rows], np.cumsum(seen.weight[rows])
        self.share = self._reached[-1] / seen.weight.sum()

    def quantile(self, share: Array) -> Array:
        place = np.searchsorted(self._reached, np.multiply(share, self._reached[-1]))
        return self._times[np.minimum(place, len(self._times) - 1)]


def _split_start(
    parts: Sequence[Distribution], failures: _Failures, generator: np.random.Generator, turn: int
) -> Mixture:
    """Give each component a stretch of the failures, or a random place among them."""
    count, failing = sum(not isinstance(part, NeverFails) for part in parts), failures.share

    def log_time(share: Array) -> Array:
        return np.log(failures.quantile(share))

    # The sizes are rough: a start need only lie in some maximum's basin. Spreads are in log time.
    overall = max(np.ptp(log_time(np.array([0.02, 0.98]))) / 4, 1e-3)
    cuts = np.r_[0, np.sort(generator.beta(0.8, 0.8, count - 1) * 0.94 + 0.03), 1]
    middles, shares = log_time((cuts[1:] + cuts[:-1]) / 2), np.diff(cuts) * failing
    spreads = np.maximum(np.diff(log_time(cuts)) / 4, overall / 8)
    if turn % 3 == 2:  # overlapping components
        middles = log_time(generator.random(count))
        spreads = overall * generator.uniform(0.2, 1.3, count)
    # Survivors belong to the longest-lived component, or never fail.
    if count == len(parts):
        shares[-1] += 1 - failing
        middles[-1] += overall * (1 - failing)
    order = np.roll(np.arange(count), turn)
    members = [
        part.starts(np.exp(middles[i]), spreads[i])[0]
        for part, i in zip(parts, order, strict=False)
    ]
    weights = np.r_[shares[order], [max(1 - failing, 0.02)] * (len(parts) - count)]
    return Mixture([*members, *parts[count:]], weights / weights.sum())


def _coefficients(model: Model, member: Distribution) -> Array:
    return np.array(list(model.predictors(member).values()))


def _in_order(mixture: Distribution) -> Mixture:
    """Components of one family, by their median."""
    assert isinstance(mixture, Mixture)
    order = list(range(len(mixture.dists)))
    for structure in {dist.family_key() for dist in mixture.dists}:
        alike = [i for i in range(len(order)) if mixture.dists[i].family_key() == structure]
        for place, i in zip(
            alike, sorted(alike, key=lambda i: mixture.dists[i].ppf(0.5)), strict=True
        ):
            order[place] = i
    return Mixture.unchecked(
        dists=tuple(mixture.dists[i] for i in order),
        weights=tuple(mixture.weights[i] for i in order),
    )


def _bump_start(
    parts: Sequence[Distribution], failures: _Failures, host: int, alone: Distribution, place: float
) -> Mixture:
    """One family's own fit, and the other components narrow, from a share ``place`` of failures."""
    places = (place + np.arange(len(parts)) / len(parts)) % 1
    low, high, *middles = failures.quantile([0.02, 0.98, *places])
    spread = max(np.log(high / low) / 25, 1e-3)
    others = [part for i, part in enumerate(parts) if i != host]
    dists = [part.starts(t, spread)[0] for part, t in zip(others, middles, strict=False)]
    dists.insert(host, alone)
    weights = np.full(len(parts), 0.15 * failures.share)
    weights[host] = 1.0
    return Mixture.unchecked(dists=tuple(dists), weights=tuple(weights / weights.sum()))


def _alone(family: Distribution, data: Data) -> Distribution:
    return Model(family).distribution(fit_alone(family, data).predictors())


def mixture_starts(
    model: Model,
    data: Data,
    count: int,
    fitted: Callable[[Distribution, Data], Distribution] = _alone,
) -> list[Array]:
    """``count`` splits of the failures, each family ``fitted`` alone, and each with a bump added."""
    assert isinstance(model.family, Mixture)
    parts = model.family.dists
    # Always the same starts, so that the answer depends on the data alone.
    generator, failures = np.random.default_rng(0), _Failures(data.outcomes)
    members = [_split_start(parts, failures, generator, turn) for turn in range(count)]
    failing = [part for part in parts if not isinstance(part, NeverFails)]
    structures = [part.family_key() for part in failing]
    for i, part in enumerate(failing):
        if structures[i] in structures[:i]:
            continue
        alone = fitted(part, data)
        dists = [alone if j == i else dist for j, dist in enumerate(members[0].dists)]
        weights = np.where(np.arange(len(parts)) == i, 1.0, 1e-11)
        members.append(Mixture.unchecked(dists=tuple(dists), weights=tuple(weights)))
        if len(failing) > 1:
            bumps = 2 * count // 3
            members += [
                _bump_start(parts, failures, i, alone, (k + 0.5) / bumps) for k in range(bumps)
            ]
    return [_coefficients(model, member) for member in members]


@quiet
def fit_mixture(
    model: Model,
    data: Data,
    settings: Settings,
    count: int,
    given: Array = None,
) -> Fit:
    """Run from many starts, and put the components in order."""
    starts = mixture_starts(model, data, count)
    settings = replace(settings, local=True)
    fit = estimate(model, data, settings, given, *starts)
    if LABELS not in data.extras and not settings.fixed and fit.converged:
        ordered = _ordered(fit)
        if not np.allclose(ordered, fit.coefficients):
            # The same maximum under other names, so what the search saw around it still stands.
            renamed = estimate(model, data, settings, ordered)
            names = ("model", "coefficients", "covariance", "flat", "undetermined", "held")
            changes = {name: getattr(renamed, name) for name in names}
            fit = replace(fit, status=renamed.status, **changes)
    return fit


def _ordered(fit: Fit) -> Array:
    """The coefficients with the components in order."""
    return _coefficients(fit.model, _in_order(fit.specified.distribution(fit.predictors())))


@quiet
def counted_from_one(fit: Fit, count: int) -> bool:
    """Whether labels among which there is no 0 make more sense with 1 subtracted."""
    known, weight = fit.data.extras.get(LABELS), fit.data.outcomes.weight
    if known is None or (known == 0).any() or weight[known > 0].sum() < _FEWEST_LABELS:
        return False
    if (known > 0).all():
        return True
    lowered = replace(fit.data, extras={LABELS: np.maximum(known - 1, -1)})
    other = fit_mixture(fit.specified, lowered, replace(fit.settings, verbose=False), count)
    gain = other.log_likelihood - fit.log_likelihood
    if abs(gain) > CLOSE:
        return gain > 0
    # Components of one family fit equally well either way, but are usually listed weakest first.
    in_order = [np.allclose(_ordered(f), f.coefficients) for f in (fit, other)]
    return in_order == [False, True]


@quiet
def membership(fit: Fit, data: Data) -> Array:
    """Each row's probability of belonging to each component."""
    mixture, seen, known = fit.distribution(), data.outcomes, data.extras.get(LABELS, np.array(-1))
    assert isinstance(mixture, Mixture)
    # A row censored at its entry adds no term, but has survived that long.
    no_term, logs = ~seen.failed & (seen.lower == seen.entry), []
    for i, (dist, weight) in enumerate(zip(mixture.dists, mixture.weights, strict=True)):
        labelled = replace(data, extras={LABELS: np.full(len(seen), i)})
        value = by_row(fit.model, labelled, fit.coefficients)[0]
        value = np.where(no_term, np.log(weight) + dist.logsf(seen.lower), value)
        logs.append(np.where((known >= 0) & (known != i), -np.inf, value))
    return np.exp(logs - np.logaddexp.reduce(logs)).T
