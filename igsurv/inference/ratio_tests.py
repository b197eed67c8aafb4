"""When a likelihood ratio is chi-squared, and the test that then follows."""

from lifelines.exceptions import StatisticalWarning
from lifelines.statistics import StatisticalResult
from scipy import stats

from igsurv import features
from igsurv.errors import warn
from igsurv.inference.fit import Fit

_NO_GAIN = 1e-6  # two fits of one maximum differ by less


def check_likelihood_ratio(fit: Fit, what: str, penalty: bool = False) -> None:
    """Refuse or warn of whatever keeps a fit's likelihood ratios from being chi-squared."""
    supported = features.STANDARD | {features.TRUNCATION, features.BACKGROUND, features.ALL_CAUSE}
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
