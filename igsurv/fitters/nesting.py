"""The likelihood-ratio test between two fits, with a check that one is nested in the other."""

from dataclasses import astuple

import numpy as np
from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult
from scipy import stats

from igsurv.distributions import Distribution
from igsurv.errors import warn
from igsurv.estimation.models import template
from igsurv.fitters.base import Fitted
from igsurv.fitters.training import Training


def _embed(inner: Distribution, outer: Distribution) -> tuple[Distribution, int] | None:
    """A member of ``inner`` as one of ``outer``, and the number of limits taken on the way."""
    if inner.family_key() == outer.family_key():
        return inner.starts(1.0, 0.5)[0], 0
    for family, embed in outer.special_cases().items():
        if found := _embed(inner, template(family)):
            member = embed(found[0])[0]
            extreme = any(
                p.link == "log" and abs(np.log(value)) > 18 for p, value in member.parameter_items()
            )
            return member, found[1] + extreme
    return None


def _spans(wide: Training, narrow: Training) -> bool:
    """Whether each block of the narrow fit uses only what the wide fit's can express."""
    if wide.frame is None or narrow.frame is None:
        return narrow.recipe.covariates.keys() <= wide.recipe.covariates.keys()
    rows = slice(None, None, max(1, len(wide.sample.observations) // 5000))
    for b, block in enumerate(narrow.sample.columns):
        if not narrow.recipe.designs[b].levels:
            continue
        outer = np.array(
            [
                np.ones(len(wide.sample.observations))[rows],
                *(x[rows] for x in wide.sample.columns[b]),
            ]
        ).T
        inner = np.array([x[rows] for x in block], dtype=float).T
        outer[:, 1:] -= outer[:, 1:].mean(axis=0)
        outer /= np.abs(outer).max(axis=0) + 1e-300
        residual = inner - outer @ np.linalg.lstsq(outer, inner)[0]
        shared = set(narrow.sample.names[b]) <= set(wide.sample.names[b])
        if not shared and (residual.std(axis=0) > 1e-6 * inner.std(axis=0) + 1e-12).any():
            return False
    return True


def _limits(narrow: Training, wide: Training) -> int:
    """How many of the restrictions put a parameter at its edge. Fits that are not nested are refused."""
    # Rows may differ, since counts and repeated rows are the same data.
    if not np.allclose(astuple(narrow.tally)[1:-2], astuple(wide.tally)[1:-2], rtol=1e-9, atol=0):
        raise ValueError(
            "The two models were fitted to different data, so their likelihoods cannot be compared."
        )
    if np.any(narrow.settings.penalizer) or np.any(wide.settings.penalizer):
        raise ValueError("A likelihood-ratio test needs fits without a penalty.")
    if narrow.fit.free >= wide.fit.free:
        raise ValueError(
            "The restricted model must come first, and have fewer free parameters than the full one."
        )
    small, large = narrow.model, wide.model
    found = _embed(small.family, large.family)
    same_action = large.extends(small) or not narrow.recipe.covariates
    kept = all(
        narrow.settings.fixed.get(label) == value for label, value in wide.settings.fixed.items()
    )
    if found is None or not (same_action and kept and _spans(wide, narrow)):
        raise ValueError(
            "As far as igsurv can tell, the restricted model is not a special case of the full one. "
            "Compare them by AIC, with compare_models."
        )
    pinned = [label for label, value in narrow.settings.fixed.items() if np.isinf(value)]
    return found[1] + sum(label not in wide.settings.fixed for label in pinned)


def chi_squared_result(
    statistic: float, degrees: int, boundary: bool = False, name: str = "likelihood ratio test"
) -> StatisticalResult:
    """A test against chi-squared, or against its even mixture with one degree fewer."""
    statistic = max(statistic, 0.0)
    p = float(stats.chi2.sf(statistic, degrees)) if degrees else 1.0
    law = "chi squared"
    if boundary:
        p = (
            p + (float(stats.chi2.sf(statistic, degrees - 1)) if degrees > 1 else statistic < 1e-6)
        ) / 2
        p, law = (
            1.0 if statistic < 1e-6 else p,
            f"even mixture of chi squared on {degrees - 1} and {degrees} df",
        )
    return StatisticalResult(
        p, statistic, test_name=name, degrees_freedom=degrees, null_distribution=law
    )


def warn_unless_literal(training: Training) -> None:
    """Likelihood ratios are not chi-squared under sampling weights or clusters."""
    if not training.likelihood_is_literal:
        message = "With sampling weights or clusters a likelihood ratio is not chi-squared. Use the Wald results."
        warn(message, StatisticalWarning)


def likelihood_ratio_test(restricted: Fitted, full: Fitted) -> StatisticalResult:
    """Test a fitted model against a wider one on the same data.

    Where the restriction puts a parameter at its edge, as EGENG does within GENF, the null
    distribution is the even mixture of two chi-squared laws.

    Parameters
    ----------
    restricted, full : fitted igsurv fitters

    Returns
    -------
    lifelines.statistics.StatisticalResult

    Raises
    ------
    ValueError
        If the models are not nested, or the data differ.
    """
    if not (isinstance(restricted, Fitted) and isinstance(full, Fitted)):
        raise TypeError(
            "Both models must be igsurv fitters; for a Weibull, use AFTFitter(Weibull)."
        )
    limits = _limits(restricted._training, full._training)
    if limits > 1:
        raise ValueError(
            "The restricted model lies in a corner of the full one, where no chi-squared law holds."
        )
    gain = full.log_likelihood_ - restricted.log_likelihood_
    if "not converged" in (restricted.status_, full.status_) or gain < -1e-3:
        raise ValueError(
            "One of the fits has not reached its maximum, so their ratio means nothing."
        )
    if "ridge" in (restricted.status_, full.status_):
        warn(
            "One of the likelihoods has no maximum, so this p-value is only a rough guide.",
            StatisticalWarning,
        )
    warn_unless_literal(full._training)
    return chi_squared_result(2 * gain, full._fit.free - restricted._fit.free, bool(limits))
