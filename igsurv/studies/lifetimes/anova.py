"""A test of each term of a model's formulas."""

from collections.abc import Hashable
from functools import partial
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
from igsurv.inference.ratio_tests import check_likelihood_ratio
from igsurv.inference.surface import surface_of
from igsurv.notices import Notice, advice, join
from igsurv.optimize.objective import Label
from igsurv.progress import run_tasks
from igsurv.studies.lifetimes.groups import group_counts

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
    chosen = np.array([label in labels for label in fit.labels])
    covariance = fit.variance_matrix[np.ix_(chosen, chosen)]
    spread = np.sqrt(np.diag(covariance))
    correlation, z = covariance / np.outer(spread, spread), fit.coefficients[chosen] / spread
    if not np.isfinite(correlation).all() or np.linalg.eigvalsh(correlation)[0] < _SINGULAR:
        return np.nan
    return float(z @ np.linalg.solve(correlation, z))


def _refit_without(fit: Fit, labels: frozenset[Label]) -> tuple[float, str]:
    """Twice the log-likelihood that is lost with these coefficients at 0, and that fit's status."""
    narrow = fit.refit(fixed={**fit.settings.fixed, **dict.fromkeys(labels, 0.0)})
    lost = fit.log_likelihood - narrow.log_likelihood
    return np.nan if narrow.status == "not converged" else 2 * lost, narrow.status


def _statistics(
    fit: Fit, hypotheses: list[frozenset[Label]]
) -> tuple[dict[frozenset[Label], float], set[str]]:
    """For each set of coefficients, the statistic for all being 0; and how the fits ended."""
    distinct = [labels for labels in dict.fromkeys(hypotheses) if labels]
    if fit.settings.robust:
        found = [(_wald(fit, labels), fit.status) for labels in distinct]
    else:
        refits = [partial(_refit_without, fit, labels) for labels in distinct]
        found = run_tasks("terms", refits, threads=fit.on_dask)
    statistics = {labels: value for labels, (value, _) in zip(distinct, found, strict=True)}
    return {frozenset(): 0.0, **statistics}, {fit.status, *(status for _, status in found)}


def _cautions(fit: Fit, statuses: set[str], missing: list[Hashable]) -> list[str]:
    found, robust = [], fit.settings.robust
    if missing:
        cause = (
            "the covariance of its coefficients is singular or unknown"
            if robust
            else "the fit without it did not converge, or found a higher maximum than the fit with it"
        )
        found.append(f"There is no test of {listing(missing)}, since {cause}.")
    if robust:
        if doubt := surface_of(fit).doubt or surface_of(fit).need.reason:
            found.append(f"These Wald p-values may be too small, since {doubt}.")
        return found
    if "ridge" in statuses:
        found.append("Some likelihoods have no maximum, so these p-values are only a rough guide.")
    if fit.totals.failures < _FAILURES_EACH * fit.free:
        found.append(
            f"With only {fit.totals.failures:.6g} failures for {fit.free} parameters these "
            "p-values may be too small. "
            + advice(
                "For one coefficient, "
                + Notice("profile_ci", "--profile")
                + " gives calibrated bounds."
            )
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
    terms, left_out, rows = _terms(fit), {}, {}
    _check_intercepts(fit, terms)
    for name, term in terms.items():
        wider = (other.labels for other in terms.values() if _contains(fit, other, term))
        left_out[name] = frozenset[Label]().union(*wider)
    also_term = {name: left_out[name] | term.labels for name, term in terms.items()}
    statistics, statuses = _statistics(fit, [*left_out.values(), *also_term.values()])
    for name, term in terms.items():
        statistic = statistics[also_term[name]] - statistics[left_out[name]]
        statistic = max(statistic, 0.0) if statistic > -2 * _HIGHER else np.nan
        rows[name] = len(term.labels), statistic, stats.chi2.sf(statistic, len(term.labels))
    index = pd.Index(list(rows), name="term", tupleize_cols=False)
    table = pd.DataFrame(list(rows.values()), index, ["df", "statistic", "p"])
    if rows and (cautions := _cautions(fit, statuses, list(index[table.p.isna()]))):
        warn(join(cautions), StatisticalWarning)
    table.attrs["method"] = "wald" if fit.settings.robust else "likelihood ratio"
    return table
