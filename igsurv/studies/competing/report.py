"""The report on competing causes of failure."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from igsurv import plotting
from igsurv.arrays import Array
from igsurv.fitters.base import model_of
from igsurv.reporting import calls, checks, names, pictures, record, wording
from igsurv.reporting.conditions import Conditions
from igsurv.reporting.content import Facts, Finding
from igsurv.reporting.effects import effects_of
from igsurv.reporting.forest import Effects
from igsurv.reporting.pictures import Sketch
from igsurv.reporting.study import Ask, Study, Topic
from igsurv.studies.competing import joint
from igsurv.studies.competing.data import CAUSES
from igsurv.studies.competing.fitter import INDEPENDENCE, CompetingRisksFitter, arguments_of
from igsurv.studies.competing.model import Competing
from igsurv.studies.competing.training import sparse_notes
from igsurv.studies.lifetimes.report import Lifetimes

_MOST_PLOTTED = 4  # causes with a probability plot each
_FEW = 10  # failures of one cause
# Labels that no user's cause can have.
_RUNNING, _UNKNOWN = "\0running", "\0unknown"


class Causes(Study):
    """The answers are for the system, and then each cause's incidence."""

    @property
    def _joint(self) -> Competing:
        return joint.model_of(self.fit)

    @property
    def _removed(self) -> list[Hashable]:
        return [name for name in self._joint.causes if name not in self._joint.acting]

    @cached_property
    def _parts(self) -> dict[Hashable, Lifetimes]:
        """The causes that have enough failures for a model of their own."""
        fitters = self.model.fitters_.items()
        return {x: Lifetimes(own) for x, own in fitters if not self._joint.causes[x].exposures}

    def _named(self, models: Mapping[Hashable, str]) -> str:
        if len(kinds := set(models.values())) == 1:
            return f"{kinds.pop()} for each competing cause"
        listed = "; ".join(f"{cause}: {names.brief(name)}" for cause, name in models.items())
        return f"model of competing causes ({listed})" if listed else "model of competing causes"

    @property
    def name(self) -> str:
        return self._named({cause: part.name for cause, part in self._parts.items()})

    def name_of(self, fitter: Any) -> str:
        own = fitter.fitter if isinstance(fitter.fitter, dict) else {"": fitter.fitter}
        return self._named({x: names.model_name(model_of(f), False) for x, f in own.items()})

    def description(self) -> str:
        counts = [
            f"{wording.amount(cause.failures)} of cause {wording.quoted(name)}"
            for name, cause in self._joint.causes.items()
        ]
        if unknown := joint.unknown_failures(self.fit):
            counts.append(f"{wording.amount(unknown)} of unknown cause")
        return f"Of the failures, there were {wording.joined(counts, 21)}. {super().description()}"

    def cautions(self) -> list[Finding]:
        found = [Finding("Rare cause", note, "caution") for note in sparse_notes(self.fit)]
        if few := [x for x in self._parts if self._joint.causes[x].failures < _FEW]:
            causes = wording.joined(map(wording.quoted, few))
            text = f"There are fewer than {_FEW} failures of {causes}, so little is known there."
            found.append(Finding("Rare cause", text, "caution"))
        if self._removed:
            causes = wording.joined(map(wording.quoted, self._removed))
            text = f"The figures are for a system without {causes}. {INDEPENDENCE}"
            found.append(Finding("Designed out", text, "caution"))
        return found

    def check(self, n_simulations: int | None, own: bool = True) -> checks.Check:
        """Each cause's model is tested with the other causes as censoring."""
        if joint.unknown_failures(self.fit):
            return checks.Check(remark="There is no test where some failures have no known cause.")
        sparse = checks.Check(remark="It has too few failures.")
        each = {
            wording.quoted(x): self._parts[x].check(n_simulations, own)
            if x in self._parts
            else sparse
            for x in self._joint.parts
        }
        return checks.combined(each)

    @property
    def tries_flexible(self) -> bool:
        return False

    def rivals(self) -> list[Any]:
        """One family for all the causes; and for each cause its own best."""
        usual = []
        for rival in map(self.fitter_for, self.families()):
            with suppress(ValueError):  # it stays unfitted, and the ranking says why
                rival = self.refitted(rival)
            usual.append(rival)
        if len(self._parts) < 2 or joint.unknown_failures(self.fit):
            return usual
        fitted, best = [x.fitters_ for x in usual if hasattr(x, "status_")], {}
        for cause, part in self._parts.items():
            tried = [part, *(Lifetimes(fitters[cause]) for fitters in fitted)]
            best[cause] = min(tried, key=lambda x: x.aic if x.has_maximum else np.inf).model
        rest = dict.fromkeys(self._joint.causes, next(iter(best.values())))
        return [*usual, CompetingRisksFitter(rest | best, self.model.alpha)]

    def fitter_for(self, rival: Any) -> Any:
        if isinstance(rival, CompetingRisksFitter):
            return rival
        return CompetingRisksFitter(rival, self.model.alpha)

    def refitted(self, fitter: Any) -> Any:
        fit, schema, causes = self.fit, self.fit.schema, self._joint.causes
        own = fitter.fitter
        fitters = own if isinstance(own, dict) else dict.fromkeys(causes, own)
        options: dict[str, Any] = {"formula": dict.fromkeys(fitters, "1")}
        for cause, part in self._parts.items():
            options["formula"][cause] = None
            for name, value in part.terms_for(fitters[cause]).items():
                options.setdefault(name, {})[cause] = value
        if rare := causes.keys() - self._parts.keys():
            # A cause stays as rare as it was only if it is asked for as many coefficients.
            given = (arguments_of(self.model) or {}).get("formula")
            for cause in rare:
                options["formula"][cause] = given.get(cause) if isinstance(given, dict) else given
        labels = [*self._joint.parts, _UNKNOWN]
        codes = zip(fit.data.extras[CAUSES], fit.data.outcomes.failed, strict=True)
        frame = fit.rows.drop(columns=[schema.extras[CAUSES]])
        frame[schema.event] = pd.array(
            [labels[x] if failed else _RUNNING for x, failed in codes], object
        )
        call = calls.on_frame(replace(fit, schema=replace(schema, extras={})), **options)
        censored = _RUNNING if fit.totals.failures < fit.totals.weight else None
        call = replace(call, options={**call.options, "censored": censored, "unknown": _UNKNOWN})
        rival = call.run(CompetingRisksFitter(fitters, self.model.alpha), frame)
        return rival.without(*self._removed) if self._removed else rival

    def topics(self, rows: Conditions, times: Array) -> list[Topic]:
        life, survival = super().topics(rows, times)
        headings = survival.asks[0].headings
        note = "The incidence is the share that has failed of that cause, while the others act too."
        incidences = [
            Topic(
                f"Incidence of {wording.quoted(cause)}",
                [Ask("incidence", times, headings, {"cause": cause})],
                note,
            )
            for cause in self._joint.acting
        ]
        return [life._replace(title="Life, whatever the cause"), survival, *incidences]

    def effects(self, method: str) -> list[Effects]:
        note = "These describe that cause alone, as if the others did not occur."
        return [
            replace(x, of=f"for {wording.quoted(cause)}", note=f"{x.note} {note}")
            for cause, part in self._parts.items()
            if cause in self._joint.acting
            for x in effects_of(part.model, method)
        ]

    def sketches(self, rows: Conditions, equals: Mapping[str, Study]) -> list[Sketch]:
        caption = (
            "The share that has failed of each cause. Smooth curves are the model, and dashed steps "
            "are the data with no model assumed."
        )
        draw = partial(plotting.plot_incidence, self.model)
        found = [Sketch("Incidence of each cause", caption, draw, bands=True)]
        acting = {x: own for x, own in self.model.fitters_.items() if x in self._joint.acting}
        hazards = pictures.first_hazards({str(x): own for x, own in acting.items()}, rows, False)
        found.append(hazards._replace(title="Hazard of each cause"))
        for cause, part in list(self._parts.items())[:_MOST_PLOTTED]:
            if not joint.unknown_failures(self.fit):
                by = rows.by if rows.by in part.fit.schema.covariates else None
                sketch = pictures.probability(part.model, replace(rows, by=by))
                found.append(sketch._replace(title=f"{sketch.title} of {wording.quoted(cause)}"))
        return found

    def facts(self) -> Facts:
        fit = replace(self.fit, schema=replace(self.fit.schema, extras={}))
        return [("Cause" if x == record.EVENT else x, value) for x, value in record.facts(fit)]

    def assumptions(self) -> list[str]:
        found = [
            "Each unit fails of the first cause to strike. Each cause's model holds at all ages."
        ]
        found += dict.fromkeys(x for part in self._parts.values() for x in names.premises(part.fit))
        if joint.unknown_failures(self.fit):
            found.append("Whether a failure's cause was recorded does not depend on which it was.")
        return [*found, *record.on_sampling(self.fit), *record.on_features(self.fit)]

    def code(self) -> list[str]:
        schema, options = self.fit.schema, arguments_of(self.model)
        if options is None:
            return record.LOADING
        call = calls.Call("fit", (schema.time, schema.event), options)
        comment = record.columns_comment([*replace(schema, extras={}).reserved, *schema.covariates])
        lines = [comment, f"model = {calls.source(self.model)}", call.text("model", "df")]
        if self._removed:
            lines.append("model = " + calls.Call("without", tuple(self._removed), {}).text("model"))
        return lines
