"""``--model best``."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.cli import printing
from igsurv.comparison import fit_each
from igsurv.errors import warn
from igsurv.reporting.rivals import AS_GOOD, CLEARLY_BETTER
from igsurv.studies.lifetimes.fitters.on_frames import AnyFitter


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
    outcome = args.duration, args.event, args.upper
    entries = fit_each(candidates, frame, outcome, options, args.left_censored)
    errors = {name: entry.error for name, entry in entries.items() if entry.error}
    fits = {name: model for name, model in candidates.items() if name not in errors}
    if not fits:
        raise next(iter(errors.values()))
    name = _choose(args, list(candidates), fits)
    for message, category in entries[name].warnings:
        warn(message, category)
    return fits[name], list(fits.values())
