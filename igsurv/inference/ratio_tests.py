"""When a likelihood ratio is chi-squared, and the test that then follows."""

from dataclasses import replace
from functools import partial

import numpy as np
from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult
from scipy import stats

from igsurv import features
from igsurv.arrays import quiet
from igsurv.errors import DataError, warn
from igsurv.frames.data import Columns, Data, Designs
from igsurv.inference.fit import Fit
from igsurv.model.cure import Cure

_NO_GAIN = 1e-6  # two fits of one maximum differ by less


def check_likelihood_ratio(fit: Fit, what: str, penalty: bool = False) -> None:
    """Refuse or warn of whatever keeps a fit's likelihood ratios from being chi-squared."""
    supported = features.STANDARD | {features.TRUNCATION, features.BACKGROUND, features.ALL_CAUSE}
    supported |= {features.FRAILTY, features.COMPETING}
    advice = {features.PENALTY: "Refit without a penalty."}
    fit.require(what, supported if penalty else supported - {features.PENALTY}, advice)
    if features.CLUSTERS in fit.features:
        message = "With sampling weights or clusters a likelihood ratio is not chi-squared. Use the Wald results."
        warn(message, StatisticalWarning)


def chi_squared_result(
    statistic: float, degrees: int, boundary: bool = False, name: str = "likelihood ratio test"
) -> StatisticalResult:
    """A test against chi-squared, or against its even mixture with one degree fewer."""
    statistic = max(statistic, 0.0)
    p = float(stats.chi2.sf(statistic, degrees)) if degrees else 1.0
    law = "chi squared"
    if boundary:
        law = f"even mixture of chi squared on {degrees - 1} and {degrees} df"
        fewer = float(stats.chi2.sf(statistic, degrees - 1)) if degrees > 1 else 0.0
        p = 1.0 if statistic < _NO_GAIN else (p + fewer) / 2
    return StatisticalResult(
        p, statistic, test_name=name, degrees_freedom=degrees, null_distribution=law
    )


@quiet
def _some_last(fit: Fit, data: Data) -> bool:
    return bool(np.any(fit.distribution(data.designs).log_never_fails() > -np.inf))


def without_outer_effect(fit: Fit, name: str) -> StatisticalResult:
    """Test the model against the one without its outermost effect, which lies on its boundary.

    The effect's own covariates are left out: without it they mean nothing, and no law would hold.
    """
    check_likelihood_ratio(fit, f"The {name}")
    model, effect = fit.specified, fit.model.outer[max(fit.model.outer)]
    block, inner = effect.block, tuple(e for e in model.effects if e is not effect)
    if any(owner == block for owner, _ in fit.settings.fixed):
        raise DataError(f"The {name} needs a fit in which {block} is not fixed.")

    def constant(designs: Designs) -> Designs:
        return {**designs, block: Columns()}

    def without(designs: Designs) -> Designs:
        return {name: columns for name, columns in designs.items() if name != block}

    source, wide = fit.summable, fit
    if source.designs[block].slopes:
        wide = fit.refit(source.redesigned(constant), penalizer=0.0)
    narrow = fit.refit(
        source.redesigned(without), model=replace(model, effects=inner), penalizer=0.0
    )
    if "not converged" in (wide.status, narrow.status):
        raise DataError(
            "One of the fits has not reached its maximum, so their ratio means nothing."
        )
    if narrow.status == "ridge":
        message = (
            "The wrapped model's likelihood has no maximum, so this p-value is only a rough guide."
        )
        warn(message, StatisticalWarning)
    if isinstance(effect, Cure) and narrow.summable.on_pilot(partial(_some_last, narrow)):
        warn(
            "The wrapped model already lets some never fail, so this tests only for a further "
            "share. To test for any cure, wrap a family in which every unit fails.",
            StatisticalWarning,
        )
    return chi_squared_result(2 * (wide.log_likelihood - narrow.log_likelihood), 1, True, name)
