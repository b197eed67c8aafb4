"""``--model best``."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.cli import printing
from igsurv.errors import Held, held_warnings, warn
from igsurv.fitters.on_frames import AnyFitter, fit_to_frame
from igsurv.progress import run_tasks
from igsurv.reporting.rivals import AS_GOOD, CLEARLY_BETTER


def _attempt(model: AnyFitter, *arguments: Any) -> tuple[AnyFitter | ValueError, Held]:
    with held_warnings() as held:
        try:
            fit_to_frame(model, *arguments)
        except ValueError as error:
            return error, held
    return model, held


def _choose(args: Namespace, names: list[str], fits: Mapping[str, AnyFitter]) -> str:
    """The name of the fit with the lowest AIC among those that have a maximum; and say why."""
    aic = {name: model.AIC_ for name, model in fits.items()}
    ranked = sorted((name for name in fits if fits[name].converged_), key=aic.__getitem__)
    if not ranked:
        name = next(iter(fits))
        printing.note(
            args, f"No model's likelihood has a maximum, so none is best; {name} is shown."
        )
        return name
    name, *rest = ranked
    if better := [x for x in fits if aic[name] - aic[x] > CLEARLY_BETTER]:
        warn(
            f"Even without a maximum, {min(better, key=aic.__getitem__)} has an AIC more than "
            f"{CLEARLY_BETTER:g} below that of {name}, which --model best chose. Fit it to see why "
            "it has none, before you rely on this choice.",
            StatisticalWarning,
        )
    said = [
        f"--model best chose {name}, which has the lowest AIC ({aic[name]:.1f}) of the "
        f"{len(ranked)} fits that have a maximum."
    ]
    if others := [x for x in names if x not in ranked]:
        said.append(f"Left out, with no maximum or no fit: {', '.join(others)}.")
    if tied := [x for x in rest if aic[x] - aic[name] <= AS_GOOD]:
        said.append(f"Within {AS_GOOD:g} of it, and so about as good: {', '.join(tied)}.")
    said.append("The intervals and the test of fit do not allow for this choice.")
    printing.note(args, " ".join(said))
    return name


def by_aic(
    args: Namespace,
    candidates: Mapping[str, AnyFitter],
    frame: pd.DataFrame,
    options: Mapping[str, Any],
) -> tuple[AnyFitter, list[AnyFitter]]:
    """The best candidate, whose warnings alone are shown; and all that could be fitted."""
    arguments = frame, args.duration, args.event, args.upper, options, args.left_censored
    tasks = [partial(_attempt, model, *arguments) for model in candidates.values()]
    found = dict(zip(candidates, run_tasks("models", tasks), strict=True))
    fits = {name: x for name, (x, _) in found.items() if not isinstance(x, ValueError)}
    if not fits:
        raise next(x for x, _ in found.values() if isinstance(x, ValueError))
    name = _choose(args, list(candidates), fits)
    for message, category in found[name][1]:
        warn(message, category)
    return fits[name], list(fits.values())
