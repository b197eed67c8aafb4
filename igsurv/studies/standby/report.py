"""The report on a standby system."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.distributions.composite.standby import check_units
from igsurv.errors import DataError, require_choice
from igsurv.fitters.base import model_of
from igsurv.fitters.catalogue import fitter_for
from igsurv.fitters.tables import percent
from igsurv.reporting import calls, names, pictures, record, wording
from igsurv.reporting.conditions import Condition, Conditions, last_time
from igsurv.reporting.content import Finding
from igsurv.reporting.effects import effects_of
from igsurv.reporting.forest import Effects
from igsurv.reporting.pictures import Sketch
from igsurv.reporting.study import Ask, Study, round_times
from igsurv.studies.standby.fitter import StandbySystemFitter, condition_of, fixed_of

_SIZES = (1, 2, 3)
_FEW_LEFT = 0.05  # if no greater share outlives the test, it has shown nearly the whole of a life


class Standby(Study):
    """The rows of the answers are systems of several sizes."""

    @property
    def name(self) -> str:
        return self.name_of(self.model)

    def name_of(self, fitter: Any) -> str:
        return f"{names.family_name(model_of(fitter).family)} standby model"

    @property
    def _warm(self) -> Hashable:
        """The column that says which units were tested warm."""
        return next(iter(self.fit.schema.covariates))

    def description(self) -> str:
        if self.fit.worst_case:
            return ""
        rate = wording.number(self.model.r_)
        return f"A spare is estimated to age at {rate} times the rate of a working unit."

    def cautions(self) -> list[Finding]:
        text = (
            "Only single units were tested. The figures for systems are worked out from theirs, "
            "for a switch that never fails."
        )
        found = [Finding("Systems", text, "caution")]
        if self.fit.worst_case:
            text = (
                "No warm unit failed, so the estimates take spares not to age at all. With "
                f"{percent(self.model.alpha)} confidence they age at less than "
                f"{wording.number(self.model.r_upper_bound_)} times the working rate, and the "
                "bounds cover that whole range."
            )
            found.append(Finding("Spares", text, "caution"))
        elif self.model.r_ > 1:
            text = (
                "Warm units wore out faster than hot ones. Check that the labels are not swapped."
            )
            found.append(Finding("Spares", text, "caution"))
        return found

    def rivals(self) -> list[Any]:
        return [self.fitter_for(family) for family in self.families()]

    def fitter_for(self, rival: Any) -> Any:
        if isinstance(rival, StandbySystemFitter):
            return rival
        return StandbySystemFitter(fitter_for(rival).family, self.model.alpha)

    def _call(self, condition: tuple[Hashable, Any, Any] | None = None) -> calls.Call:
        """By default for the fit's own rows."""
        schema, (column, hot, warm) = self.fit.schema, condition or (self._warm, False, True)
        options = calls.present(weights_col=schema.weight, entry_col=schema.entry)
        options |= (
            {"hot": hot, "warm": warm}
            | calls.settings(self.fit)
            | calls.present(fixed=fixed_of(self.fit) or None)
        )
        return calls.Call("fit", (schema.time, schema.event, column), options)

    def refitted(self, fitter: Any) -> Any:
        call = self._call()
        if fitter.family != self.model.family and (held := fixed_of(self.fit)):
            # Only r means the same in another family.
            held = {name: x for name, x in held.items() if name == "r"}
            call = calls.Call(call.method, call.args, {**call.options, "fixed": held})
        return call.run(StandbySystemFitter(**fitter.get_params()), self.fit.rows)

    def _last(self) -> float:
        """The end of the follow-up as a working unit's age, to which a warm unit's time adds slowly."""
        if self.fit.frame is None or not self.has_maximum:
            return last_time(self.fit)
        warm = self.fit.rows[self._warm].to_numpy(dtype=bool)
        return float(np.max(self.fit.data.outcomes.last * np.where(warm, self.model.r_, 1.0)))

    def conditions(self, at: Any, by: Hashable) -> Conditions:
        if by is not None or not isinstance(at, dict | None):
            raise DataError(
                "A standby report takes only sizes of system, as conditions={'units': [2, 4]}."
            )
        for name in at or {}:
            require_choice("condition of a standby system", name, ["units"])
        sizes = list(map(check_units, np.ravel(at["units"]) if at else _SIZES))
        last, units = self._last(), self.fit.totals.weight
        # A system's life is a sum of units' lives. If those were seen whole, the data reach as many
        # times further; if not, a system's survival beyond the test depends on a unit's unseen tail.
        whole = self.has_maximum and self.model.distribution().dist.sf(last) <= _FEW_LEFT
        each = [
            Condition(
                "1 unit" if size == 1 else f"{size} units",
                last,
                units,
                "no spare" if size == 1 else f"1 working, {wording.counted(size - 1, 'spare')}",
                reach=size if whole else 1,
            )
            for size in sizes
        ]
        frame = pd.DataFrame({"units": sizes})
        return Conditions(frame, each, asked=frame if at else frame[[]])

    def times(self, rows: Conditions) -> Array:
        most = int(rows.frame["units"].max())
        median = float(self.model.distribution(most).ppf(0.5))
        return round_times(min(median, most * rows.each[0].last))

    def predict(self, frame: pd.DataFrame, ask: Ask, method: str) -> pd.DataFrame:
        predict = {
            "quantile": partial(self.model.predict_quantile, ask.points),
            "survival": partial(self.model.predict_survival_function, ask.points),
            "mean": self.model.predict_mean,
        }[ask.kind]
        parts = [predict(int(units), method=method) for units in frame["units"]]
        table = pd.concat(parts)
        table.attrs = parts[-1].attrs
        return table

    def effects(self, method: str) -> list[Effects]:
        words: dict[str, Any] = {"label": "warm against hot", "phrase": "Waiting as a warm spare"}
        return [
            replace(found, each=[replace(x, **words) for x in found.each])
            for found in ([] if self.fit.worst_case else effects_of(self.model, method))
        ]

    def sketches(self, rows: Conditions, equals: Mapping[str, Study]) -> list[Sketch]:
        most = int(rows.frame["units"].max())
        caption = "The share of systems of each size that still work."
        draw = partial(self.model.plot, most)
        systems = Sketch("Survival of systems", caption, draw, bands=True)
        units = {
            name: x.model.distribution().dist for name, x in {self.name: self, **equals}.items()
        }
        times = np.linspace(0, rows.each[0].last, 401)[1:]
        hazards = pictures.hazards(units, "a working unit", times)
        return [
            pictures.fit_over_data(self.model, self._warm),
            systems,
            hazards,
            pictures.residuals(self.model),
        ]

    def assumptions(self) -> list[str]:
        own = [
            "A warm spare lives as a working unit would with time slowed by one factor, r.",
            "When the working unit fails, a spare takes over at once, with the age that it has gathered.",
        ]
        return [*record.on_sampling(self.fit), *own]

    def code(self) -> list[str]:
        call = self._call(condition := condition_of(self.model))
        comment = self.columns_comment() + "\n# The last is True for a unit tested warm."
        if condition:
            comment = record.columns_comment([*self.fit.schema.reserved, condition[0]])
        return [comment, f"model = {calls.source(self.model)}", call.text("model", "df")]
