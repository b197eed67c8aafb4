"""Find the maximum that should be reported, among all that the starts lead to."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from igsurv.arrays import Array
from igsurv.frames.background import BACKGROUND
from igsurv.frames.data import PILOT_ROWS, Data
from igsurv.likelihood.binned import binned
from igsurv.model.model import Model
from igsurv.optimize import excess
from igsurv.optimize.coordinates import Coordinates
from igsurv.optimize.exploration import Exploration
from igsurv.optimize.objective import Objective, Settings
from igsurv.optimize.runs import Candidate, Runs

_FEW_STARTS = 3  # so few are run on all rows, as binning costs about as much as a run


def _run_from_each(found: Runs, starts: Sequence[Array]) -> None:
    """For many starts: on a large sample, run on binned times, and finish only what matters."""
    rough = _on_bins(found.objective) if len(starts) > _FEW_STARTS else None
    if rough is None:
        for u in starts:
            found.run_from(u)
        return
    again = []
    for u in starts:
        earlier = len(rough.candidates)
        # A component that has narrowed onto one bin may rest on many rows.
        if not rough.run_from(u) or any(c.collapsed for c in rough.candidates[earlier:]):
            again.append(u)
    floor = found.floor
    if not all(found.run_from(candidate.u) for candidate in rough.contenders()):
        again = list(starts)  # as when a threshold has passed the first failure
    # Those runs began where others ended, and such a point sets no floor.
    highest = max(starts, key=lambda u: np.nan_to_num(rough.objective.value(u), nan=-np.inf))
    found.floor = np.fmax(floor, found.objective.trusted_value(highest))
    if not any(c.finished and c.value >= found.floor for c in found.candidates):
        again.append(highest)
    for u in again:
        found.run_from(u)


def _on_bins(objective: Objective) -> Runs | None:
    data = objective.source
    if type(data) is not Data or data.totals.rows <= 2 * PILOT_ROWS:
        return None
    if any(x.arrays for x in data.designs.values()) or objective.model.likelihood(False) != "rows":
        return None
    if (likelihood := binned(data, objective.coordinates.predictors)) is None:
        return None
    return Runs(objective.with_likelihood(likelihood))


def _pilot_starts(
    model: Model, settings: Settings, coordinates: Coordinates, pilot: Data
) -> list[Array]:
    """The subsample's maxima that could be the best on all rows; failing those, its raw starts."""
    found = Exploration(Objective(model, pilot, replace(settings, verbose=False), coordinates))
    with np.errstate(all="ignore"):
        found.explore()
        if not found.candidates:
            return found.starts.rough()
        starts = [candidate.u for candidate in found.distinct()]
        return starts if found.best.proper else [*found.starts.rough()[:1], *starts]


def _refuse_cliffs(found: Runs) -> None:
    """End as a ridge each run that would be reported with an excess hazard made from chance."""
    objective = found.objective
    while found.candidates and (best := found.best).finished:
        if not excess.is_cliff(objective, best.u, best.value):
            return
        ridge = Candidate(replace(best.result, end="ridge", flat=np.eye(len(best.u))))
        found.candidates = [ridge if x is best else x for x in found.candidates]


def search(objective: Objective, starts: Sequence[Array] = ()) -> Runs:
    """Run Newton's method from ``starts`` and, unless the settings trust those, from scratch.

    The starts are in the objective's coordinates. The result holds a candidate for each distinct
    end, and its `best` is the one to report.
    """
    found, source, settings = Exploration(objective), objective.source, objective.settings
    with np.errstate(all="ignore"):
        if settings.local:
            _run_from_each(found, starts)
        else:
            for start in starts:
                if not found.run_from(start):
                    found.keep(start)
        if objective.coordinates.size == 0:
            found.run_from(np.empty(0))
            return found
        if found.candidates and (
            settings.local or (settings.warm and found.best.status == "converged")
        ):
            return found
        small = source.totals.rows <= 2 * PILOT_ROWS
        if small and isinstance(source, Data) and source.outcomes.weight.all():
            found.explore()
            extras = list(source.extras)
        else:
            of = partial(_pilot_starts, objective.model, settings, objective.coordinates)
            rough, extras = source.on_pilot(lambda pilot: (of(pilot), list(pilot.extras)))
            for u in rough:
                found.run_from(u)
        if BACKGROUND in extras:
            _refuse_cliffs(found)
    return found
