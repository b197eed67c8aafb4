"""A test of each term of a model's formulas."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from scipy import stats

from igsurv import features
from igsurv.arrays import quiet
from igsurv.errors import DataError, listing, warn
from igsurv.frames.data import INTERCEPT
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.choice import doubt_of
from igsurv.inference.intervals.groups import group_counts
from igsurv.inference.ratio_tests import check_likelihood_ratio
from igsurv.optimize.objective import Label
from igsurv.progress import progress

_HIGHER = 1e-3  # in log-likelihood: two fits of one maximum differ by less
_SINGULAR = 1e-10  # an eigenvalue of the estimates' correlations below this is rounding
# With fewer failures for each parameter, a 5% likelihood-ratio test can reject over 7% of the time.
_FAILURES_EACH = 10


class _Term(NamedTuple):
    block: str
    factors: frozenset[Hashable]
    labels: frozenset[Label]


def _terms(fit: Fit) -> dict[Hashable, _Term]:
    """By name, with the coefficients that are free."""
    found = {}
    for block, design in fit.schema.designs.items():
        if not any(owner == block and name != INTERCEPT for owner, name in fit.labels):
            continue
        for term, factors, columns in design.terms(fit.typical):
            labels = frozenset((block, name) for name in columns) - set(fit.settings.fixed)
            if labels:
                name = term if block == fit.model.first.name else f"{block}[{term}]"
                found[name] = _Term(block, factors, labels)
    return found


def _contains(fit: Fit, other: _Term, term: _Term) -> bool:
    """Whether ``other`` is an interaction of the term: with a covariate, or in a spline with time."""
    if other.block == term.block:
        return other.factors > term.factors
    timed = any(other.block in effect.multipliers(fit.model) for effect in fit.model.effects)
    return timed and term.block == fit.model.first.name and other.factors >= term.factors


def _check_intercepts(fit: Fit, terms: dict[Hashable, _Term]) -> None:
    for block in {term.block for term in terms.values()}:
        design = fit.schema.designs[block]
        if INTERCEPT in design.names or not fit.model.blocks[block].intercept:
            continue
        raise DataError(
            f"anova needs an intercept in {block!r}: without one, dropping a term would change "
            "more than its effect. Refit with an intercept."
        )


def _wald(fit: Fit, labels: frozenset[Label]) -> float:
    """The statistic for all of these being 0; NaN if their covariance is unknown or singular."""
    if not labels:
        return 0.0
    chosen = np.array([label in labels for label in fit.labels])
    covariance = fit.variance_matrix[np.ix_(chosen, chosen)]
    spread = np.sqrt(np.diag(covariance))
    correlation, z = covariance / np.outer(spread, spread), fit.coefficients[chosen] / spread
    if not np.isfinite(correlation).all() or np.linalg.eigvalsh(correlation)[0] < _SINGULAR:
        return np.nan
    return float(z @ np.linalg.solve(correlation, z))


class _Deviances(dict[frozenset[Label], float]):
    """Twice the log-likelihood that is lost with some coefficients at 0, fitted once each."""

    def __init__(self, fit: Fit) -> None:
        super().__init__({frozenset(): 0.0})
        self.fit, self.statuses = fit, {fit.status}

    def __missing__(self, labels: frozenset[Label]) -> float:
        fit = self.fit
        narrow = fit.refit(fixed={**fit.settings.fixed, **dict.fromkeys(labels, 0.0)})
        self.statuses.add(narrow.status)
        lost = fit.log_likelihood - narrow.log_likelihood
        self[labels] = 2 * lost if narrow.status != "not converged" else np.nan
        return self[labels]


def _cautions(fit: Fit, deviances: _Deviances, missing: list[Hashable]) -> list[str]:
    found, robust = [], fit.settings.robust
    if missing:
        cause = (
            "the covariance of its coefficients is singular or unknown"
            if robust
            else "the fit without it did not converge, or found a higher maximum than the fit with it"
        )
        found.append(f"There is no test of {listing(missing)}, since {cause}.")
    if robust:
        if doubt := doubt_of(fit):
            found.append(f"These Wald p-values may be too small, since {doubt}.")
        return found
    if "ridge" in deviances.statuses:
        found.append("Some likelihoods have no maximum, so these p-values are only a rough guide.")
    if fit.totals.failures < _FAILURES_EACH * fit.free:
        found.append(
            f"With only {fit.totals.failures:.6g} failures for {fit.free} parameters these p-values "
            "may be too small. For one coefficient, profile_ci gives calibrated bounds."
        )
    groups, between = group_counts(fit)
    if groups < _FAILURES_EACH * between:
        found.append(
            f"With only {groups} groups, the p-values of terms that differ between them may be too small."
        )
    return found


@quiet
def anova(fit: Fit) -> pd.DataFrame:
    """Each term is tested in the model that has all others but the interactions that contain it."""
    if fit.status == "not converged":
        raise DataError("The fit did not converge, so its terms cannot be tested.")
    if fit.settings.robust:
        penalty = fit.features & {features.PENALTY}
        features.require(penalty, "anova", set(), {features.PENALTY: "Refit without a penalty."})
    else:
        check_likelihood_ratio(fit, "anova")
    terms, deviances, rows = _terms(fit), _Deviances(fit), {}
    _check_intercepts(fit, terms)
    with progress("terms", len(terms)) as advance:
        for name, term in terms.items():
            wider = (other for other in terms.values() if _contains(fit, other, term))
            left_out: frozenset[Label] = frozenset().union(*(x.labels for x in wider))
            if fit.settings.robust:
                statistic = _wald(fit, left_out | term.labels) - _wald(fit, left_out)
            else:
                statistic = deviances[left_out | term.labels] - deviances[left_out]
            statistic = max(statistic, 0.0) if statistic > -2 * _HIGHER else np.nan
            rows[name] = len(term.labels), statistic, stats.chi2.sf(statistic, len(term.labels))
            advance(1)
    index = pd.Index(list(rows), name="term", tupleize_cols=False)
    table = pd.DataFrame(list(rows.values()), index, ["df", "statistic", "p"])
    if rows and (cautions := _cautions(fit, deviances, list(index[table.p.isna()]))):
        warn(" ".join(cautions), StatisticalWarning)
    table.attrs["method"] = "wald" if fit.settings.robust else "likelihood ratio"
    return table
