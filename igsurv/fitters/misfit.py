"""Review a user's fit, and say what is wrong with it."""

from igsurv.fitters import verdict
from igsurv.fitters.training import Training


def review(training: Training) -> None:
    """Warn, unless the fit is an ordinary maximum."""
    verdict.announce(training.fit)
