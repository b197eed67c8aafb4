"""Fit a mixed population."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.distributions.composite.mixture import Mixture, NeverFails
from igsurv.errors import DataWarning, warn
from igsurv.estimation.columns import refuse
from igsurv.estimation.estimate import Estimate, estimate
from igsurv.estimation.models import Family, Model, template
from igsurv.estimation.observations import Response
from igsurv.estimation.problem import Settings
from igsurv.estimation.rounding import Rounding
from igsurv.estimation.sample import Sample
from igsurv.estimation.search import CLOSE
from igsurv.fitters.recipe import Recipe
from igsurv.fitters.univariate import UnivariateFitter, frame_of

_FEWEST_LABELS = 3  # one or two units may just be unusual for their component
_FROM_ZERO = (
    "Labels count from 0, although parameters are numbered from 1. If yours count from 1, "
    "subtract 1 from them."
)


def blank_mixture(families: Sequence[Distribution]) -> Mixture:
    """The family of mixtures of these families."""
    return Mixture.unchecked(dists=tuple(families), weights=(1.0,) * len(families))


def fit_alone(family: Distribution, sample: Sample) -> Estimate:
    """One family on a mixture's sample."""
    model = Model(family)
    return estimate(
        model, replace(sample.with_blocks([True] * len(model.blocks)), known=None), Settings()
    )


def _split_start(
    parts: Sequence[Distribution], sample: Sample, generator: np.random.Generator, turn: int
) -> Mixture:
    """Give each component a stretch of the failures, or a random place among them."""
    seen, count = sample.observations, sum(not isinstance(part, NeverFails) for part in parts)
    rows = np.flatnonzero(seen.failed & (seen.weight > 0))
    rows = rows[np.argsort(seen.times[rows])]
    y, reached = np.log(seen.times[rows]), np.cumsum(seen.weight[rows])
    failing = reached[-1] / seen.weight.sum()

    def log_time(share: Array) -> Array:
        return y[np.minimum(np.searchsorted(reached, share * reached[-1]), len(y) - 1)]

    overall = max(np.ptp(log_time(np.array([0.02, 0.98]))) / 4, 1e-3)
    cuts = np.r_[0, np.sort(generator.beta(0.8, 0.8, count - 1) * 0.94 + 0.03), 1]
    middles, shares = log_time((cuts[1:] + cuts[:-1]) / 2), np.diff(cuts) * failing
    spreads = np.maximum(np.diff(log_time(cuts)) / 4, overall / 8)
    if turn % 3 == 2:  # overlapping components
        middles, spreads = (
            log_time(generator.random(count)),
            overall * generator.uniform(0.2, 1.3, count),
        )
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


def _in_order(mixture: Any) -> Mixture:
    """Components of one family, by their median."""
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
    parts: Sequence[Distribution], sample: Sample, host: int, alone: Distribution, place: float
) -> Mixture:
    """One family's own fit, and the other components narrow, from a share ``place`` of failures."""
    seen = sample.observations
    rows = seen.failed & (seen.weight > 0)
    places = (place + np.arange(len(parts)) / len(parts)) % 1
    low, high, *middles = np.quantile(
        seen.times[rows], [0.02, 0.98, *places], weights=seen.weight[rows], method="inverted_cdf"
    )
    spread = max(np.log(high / low) / 25, 1e-3)
    others = [part for i, part in enumerate(parts) if i != host]
    dists = [part.starts(t, spread)[0] for part, t in zip(others, middles, strict=False)]
    dists.insert(host, alone)
    weights = np.full(len(parts), 0.15 * seen.weight[rows].sum() / seen.weight.sum())
    weights[host] = 1.0
    return Mixture.unchecked(dists=tuple(dists), weights=tuple(weights / weights.sum()))


def _starts(parts: Sequence[Distribution], sample: Sample, count: int) -> list[Mixture]:
    """``count`` splits of the failures, each family alone, and each with a bump added."""
    # Always the same starts, so that the answer depends on the data alone.
    generator = np.random.default_rng(0)
    members = [_split_start(parts, sample, generator, turn) for turn in range(count)]
    failing = [part for part in parts if not isinstance(part, NeverFails)]
    structures = [part.family_key() for part in failing]
    for i, part in enumerate(failing):
        if structures[i] in structures[:i]:
            continue
        alone = Model(part).distribution(list(fit_alone(part, sample).coefficients))
        dists = [alone if j == i else dist for j, dist in enumerate(members[0].dists)]
        weights = np.where(np.arange(len(parts)) == i, 1.0, 1e-11)
        members.append(Mixture.unchecked(dists=tuple(dists), weights=tuple(weights)))
        if len(failing) > 1:
            bumps = 2 * count // 3
            members += [
                _bump_start(parts, sample, i, alone, (k + 0.5) / bumps) for k in range(bumps)
            ]
    return members


@quiet
def fit_mixture(
    model: Model,
    sample: Sample,
    settings: Settings,
    count: int,
    given: Array = None,
) -> Estimate:
    """Climb from many starts, and put the components in order."""
    members = _starts(model.family.dists, sample, count)
    starts = [np.array(model.predictors(member)) for member in members]
    settings = replace(settings, local=True)
    fit = estimate(model, sample, settings, given, *starts)
    if sample.known is None and not settings.fixed and fit.converged:
        ordered = _ordered(fit)
        if not np.allclose(ordered, fit.coefficients):
            # The same maximum under other names, so what the search saw around it still stands.
            renamed = estimate(model, sample, settings, ordered)
            names = ("model", "coefficients", "covariance", "loose", "adrift", "held", "status")
            fit = replace(fit, **{name: getattr(renamed, name) for name in names})
    return fit


def _ordered(fit: Estimate) -> Array:
    """The coefficients with the components in order."""
    model = replace(fit.model, edges=())
    return np.array(model.predictors(_in_order(model.distribution(list(fit.coefficients)))))


@quiet
def _counted_from_one(fit: Estimate, sample: Sample, settings: Settings, count: int) -> bool:
    """Whether labels among which there is no 0 make more sense with 1 subtracted."""
    known, weight = sample.known, sample.observations.weight
    if known is None or (known == 0).any() or weight[known > 0].sum() < _FEWEST_LABELS:
        return False
    if (known > 0).all():
        return True
    lowered = replace(sample, known=np.maximum(known - 1, -1))
    other = fit_mixture(replace(fit.model, edges=()), lowered, settings, count)
    gain = other.log_likelihood - fit.log_likelihood
    if abs(gain) > CLOSE:
        return gain > 0
    # Components of one family fit equally well either way, but are usually listed weakest first.
    in_order = [np.allclose(_ordered(f), f.coefficients) for f in (fit, other)]
    return in_order == [False, True]


class MixtureFitter(UnivariateFitter):
    """Fit a mixture of families to one sample.

    Components keep the order given, and those of one family are sorted by their median. Their
    parameters are numbered from 1: ``mu_1_``, ``weight_1_`` and so on. A fit in which a component
    collapses onto a few times is never accepted.

    ``fit`` takes one more option, ``labels``: each unit's component as its position in ``families``
    (from 0), or missing where it is unknown.

    Parameters
    ----------
    families : list of type
    never_fails : bool
        Whether to add a fraction that never fails, ``never_fails_``.
    n_starts : int
        The number of ways to split the failures among the components, as starts. Raise it for a
        wider search.
    random_state : int
        Has no effect: the starts are always the same.
    resolution : float, optional
        The step to which times were rounded; by default it is inferred. Each failure counts as an
        interval of that width, scaled so that the likelihood compares with a density's.
    alpha : float
    label : str, optional
    """

    _extra_columns = ("labels",)

    def __init__(
        self,
        families: Sequence[Family],
        never_fails: bool = False,
        n_starts: int = 12,
        random_state: int = 0,
        resolution: float | None = None,
        alpha: float = 0.05,
        label: str | None = None,
    ) -> None:
        parts = [*map(template, families), *[NeverFails()] * bool(never_fails)]
        if len(parts) < 2 or n_starts < 1:
            raise ValueError(
                "A mixture needs two families, or one with never_fails=True, and at least one start."
            )
        super().__init__(blank_mixture(parts), alpha, label)
        self.families, self.never_fails, self.n_starts = families, never_fails, n_starts
        self.random_state, self.resolution = random_state, resolution

    def _recipe(self, recipe: Recipe, frame: pd.DataFrame) -> Recipe:
        rounding = Rounding.of(recipe.response.read(frame), self.resolution)
        recipe = replace(recipe, rounding=rounding if rounding.step else None)
        if "labels" not in frame:
            return recipe
        given, count = frame["labels"], len(self.families)
        refuse(
            given,
            ~(given.isna() | given.isin(range(count))),
            "unknown components",
            f"Use 0 to {count - 1}, or leave them missing. {_FROM_ZERO}",
        )
        frame["labels"] = pd.to_numeric(given).fillna(-1).astype(int)
        return replace(recipe, known="labels") if given.notna().any() else recipe

    def _estimate(self, model: Model, sample: Any, settings: Settings, start: Array) -> Estimate:
        fit = fit_mixture(model, sample, settings, self.n_starts, given=start)
        if _counted_from_one(fit, sample, replace(settings, verbose=False), self.n_starts):
            warn(f"No unit has the label 0, the first component. {_FROM_ZERO}", DataWarning)
        return fit

    def _natural(self, model: Model, coefficients: Sequence[Array]) -> dict[str, tuple[Array, str]]:
        mixture: Any = model.baseline(coefficients)
        found = {
            name: value
            for name, value in super()._natural(model, coefficients).items()
            if not name.startswith("odds_")
        }
        for i, (dist, weight) in enumerate(zip(mixture.dists, mixture.weights, strict=True), 1):
            found["never_fails_" if isinstance(dist, NeverFails) else f"weight_{i}_"] = (
                weight,
                "logit",
            )
        return found

    @property
    def _mixture(self) -> Any:
        return self.distribution()

    @property
    def components_(self) -> list[Distribution]:
        """The fitted components, without the fraction that never fails."""
        return list(self._mixture.dists[: len(self.families)])

    @property
    def weights_(self) -> np.ndarray:
        """The shares of `components_`."""
        return np.array(self._mixture.weights[: len(self.families)])

    @quiet
    def predict_membership(self, durations: Any = None, event_observed: Any = None) -> pd.DataFrame:
        """Each unit's probability of belonging to each component.

        Parameters
        ----------
        durations, event_observed : array, optional
            By default, the units that were fitted.

        Returns
        -------
        DataFrame
            A column for each component, numbered from 0, and ``"never_fails"`` if there is one.
        """
        fit, recipe = self._fit, self._training.recipe
        frame = (
            self._training.rows
            if durations is None
            else frame_of(durations=durations, event_observed=event_observed)
        )
        if durations is not None:
            recipe = replace(
                recipe,
                response=Response(
                    "right",
                    "durations",
                    event="event_observed" if "event_observed" in frame else None,
                ),
            )
        sample, mixture = recipe.sample(frame), self._mixture
        seen, count = sample.observations, len(mixture.dists)
        logs = np.array(
            [
                replace(sample, known=np.full(len(seen), i)).by_row(fit.model, fit.coefficients)[0]
                for i in range(count)
            ]
        )
        # A row censored at its entry adds no term, but has survived that long.
        idle = ~seen.failed & (seen.lower == seen.entry)
        for i, (dist, weight) in enumerate(zip(mixture.dists, mixture.weights, strict=True)):
            logs[i, idle] = np.log(weight) + dist.logsf(seen.lower[idle])
            if sample.known is not None:
                logs[i, (sample.known >= 0) & (sample.known != i)] = -np.inf
        names = [*range(len(self.families)), "never_fails"][:count]
        return pd.DataFrame(np.exp(logs - np.logaddexp.reduce(logs)).T, frame.index, names)
