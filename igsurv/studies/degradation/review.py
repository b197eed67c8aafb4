"""What a user must be told of a fit to wear readings, beyond how its search ended."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from igsurv.frames.data import INTERCEPT, Columns
from igsurv.notices import Notice, option
from igsurv.optimize.batch import maximise_many
from igsurv.optimize.objective import Label, labels
from igsurv.studies.degradation import origins
from igsurv.studies.degradation.estimation import pilot
from igsurv.studies.degradation.fit import Specification, WearFit
from igsurv.studies.degradation.origins import Doubt
from igsurv.studies.degradation.paths import Paths

# Alike units gain this much log-likelihood from a random effect in fewer than 1 fit in 200.
_CLEAR_GAIN = 3.5
# The same for a free power, with room for small samples; and the share by which it must then differ.
_CLEAR_CURVE, _OTHER_POWER = 4.5, 0.03
_POWER: Label = ("power_", INTERCEPT)
_ROUGHLY = 0.01  # in log-likelihood
_NOTICEABLE = 0.01  # a share of the units


def _best(
    fit: WearFit, specification: Specification, few: Paths
) -> tuple[float, dict[Label, float]]:
    """The log-likelihood and estimates for some of a fit's paths, under a process that extends its own."""
    designs, own = (
        {name: x.designs.get(name, Columns()) for name in specification.process.blocks}
        for x in (fit.paths, few)
    )
    # A held intercept that is wrong would pass for a misfit. A held slope may not be estimable.
    slopes = {label: x for label, x in fit.settings.fixed.items() if label[1] != INTERCEPT}
    coordinates = specification.coordinates(designs, fit.paths.units, slopes)
    names = labels(designs)
    values = {_POWER: specification.power} | dict(zip(fit.labels, fit.coefficients, strict=True))
    u = coordinates.position(np.array([values.get(label, 0.0) for label in names]))
    likelihood = specification.likelihood(replace(few, designs=own), coordinates, stand_in=True)
    found = maximise_many(likelihood, u[None], np.zeros(1, int), None, _ROUGHLY)
    return float(found.value[0]), dict(
        zip(names, coordinates.coefficients(found.u[0]), strict=True)
    )


def _extended(fit: WearFit, **changes: Any) -> tuple[float, dict[Label, float]]:
    """What a process with these changes gains in log-likelihood, and its estimates."""
    specification, few = fit.specification, pilot(fit.paths)
    value, estimates = _best(
        fit, replace(specification, process=replace(specification.process, **changes)), few
    )
    return value - _best(fit, specification, few)[0], estimates


def _on_rates(fit: WearFit) -> Doubt | None:
    process = fit.specification.process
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
    if _extended(fit, random_effect=True)[0] > _CLEAR_GAIN:
        return Doubt(
            "the units clearly wear at different rates, so without a random effect early failures "
            "are understated and intervals are too narrow",
            "Refit with " + option("random_effect", True) + ".",
        )
    return None


def _on_power(fit: WearFit) -> Doubt | None:
    if fit.specification.process.power == "estimated":
        return None
    gain, estimates = _extended(fit, power="estimated")
    power, taken = estimates[_POWER], fit.specification.power
    if gain > _CLEAR_CURVE and abs(power / taken - 1) > _OTHER_POWER:
        return Doubt(
            f"the wear clearly grows as time to a power near {power:.3g} and not {taken:g}, so lives "
            f"beyond the readings are too {'long' if power > taken else 'short'}",
            "Refit with " + Notice("power=None.", "--power estimate."),
        )
    return None


def reviewed(fit: WearFit) -> WearFit:
    """With the first thing found that makes its lifetimes doubtful, as its caveat."""
    if fit.converged and (doubt := _on_rates(fit) or _on_power(fit) or origins.doubt(fit)):
        return replace(fit, caveat=doubt.clause, remedy=doubt.remedy)
    return fit
