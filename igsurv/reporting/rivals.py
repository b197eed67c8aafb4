"""Other models of the same data: which fit better, and which about as well."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from igsurv.errors import DataError, DataWarning, NotFittedError
from igsurv.notices import finding_of
from igsurv.progress import run_tasks
from igsurv.reporting import wording
from igsurv.reporting.studies import study_of
from igsurv.reporting.study import Study

# Differences in AIC. A model 4 to 7 behind has considerably less support, and one over 10 behind
# essentially none (Burnham and Anderson 2002, section 2.6).
AS_GOOD = 4.0
CLEARLY_BETTER = 10.0
_SAME = 1e-4  # in log-likelihood: two forms of one model differ by less


@dataclass(frozen=True)
class Rival:
    """Without a ``study``, ``failure`` says why it could not be fitted."""

    name: str
    study: Study | None = None
    failure: str = ""


@dataclass(frozen=True)
class Ranking:
    """``ranked`` have a maximum, best first. ``absent`` says why there are no rivals at all."""

    own: Study
    ranked: list[tuple[str, Study]] = field(default_factory=list)
    unranked: list[Rival] = field(default_factory=list)
    absent: str = ""
    # What fitting them brought up about the data.
    doubts: tuple[str, ...] = ()

    @property
    def best_aic(self) -> float:
        studies = [self.own, *(study for _, study in self.ranked)]
        return min((x.aic for x in studies if x.has_maximum), default=np.nan)

    @property
    def equals(self) -> dict[str, Study]:
        """The rivals between which and the best the data cannot choose."""
        return {name: x for name, x in self.ranked if x.aic <= self.best_aic + AS_GOOD}


def _is_fitted(fitter: Any) -> bool:
    try:
        return study_of(fitter).fit is not None
    except NotFittedError:
        return False


def _same_data(own: Study, other: Study) -> bool:
    ours, theirs = (
        (x.weight, x.failures, x.exact, x.sum_log_time) for x in (own.fit.totals, other.fit.totals)
    )
    return type(own) is type(other) and bool(np.allclose(ours, theirs, rtol=1e-9))


def _given(own: Study, fitted: Any, name: str | None) -> Rival:
    study = study_of(fitted)
    if not _same_data(own, study):
        raise DataError(
            f"The rival {name or study.name!r} was fitted to other data, so its AIC cannot be "
            "compared. Pass it unfitted, and it is fitted to the model's."
        )
    return Rival(name or study.name, study)


def _refitted(own: Study, fitter: Any, name: str | None) -> Rival:
    try:
        study = study_of(own.refitted(fitter))
    except ValueError as error:
        return Rival(name or own.name_of(fitter), failure=finding_of(error))
    return Rival(name or study.name, study)


def _repeats(own: Study, other: Study) -> bool:
    """Whether it is the same model, perhaps in another form, as a Weibull's two regressions are."""
    families = [x.fit.model.family.family_key() for x in (own, other)]
    alike = families[0] == families[1] and own.parameters == other.parameters
    return alike and abs(own.log_likelihood - other.log_likelihood) < _SAME


def _rivals(own: Study, named: Sequence[tuple[str | None, Any]]) -> list[Rival]:
    """In order. Only those that are still to be fitted go to the workers."""
    fitted = {i: _given(own, x, name) for i, (name, x) in enumerate(named) if _is_fitted(x)}
    tasks = [partial(_refitted, own, x, name) for name, x in named if not _is_fitted(x)]
    refitted = iter(run_tasks("rivals", tasks))
    return [fitted[i] if i in fitted else next(refitted) for i in range(len(named))]


def rank(
    own: Study, rivals: Iterable[Any] | Mapping[str, Any] | None, candidates: Sequence[Any] = ()
) -> Ranking:
    """Fit those that are not fitted yet, by default the usual ones. None of the caller's is changed.

    ``candidates`` are fits from which the model was chosen. They join the usual rivals, and stand
    in for those of the same name.
    """
    named: list[tuple[str | None, Any]] = []
    if isinstance(rivals, Mapping):
        named = [(str(name), own.fitter_for(rival)) for name, rival in rivals.items()]
    elif rivals is not None:
        listed = [rivals] if isinstance(rivals, str) else rivals
        named = [(None, own.fitter_for(rival)) for rival in listed]
    if absent := own.why_no_rivals():
        return Ranking(own, absent=absent)
    found: list[Rival] = []
    with wording.overheard() as caught:
        if rivals is None:
            at_hand = {study_of(x).name for x in candidates}
            usual = [x for x in own.rivals() if own.name_of(x) not in at_hand]
            others = [x for x in candidates if study_of(x).fit is not own.fit]
            named = [(None, x) for x in (*others, *usual)]
        for rival in _rivals(own, named):
            earlier = [Rival(own.name, own), *found]
            if rival.study and any(x.study and _repeats(x.study, rival.study) for x in earlier):
                continue
            if any(x.name == rival.name for x in earlier):
                rival = replace(rival, name=f"{rival.name} (rival {len(earlier)})")
            found.append(rival)
    ranked = [(x.name, x.study) for x in found if x.study and x.study.has_maximum]
    doubts = (finding_of(message) for message, category in caught if category is DataWarning)
    return Ranking(
        own,
        sorted(ranked, key=lambda pair: pair[1].aic),
        [x for x in found if not (x.study and x.study.has_maximum)],
        "" if found else "None was given that differs from it.",
        tuple(filter(None, dict.fromkeys(doubts))),
    )
