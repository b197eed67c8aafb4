"""The report on lifetimes, of one sample or with covariates."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.fitters.base import model_of
from igsurv.frames.data import INTERCEPT
from igsurv.inference.review.follow_up import shortfall
from igsurv.plotting.curves import rows_for_plot
from igsurv.reporting import calls, checks, pictures, record
from igsurv.reporting.conditions import Conditions
from igsurv.reporting.content import Facts, Finding
from igsurv.reporting.pictures import Sketch
from igsurv.reporting.study import Ask, Study, Topic
from igsurv.studies.lifetimes.fitters.named import AFTFitter, PHFitter
from igsurv.studies.lifetimes.fitters.on_frames import any_fitter, fit_to_frame
from igsurv.studies.lifetimes.fitters.regression import RegressionFitter
from igsurv.studies.lifetimes.fitters.wrapper import Wrapper, follow_up_note, outer_blocks


def _wrapped_like(model: Any, inner: RegressionFitter) -> RegressionFitter:
    """With the model's cure and frailty."""
    if not isinstance(model, Wrapper):
        return inner
    wrapper: Any = type(model)
    return wrapper(_wrapped_like(model.fitter, inner), model.variant)


def _unfitted(fitter: Any) -> Any:
    return type(fitter)(**fitter.get_params())


class Lifetimes(Study):
    """Every fitter of single units' lifetimes."""

    @property
    def time_column(self) -> Hashable:
        return super().time_column if isinstance(self.model, RegressionFitter) else None

    def facts(self) -> Facts:
        return record.facts(self.fit, columns=isinstance(self.model, RegressionFitter))

    def cautions(self) -> list[Finding]:
        found = []
        if follow_up_note(self.model):
            text = "Follow-up is too short to tell the cured from those who fail late."
            if self.fit.frame is not None:
                text = shortfall(self.fit)
            found.append(Finding("Cured share", text, "caution"))
        if features.BACKGROUND in self.fit.features:
            text = (
                "The figures are net of background mortality: they describe a world in which "
                "nobody dies of other causes, so real survival is lower."
            )
            found.append(Finding("Net survival", text, "caution"))
        return found

    def _offset(self) -> Any:
        return self.fit.schema.designs[self.fit.model.first.name].offset

    def why_no_rivals(self) -> str:
        first = self.fit.model.first
        if features.ALL_CAUSE in self.fit.features:
            return "That belongs to the report on the model of the excess hazard."
        if features.LABELS in self.fit.features:
            return "The likelihood also counts the units' known labels, and no rival's does."
        if self._offset() is not None and not (first.log_life or first.ratio == "hazard"):
            return "The offset would mean something else in a rival."
        return super().why_no_rivals()

    def check(self, n_simulations: int | None, own: bool = True) -> checks.Check:
        if features.ALL_CAUSE in self.fit.features:
            return checks.Check(remark="There is no test of fit with background mortality.")
        return super().check(n_simulations, own)

    def rivals(self) -> list[Any]:
        """Other families with the same cure and frailty; and the model without its last such effect."""
        model, settings = self.model, self.fit.settings
        on_hazard = self.fit.model.first.ratio == "hazard" and (
            self._offset() is not None or features.TIME_VARYING in self.fit.features
        )
        kind = PHFitter if on_hazard else AFTFitter
        penalty = float(np.max(settings.penalizer)), settings.l1_ratio
        found = [_wrapped_like(model, kind(f, model.alpha, *penalty)) for f in self.families()]
        return [*found, _unfitted(model.fitter)] if isinstance(model, Wrapper) else found

    def fitter_for(self, rival: Any) -> Any:
        return any_fitter(rival)

    def terms_for(self, rival: RegressionFitter) -> dict[str, Any]:
        """The options that give a rival this fit's covariates, in the blocks that match."""
        fit, first, shared = self.fit, model_of(rival).first, outer_blocks(rival)
        varied = {name: calls.terms(x) for name, x in fit.schema.designs.items() if x.levels}
        outer = {name: varied.pop(name) for name in outer_blocks(self.model) & varied.keys()}
        main, *others = [*varied.values()] or ["1"]
        options = calls.present(
            regressors={first.name: main} | {name: outer[name] for name in shared & outer.keys()},
            ancillary=others[0] if others else None,
            offset_col=self._offset(),
        )
        # A slope that was held, such as a known activation energy, means the same on log life.
        if first.log_life and fit.model.first.log_life:
            options["fixed"] = {
                (first.name, name): value
                for (block, name), value in fit.settings.fixed.items()
                if block == fit.model.first.name and name != INTERCEPT
            }
        return options

    def refitted(self, fitter: Any) -> Any:
        fit, schema, fitter = self.fit, self.fit.schema, _unfitted(fitter)
        if not isinstance(fitter, RegressionFitter):
            left, options = schema.censoring == "left", calls.on_frame(fit).options
            if schema.subject is not None:
                raise DataError("A one-sample rival cannot be fitted to periods.")
            fit_to_frame(fitter, fit.rows, schema.time, schema.event, schema.upper, options, left)
            return fitter
        call = calls.on_frame(fit, **self.terms_for(fitter))
        if features.FRAILTY not in model_of(fitter).features:
            call = replace(call, options={**call.options, "group_col": None})
        return call.run(fitter, fit.rows)

    def topics(self, rows: Conditions, times: Array) -> list[Topic]:
        life, survival = super().topics(rows, times)
        fit = self.fit
        lives = fit.specified.distribution(fit.predictors(fit.schema.columns(rows.frame)))
        if np.any(lives.log_never_fails() > -np.inf):
            ever = Ask("survival", [np.inf], ["Never fails"])
            survival = survival._replace(asks=[*survival.asks, ever])
        return [life, survival]

    def sketches(self, rows: Conditions, equals: Mapping[str, Study]) -> list[Sketch]:
        model, fit = self.model, self.fit
        found = [pictures.fit_over_data(model, rows.by), pictures.probability(model, rows)]
        models = {self.name: model} | {name: x.model for name, x in equals.items()}
        try:
            rows_for_plot(model)
        except DataError:  # the data cannot be shown as survival, so the model is shown alone
            found.append(pictures.survival(models, rows, rows.each[0].last))
        found += pictures.life_against_stress(model, rows)
        found.append(pictures.first_hazards(models, rows))
        if fit.schema.covariates:
            found.append(pictures.residuals(model))
        return found

    def code(self) -> list[str]:
        fit = self.fit
        if features.ALL_CAUSE in fit.features:
            comment = "# net is the model of the excess hazard, and table the life table."
            return [comment, "model = net.all_cause(table)"]
        if isinstance(self.model, RegressionFitter):
            call = calls.of_regression(fit).text("model", "df")
        else:
            call = calls.of_sample(fit).text("model")
        return [self.columns_comment(), f"model = {calls.source(self.model)}", call]
