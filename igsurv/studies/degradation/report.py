"""The report on a process of wear."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from igsurv import plotting
from igsurv.arrays import Array
from igsurv.fitters.base import fit_of, model_of
from igsurv.inference.delta import standard_error
from igsurv.inference.estimates import z_of
from igsurv.reporting import calls, checks, names, pictures, record, wording
from igsurv.reporting.conditions import Conditions
from igsurv.reporting.content import Facts, Finding, Table
from igsurv.reporting.effects import Ratios, effects_of
from igsurv.reporting.forest import Effects
from igsurv.reporting.pictures import Sketch
from igsurv.reporting.study import Study, round_times
from igsurv.reporting.wording import counted, given, quoted
from igsurv.studies.degradation.comparison import wear_models
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.fitter import WearFitter
from igsurv.studies.degradation.fixed import as_written
from igsurv.studies.degradation.processes.process import Process

_ORIGINS = {
    "given": "as given",
    "common": "at which every unit was first read",
    "varied": "on average, with a normal spread between units",
    "extrapolated": "where the paths point back to, and taken as known",
}


class Wear(Study):
    """The answers are for a new unit."""

    @property
    def fit(self) -> WearFit:
        fit = fit_of(self.model)
        assert isinstance(fit, WearFit)
        return fit

    @property
    def name(self) -> str:
        return self.name_of(self.model)

    def name_of(self, fitter: Any) -> str:
        (process,) = model_of(fitter).effects
        assert isinstance(process, Process)
        added = {
            "varying rates": process.random_effect,
            "measurement error": process.measurement_error,
            "a fitted power of time": process.power == "estimated",
            f"time to the power {given(fitter.power)}": process.power == "fixed",
        }
        extras = wording.joined(words for words, present in added.items() if present)
        return f"{process.name} wear process" + (f" with {extras}" if extras else "")

    @property
    def evidence(self) -> tuple[float, str]:
        """How units differ, which decides early failures, shows only in their number."""
        return self.fit.unit_count, "unit"

    def summary(self) -> str:
        setup, covariates = self.fit.specification.setup, list(self.fit.schema.covariates)
        text = (
            f"{names.with_article(self.name)} was fitted to the readings of "
            f"{counted(self.fit.unit_count, 'unit')}. A unit fails when {quoted(setup.value)} "
            f"{'rises' if setup.sign > 0 else 'falls'} to {given(setup.threshold)}."
        )
        return f"{text} Wear depends on {wording.joined(covariates)}." if covariates else text

    def _failures(self) -> int:
        paths = self.fit.paths
        return int(np.sum(paths.failed[0] | (paths.distance <= 0)))

    def cautions(self) -> list[Finding]:
        found, setup = [], self.fit.specification.setup
        if self.fit.held_paths is not None and not self._failures():
            text = "No unit reached the threshold, so every life comes from extending the paths."
            found.append(Finding("No failures", text, "caution"))
        if setup.origin == "extrapolated":
            text = (
                f"No unit was read at time 0. Every life starts from {wording.number(setup.start, 4)}, "
                "where the paths point back to on average, and the bounds take that level as known."
            )
            found.append(Finding("Starting level", text, "caution"))
        return found

    def check(self, n_simulations: int | None, own: bool = True) -> checks.Check:
        return checks.Check(remark="There is no test of fit for wear paths.")

    def rivals(self) -> list[Any]:
        """Every process; and this one with its power of time set free."""
        model = self.model
        usual = list(wear_models(model.threshold, model.power, alpha=model.alpha).values())
        return [*usual, type(model)(**model.get_params() | {"power": None})]

    def fitter_for(self, rival: Any) -> Any:
        if not isinstance(rival, WearFitter):
            raise TypeError(f"A rival must be a process of wear too; got {rival!r}.")
        return rival

    def _call(self, fixed: dict[Any, float]) -> calls.Call:
        setup, designs = self.fit.specification.setup, self.fit.schema.designs
        rate, noise = (designs[x].formula for x in ("rate_", self.fit.specification.process.noise))
        options = calls.present(
            fixed=fixed or None,
            formula=rate and rate.text,
            ancillary=noise and noise.text,
            event_col=setup.event,
            start=setup.start if setup.origin == "given" else None,
        )
        return calls.Call("fit", (setup.unit, setup.time, setup.value), options)

    def refitted(self, fitter: Any) -> Any:
        """Of the held values it gets the rate's, which every process has."""
        fixed = {label: x for label, x in self.fit.settings.fixed.items() if label[0] == "rate_"}
        return self._call(fixed).run(type(fitter)(**fitter.get_params()), self.fit.rows)

    def conditions(self, at: Any, by: Hashable) -> Conditions:
        rows = super().conditions(at, by)
        return replace(rows, each=[replace(row, units=self.fit.unit_count) for row in rows.each])

    def _horizon(self, rows: Conditions, share: float) -> float:
        """By when this share fails under the mildest of the conditions; or the end of the test."""
        lives = np.ravel(self.model.distribution(rows.frame).ppf(share))
        return float(np.max(lives[np.isfinite(lives)], initial=0.0)) or self.fit.totals.latest

    def times(self, rows: Conditions) -> Array:
        return round_times(self._horizon(rows, 0.5))

    def _rates(
        self, method: str, before: pd.DataFrame, after: pd.DataFrame, moves: Array
    ) -> Ratios:
        """A change that moves one coefficient has that one's bounds, and any other has Wald's."""
        fit, z = self.fit, z_of(self.model.alpha)
        moves = moves * fit.in_block("rate_")
        value, error = moves @ fit.coefficients, standard_error(fit, moves)
        ends, note = np.array([value - z * error, value + z * error]), ""
        if self.shortcoming(method)[0] != "wald":
            bounds = self.model.profile_ci(method=method).to_numpy()
            single = np.count_nonzero(moves, axis=1) == 1
            for i in np.flatnonzero(single):
                j = np.flatnonzero(moves[i])[0]
                ends[:, i] = np.sort(moves[i, j] * bounds[j])
            if not single.all():
                note = "A change that involves several terms has rough (Wald) bounds."
        ratios = np.exp(np.where(np.isfinite(error), value, np.nan))
        return Ratios("rate", ratios, np.exp(ends[0]), np.exp(ends[1]), note)

    def effects(self, method: str) -> list[Effects]:
        if not self.has_maximum:
            return []
        return effects_of(self.model, method, partial(self._rates, method))

    def sketches(self, rows: Conditions, equals: Mapping[str, Study]) -> list[Sketch]:
        caption = (
            "Each thin line is one unit's readings. If the model fits, they stay mostly inside the "
            "band, and show no bend or spread that it lacks."
        )
        paths = Sketch("Wear paths", caption, partial(plotting.plot_wear, self.model))
        models = {self.name: self.model} | {name: x.model for name, x in equals.items()}
        end = self._horizon(rows, 0.95)
        return [
            paths,
            pictures.survival(models, rows, end),
            pictures.first_hazards(models, rows, end=self._horizon(rows, 0.9)),
        ]

    def facts(self) -> Facts:
        fit, setup = self.fit, self.fit.specification.setup
        found = [("Units", wording.amount(self.fit.unit_count))]
        if fit.frame is not None:
            found.append(("Reached the threshold", f"{self._failures():,}"))
            found.append(("Readings", f"{fit.frame[setup.value].count():,}"))
        found.append(("Missed readings", f"{fit.dropped:,}"))
        roles = zip(("Unit", "Time", "Reading", record.EVENT), setup.columns, strict=False)
        found += [(role, f"column {quoted(name)}") for role, name in roles]
        return [*found, *record.terms(fit), ("Fitted", fit.when)]

    def assumptions(self) -> list[str]:
        setup, process = self.fit.specification.setup, self.fit.specification.process
        rates = (
            "Each unit has a rate of its own."
            if process.random_effect
            else "Units differ only by chance along the way, and not in their rate."
        )
        readings = (
            "Readings have independent normal errors."
            if process.measurement_error
            else "Readings have no error."
        )
        return [
            f"Wear goes on as the same {process.name} process beyond the last reading.",
            f"A unit fails when its wear first reaches {given(setup.threshold)}, and in no other way.",
            f"Wear starts at {wording.number(setup.start, 4, trim=True)}, {_ORIGINS[setup.origin]}.",
            rates,
            readings,
        ]

    def estimates(self) -> Table:
        return record.estimates(self.model, set(self.fit.model.blocks) - {"start_"})

    def code(self) -> list[str]:
        columns = [*self.fit.specification.setup.columns, *self.fit.schema.covariates]
        fitter = f"model = {calls.source(self.model)}"
        return [
            record.columns_comment(columns),
            fitter,
            self._call(as_written(self.fit)).text("model", "df"),
        ]
