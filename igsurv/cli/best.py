"""``--model best``."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.cli import printing
from igsurv.errors import held_warnings, warn
from igsurv.fitters.on_frames import fit_to_frame
from igsurv.fitters.regression import RegressionFitter
from igsurv.progress import run_tasks
from igsurv.reporting.rivals import AS_GOOD, CLEARLY_BETTER


def by_aic(
    args: Namespace,
    candidates: Mapping[str, RegressionFitter],
    frame: pd.DataFrame,
    options: Mapping[str, Any],
) -> RegressionFitter:
    """The candidate with the lowest AIC among those whose likelihood has a maximum."""
    scores, unfinished, errors = {}, {}, []

    def score(name: str, model: RegressionFitter) -> None:
        try:
            with held_warnings():  # the one chosen is fitted again, and warns then
                outcome = args.duration, args.event, args.upper
                fit_to_frame(model, frame, *outcome, options, args.left_censored)
        except ValueError as error:
            errors.append(error)
            return
        if model.converged_:
            scores[name] = model.AIC_
        else:
            unfinished[name] = model.AIC_

    run_tasks("models", [partial(score, *item) for item in candidates.items()], n_jobs=1)
    if len(errors) == len(candidates):
        raise errors[0]
    if not scores:
        name = next(name for name, model in candidates.items() if hasattr(model, "status_"))
        printing.note(
            args, f"No model's likelihood has a maximum, so none is best; {name} is shown."
        )
        return candidates[name]
    name, *rest = sorted(scores, key=scores.__getitem__)
    said = [
        f"--model best chose {name}, which has the lowest AIC ({scores[name]:.1f}) of the "
        f"{len(scores)} fits that have a maximum."
    ]
    if others := [other for other in candidates if other not in scores]:
        said.append(f"Left out, with no maximum or no fit: {', '.join(others)}.")
    if better := [x for x in unfinished if scores[name] - unfinished[x] > CLEARLY_BETTER]:
        warn(
            f"Even without a maximum, {min(better, key=unfinished.__getitem__)} has an AIC more than "
            f"{CLEARLY_BETTER:g} below that of {name}, which --model best chose. Fit it to see why it has "
            "none, before you rely on this choice.",
            StatisticalWarning,
        )
    if tied := [other for other in rest if scores[other] - scores[name] < AS_GOOD]:
        said.append(f"Within {AS_GOOD:g} of it, and so about as good: {', '.join(tied)}.")
    said.append("The intervals and the test of fit do not allow for this choice.")
    printing.note(args, " ".join(said))
    return candidates[name]
