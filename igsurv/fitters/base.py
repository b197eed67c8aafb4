"""What regression and one-sample fitters share: the fit, its status and its distribution."""

import inspect
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from igsurv.arrays import quiet
from igsurv.distributions import Distribution
from igsurv.errors import NotFittedError, require_choice
from igsurv.estimation.columns import as_frame
from igsurv.estimation.estimate import Estimate
from igsurv.estimation.problem import Label
from igsurv.fitters import storage, verdict
from igsurv.fitters.training import Training
from igsurv.inputs import times_array


class Fitted:
    """All state is in one `Training`, so a refit is a fresh fit and a failed one leaves nothing."""

    alpha: float
    _state: Training | None = None

    def __repr__(self) -> str:
        name = type(self).__name__
        if self._state is None:
            return f"<igsurv.{name}>"
        tally = self._state.tally
        counts = f"{tally.weight:g} observations, {tally.failures:g} events"
        return f"<igsurv.{name}: {counts}; {verdict.headline(self._fit)}>"

    @property
    def _training(self) -> Training:
        if self._state is None:
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._state

    @property
    def _fit(self) -> Estimate:
        return self._training.fit

    def _z(self, alpha: float | None = None) -> float:
        alpha = self.alpha if alpha is None else alpha
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1; got {alpha!r}.")
        return float(-special.ndtri(alpha / 2))

    def _subjects(self, df: Any, ages: Any = None) -> pd.DataFrame:
        """The frame to predict for. A model without covariates needs none: each age is a subject."""
        if df is not None:
            return as_frame(df)
        if needed := list(self._training.recipe.covariates):
            raise ValueError(
                f"This model has covariates, so pass a frame with the columns {needed}."
            )
        if isinstance(ages, pd.Series | pd.DataFrame):
            return pd.DataFrame(index=ages.index)
        return pd.DataFrame(index=list(range(np.size(ages))))

    @property
    def converged_(self) -> bool:
        """Whether the maximum was reached, inside the parameter space or on its boundary."""
        return self._fit.converged

    @property
    def status_(self) -> str:
        """How the fit ended: "converged", "boundary", "ridge" or "not converged"."""
        return self._fit.status

    @property
    def at_boundary_(self) -> list[str]:
        """The names of the blocks at an edge; empty if there are none."""
        return verdict.edge_blocks(self._fit)

    @property
    def log_likelihood_(self) -> float:
        """The log-likelihood, without any penalty."""
        return self._fit.log_likelihood

    @property
    def AIC_(self) -> float:
        """Akaike's criterion, counting every coefficient that is not fixed, and weights as units."""
        return 2 * self._fit.free - 2 * self.log_likelihood_

    @property
    def BIC_(self) -> float:
        """Schwarz's criterion; the sample size is the sum of the weights."""
        return float(
            self._fit.free * np.log(self._training.tally.weight) - 2 * self.log_likelihood_
        )

    @property
    def timeline(self) -> np.ndarray:
        """The times at which curves are evaluated by default."""
        return self._training.timeline

    @timeline.setter
    def timeline(self, times: Any) -> None:
        self._training.given_timeline = self._training.timeline = np.sort(
            times_array(times, "timeline")
        )

    @quiet
    def distribution(self, df: Any = None) -> Distribution:
        """The fitted distribution.

        Parameters
        ----------
        df : DataFrame, optional
            Subjects, one to a row. Without it, the baseline: every design column at zero.

        Returns
        -------
        Distribution
            Its parameters are arrays with one entry per subject.
        """
        fit = self._fit
        if df is None:
            values = dict(zip(fit.labels, fit.coefficients, strict=True))
            predictors = [
                values.get((block.name, "Intercept"), np.float64(0)) for block in fit.model.blocks
            ]
            plain = not any(predictors[: len(fit.model.effects)])
            return (fit.model.baseline if plain else fit.model.distribution)(predictors)
        frame = as_frame(df)
        first, *rest = self._training.forecast(frame).predictors()
        dist = fit.model.distribution([first, *rest])
        return dist.with_parameters(
            [np.broadcast_to(value, len(frame)) for value in dist.parameter_values()]
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, as scikit-learn asks for them."""
        names: dict[str, None] = {}
        for cls in type(self).__mro__:
            if "__init__" in vars(cls):
                found = list(inspect.signature(vars(cls)["__init__"]).parameters.values())[1:]
                names |= dict.fromkeys(
                    p.name for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
                )
                if not any(p.kind == p.VAR_KEYWORD for p in found):
                    break
        return {name: getattr(self, name) for name in names}

    def set_params(self, **params: Any) -> Self:
        """Change the constructor's arguments, which discards any fit."""
        for name in params:
            require_choice("argument", name, self.get_params())
        self.__dict__ = vars(type(self)(**self.get_params() | params))
        return self

    def _estimates(self) -> list[Estimate]:
        return [self._fit]

    def _statistics(self) -> dict[str, Any]:
        """Results that need the rows, for a saved model to keep."""
        return {}

    def to_json(self, path: Any = None) -> str | None:
        """Save the fitted model, without its training rows. `igsurv.from_json` loads it.

        Parameters
        ----------
        path : str or path, optional
            Written atomically. Without it, the text is returned.
        """
        text = storage.dump(self)
        if path is None:
            return text
        storage.write_atomically(path, text)
        return None

    def _held(self, label: Label, value: float) -> str:
        """A fixed value, with the scale on which it was held."""
        block, name = label
        model = self._fit.model
        own = [b.name for b in model.blocks[len(model.effects) :]]
        logged = block in own and model.parameters[model._order[own.index(block)]].link == "log"
        text = f"{block}[{name}] = {value:g}"
        if not logged:
            return f"{text} (scale of params_)"
        with np.errstate(over="ignore"):
            natural = f"{block.rstrip('_')} =" if name == "Intercept" else "a factor of"
            return f"{text} (log scale, so {natural} {np.exp(value):.3g})"

    def _facts(self, decimals: int) -> list[tuple[str, Any]]:
        training = self._training
        facts: list[tuple[str, Any]] = [("family", type(self._fit.model.family).__name__)]
        if training.recipe.rounding and training.recipe.rounding.step:
            facts.append(("times taken as rounded to", f"{training.recipe.rounding.step:g}"))
        if training.settings.robust:
            facts.append(("robust variance", True))
        if training.settings.fixed:
            held = [self._held(*item) for item in training.settings.fixed.items()]
            facts.append(("fixed", ", ".join(held)))
        return [
            *facts,
            ("number of observations", f"{training.tally.weight:.10g}"),
            ("number of events observed", f"{training.tally.failures:.10g}"),
            ("log-likelihood", f"{self.log_likelihood_:.{decimals}f}"),
            ("status", verdict.headline(self._fit)),
        ]
