"""Say where the large-sample precision of a planned test is too good to be true."""

import numpy as np
from scipy import stats

from igsurv.arrays import Array
from igsurv.errors import listing
from igsurv.notices import join, option
from igsurv.studies.planning.rehearsal import Rehearsal

# A margin flatters if the simulated one is this many times as wide, and not just by chance.
_WIDER = 1.1
_BY_CHANCE = 0.05
_OFTEN = 0.01  # the share of tests without an estimate that deserves a warning
_OFTEN_EMPTY = 0.05  # the chance of no failures at which a level is the likely cause
_FEW_FAILURES = 10  # for each coefficient: with fewer, an unchecked figure gets a warning


def flattery(seen: Rehearsal, margins: Array, names: list[str], alpha: float, empty: float) -> str:
    """Sentences on where the simulated tests did worse than large-sample theory says.

    ``empty`` is the highest chance of no failures at one of several levels.
    """
    runs, found = len(seen.errors), []
    misses = np.sum(~(np.abs(seen.errors) <= _WIDER * margins), axis=0)
    flattered = (stats.binom.sf(misses - 1, runs, alpha) < _BY_CHANCE) & (margins > 0)
    level, simulated = f"{100 * (1 - alpha):g}%", seen.margin(1 - alpha)
    if flattered[0]:
        within = np.mean(np.abs(seen.errors[:, 0]) <= margins[0])
        needed = f"it takes a factor of {np.exp(simulated[0]):.3g} to hold {level}"
        if np.isinf(simulated[0]):
            needed = f"no factor holds {level}"
        found.append(
            f"The large-sample figure flatters this test: {within:.0%} of simulated tests came "
            f"within a factor of {np.exp(margins[0]):.3g} of the quantile, and {needed}."
        )
    if worse := [name for name, bad in zip(names, flattered[1:], strict=True) if bad]:
        found.append(f"The large-sample margins of {listing(worse)} are too narrow.")
    if seen.too_few + seen.no_maximum >= _OFTEN:
        found.append(
            f"{seen.too_few + seen.no_maximum:.1%} of simulated tests gave no estimate: "
            f"{seen.too_few:.1%} had too few failures and {seen.no_maximum:.1%} no maximum."
        )
    if found and empty >= _OFTEN_EMPTY:
        found.append(
            f"One level has a {empty:.0%} chance of no failures: give it more units ("
            + option("min_units")
            + " does so in the best split), more stress or more time."
        )
    elif found:
        found.append("Go by the simulated figures, or plan for more failures.")
    return join(found)


def unchecked(failures: float, free: int) -> str:
    """For a plan that was not simulated; empty if it expects enough failures."""
    if failures >= _FEW_FAILURES * free:
        return ""
    return (
        f"Only {failures:.3g} failures are expected, so the large-sample figures may flatter this "
        "test. They were not checked by simulation."
    )
