"""What a user must be told of a fit to wear readings, beyond how its search ended."""

from dataclasses import replace

import numpy as np
from scipy import special

from igsurv.frames.data import INTERCEPT, Columns
from igsurv.frames.wear.paths import Paths
from igsurv.inference.wear import origins
from igsurv.inference.wear.estimation import pilot
from igsurv.inference.wear.fit import Study, WearFit
from igsurv.inference.wear.origins import Doubt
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


def _on_rates(fit: WearFit) -> Doubt | None:
    study, process = fit.study, fit.study.process
    if process.random_effect:
        variation = fit.coefficients[fit.labels.index(("variation_", INTERCEPT))]
        share = special.ndtr(-1 / variation)
        if process.signed_effect and share > _NOTICEABLE:
            return Doubt(
                f"the units differ so much that the normal random effect is negative for {share:.0%} "
                "of them, which distorts the tails of the lifetime",
                "A covariate may explain the difference, and the gamma process has no such units.",
            )
        return None
    few, richer = pilot(fit.paths), replace(study, process=replace(process, random_effect=True))
    if _best(fit, richer, few) - _best(fit, study, few) > _CLEAR_GAIN:
        return Doubt(
            "the units clearly wear at different rates, so without a random effect early failures "
            "are understated and intervals are too narrow",
            "Refit with random_effect=True.",
        )
    return None


def reviewed(fit: WearFit) -> WearFit:
    """With the first thing found that makes its lifetimes doubtful, as its caveat."""
    if fit.converged and (doubt := _on_rates(fit) or origins.doubt(fit)):
        return replace(fit, caveat=doubt.clause, remedy=doubt.remedy)
    return fit
