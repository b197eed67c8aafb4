"""What a user must be told of a fit to wear readings, beyond how its search ended."""

from dataclasses import replace

import numpy as np
from scipy import special

from igsurv.frames.data import INTERCEPT, Columns
from igsurv.frames.wear.paths import Paths
from igsurv.inference.wear.estimation import pilot
from igsurv.inference.wear.fit import Study, WearFit
from igsurv.optimize.batch import maximise_many
from igsurv.optimize.objective import labels

# Alike units gain this much log-likelihood from a random effect in fewer than 1 fit in 200.
_CLEAR_GAIN = 3.5
_ROUGHLY = 0.01
_NOTICEABLE = 0.01  # a share of the units


def _best(fit: WearFit, study: Study, few: Paths) -> float:
    """The highest log-likelihood of some of a fit's paths, under a process that extends its own."""
    designs, own = (
        {name: x.designs.get(name, Columns()) for name in study.process.blocks}
        for x in (fit.paths, few)
    )
    coordinates = study.coordinates(designs, fit.paths.units)
    values = dict(zip(fit.labels, fit.coefficients, strict=True))
    u = coordinates.position(np.array([values.get(label, 0.0) for label in labels(designs)]))
    likelihood = study.likelihood(replace(few, designs=own), coordinates, stand_in=True)
    return float(maximise_many(likelihood, u[None], np.zeros(1, int), None, _ROUGHLY).value[0])


def caveat(fit: WearFit) -> str:
    """A clause on what makes the fitted lifetimes doubtful; empty if nothing was found."""
    study, process = fit.study, fit.study.process
    if not fit.converged:
        return ""
    if process.random_effect:
        variation = fit.coefficients[fit.labels.index(("variation_", INTERCEPT))]
        share = special.ndtr(-1 / variation)
        if process.signed_effect and share > _NOTICEABLE:
            return (
                f"the units differ so much that the normal random effect is negative for {share:.0%} "
                "of them, which distorts the tails of the lifetime"
            )
        return ""
    few, richer = pilot(fit.paths), replace(study, process=replace(process, random_effect=True))
    if _best(fit, richer, few) - _best(fit, study, few) > _CLEAR_GAIN:
        return (
            "the units clearly wear at different rates, so without a random effect early failures "
            "are understated and intervals are too narrow"
        )
    return ""


def extrapolated_start(fit: WearFit) -> float:
    """The mean level at time 0, going back from each unit's readings at its own rate."""
    paths, setup, process = fit.paths, fit.study.setup, fit.study.process
    x, read = fit.at(paths), paths.count > 0
    rate = process.passage(x, 1.0).rate + np.zeros(paths.units)
    first = (paths.distance + paths.by_unit(paths.wear)[0])[read]
    distance = first + rate[read] * paths.before[paths.first[read]] ** x["power_"]
    return float(setup.threshold - setup.sign * distance.mean())
