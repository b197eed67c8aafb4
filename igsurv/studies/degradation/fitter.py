"""What the fitters of wear readings share."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from lifelines.fitters import BaseFitter

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.fitters.base import Facts, Fitter
from igsurv.frames.columns import as_frame
from igsurv.inference.fit import Fit
from igsurv.inference.review import verdict
from igsurv.inference.subjects import Subjects
from igsurv.inputs import matched
from igsurv.model.model import Model
from igsurv.notices import Notice, option
from igsurv.studies.degradation import tables, training
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.new_readings import new_readings
from igsurv.studies.degradation.processes.process import Process
from igsurv.studies.degradation.readings import Readings, Setup
from igsurv.studies.degradation.remaining import remaining
from igsurv.studies.degradation.subjects import NewUnits, explain_infinite_mean
from igsurv.threads import takes_n_jobs

_POINTS = 20  # of a curve, by default
_LAST_FRACTION = 0.99


def _number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(option(name) + f" must be a finite number; got {value!r}.")
    return float(value)


class WearFitter(Fitter, BaseFitter):
    """A process of wear, fitted to repeated readings. `WienerProcessFitter` describes the arguments."""

    _process: ClassVar[type[Process]]
    _short_name: ClassVar[str]
    _fit: WearFit
    _subject_class = NewUnits
    _describes = "degradation"
    _options = ("start",)
    measurement_error = False

    def __init__(
        self,
        threshold: float,
        power: float | None = 1.0,
        random_effect: bool = False,
        *,
        alpha: float = 0.05,
        label: str | None = None,
    ) -> None:
        _number(threshold, "threshold")
        if power is not None and not _number(power, "power") > 0:
            raise ValueError(
                option("power")
                + " must be positive, or "
                + Notice("None to estimate it", "'estimate'")
                + f"; got {power!r}."
            )
        self.threshold, self.power, self.random_effect = threshold, power, random_effect
        super().__init__(alpha, label)

    def __repr__(self) -> str:
        if self._state is None:
            return super().__repr__()
        name, fit = type(self).__name__, self._fit
        return f"<igsurv.{name}: {fit.unit_count} units; {verdict.headline(fit)}>"

    def _name(self) -> str:
        parts = [self._short_name]
        if self.power != 1:
            parts.append("power" if self.power is None else f"power {self.power:g}")
        if self.random_effect:
            parts.append("random effect")
        if self.measurement_error:
            parts.append("measurement error")
        return " + ".join(parts)

    def _specified(self) -> Process:
        power = "linear" if self.power == 1 else "fixed"
        if self.power is None:
            power = "estimated"
        return self._process(power, bool(self.random_effect), bool(self.measurement_error))

    def _model(self, intercept: bool | None = None) -> Model:
        return Model(self._process.family.unchecked(), (self._specified(),))

    def _saved_model(self, intercept: bool, learnt: Any) -> Model:
        return training.saved_model(self._specified(), learnt)

    def _reopened(self, fit: Fit, rows: pd.DataFrame | None) -> Fit:
        return training.reopened(fit, self.power or 1.0, rows)

    @quiet
    @takes_n_jobs
    def fit(
        self,
        df: Any,
        unit_col: Hashable,
        time_col: Hashable,
        value_col: Hashable,
        formula: str | None = None,
        *,
        event_col: Hashable = None,
        start: float | None = None,
        ancillary: bool | str = False,
        missing: str = "drop",
        fixed: Mapping[Any, float] | None = None,
        n_jobs: int | None = None,
    ) -> Self:
        """Fit to readings in long format, given each unit's first.

        Parameters
        ----------
        df : DataFrame
            A row for each reading, in any order.
        unit_col, time_col, value_col : str
            The unit's label, its age, and the reading.
        formula : str, optional
            Acts on the log of the rate, such as ``"arrhenius(celsius)"``, whose coefficient is minus
            the activation energy. A unit's covariates must not change.
        event_col : str, optional
            In a row with no reading: 1 if the unit reached the threshold at that time, and 0 if it
            still worked. Such a row may be a unit's only one, or follow its readings.
        start : float, optional
            The level of every unit at time 0, if the frame leaves that out.
        ancillary : bool or str
            A formula for the noise of the paths too; True takes the rate's.
        missing : {"drop", "raise"}
            Whether blank readings count as missed, with a warning, or are refused.
        fixed : dict, optional
            Values to hold. A bare name, as in ``{"variation": 0.2}``, is a parameter on its natural
            scale. A covariate or a (block, covariate) pair is on the scale of ``params_``.
        n_jobs : int, optional
            The most cores to use. The result does not depend on it.

        Returns
        -------
        self

        Raises
        ------
        DataError
            For a repeated time, a unit that starts past the threshold, or under a monotone process,
            wear that does not advance.

        Warns
        -----
        BoundaryWarning
            A standard deviation is estimated as 0.
        lifelines.exceptions.StatisticalWarning
            The units clearly differ, and there is no random effect.
        """
        self._state, process = None, self._specified()
        noise = formula if ancillary else None
        formulas = {
            "rate_": formula,
            process.noise: ancillary if isinstance(ancillary, str) else noise,
        }
        setup = Setup(unit_col, time_col, value_col, event_col, float(self.threshold))
        level = None if start is None else _number(start, "start")
        readings = Readings.of(as_frame(df), setup).learnt(level)
        readings.report_missed(missing)
        fit = training.fit_readings(process, self.power or 1.0, readings, formulas, fixed)
        self._adopt(replace(fit, schema=fit.schema.with_unit(readings.frame)), review=False)
        tables.announce(fit)
        return self

    # The coefficients.

    @property
    def summary(self) -> pd.DataFrame:
        """The coefficients with Wald's bounds. All are logs but ``start_``, so see ``exp(coef)``."""
        return tables.summary(self._fit, self._z(), self.alpha)

    @property
    def params_(self) -> pd.Series:
        """The coefficients, by block and covariate."""
        return self.summary["coef"]

    @property
    def standard_errors_(self) -> pd.Series:
        """Of `params_`; NaN at an edge."""
        return self.summary["se(coef)"]

    @property
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of `params_`; NaN at an edge."""
        return tables.variance_matrix(self._fit)

    def _coefficient_bounds(self, positions: list[int], z: float, method: str) -> Array:
        return tables.bounds(self._fit, positions, z, method)

    def _header(self, decimals: int) -> Facts:
        return tables.header(self._fit, decimals)

    def _simulate(self, df: Any, generator: np.random.Generator, censoring: Any) -> pd.DataFrame:
        if censoring is not None or isinstance(df, Real):
            raise DataError(
                f"A model of {self._describes} takes no censoring and no number of units. Pass a "
                "frame with a row for each unit and time at which to read it."
            )
        if (frame := self._fit.frame if df is None else as_frame(df)) is None:
            raise DataError(
                "The model was saved without its readings. Pass a frame with a row for each unit "
                "and time at which to read it."
            )
        return new_readings(self._fit, frame, generator)

    # Lifetimes.

    def _subjects(self, frame: pd.DataFrame, after: Any = None, **options: Any) -> Subjects:
        if (start := options.get("start")) is not None:
            levels = np.ravel(matched(start, frame.index, "start")).astype(float)
            setup = self._fit.specification.setup
            if levels.size not in (1, len(frame)):
                raise DataError(f"start has {levels.size:,} values for {len(frame):,} units.")
            if not (np.isfinite(levels) & (setup.distance(levels) > 0)).all():
                raise DataError(
                    option("start")
                    + f" must be a level short of the threshold, {setup.threshold:g}."
                )
            options["start"] = np.broadcast_to(levels, len(frame))
        return super()._subjects(frame, after, **options)

    @quiet
    def distribution(self, df: Any = None, *, start: Any = None) -> Distribution:
        """The life of a new unit.

        Parameters
        ----------
        df : DataFrame, Series or dict, optional
            The conditions, if the model has covariates. With several rows, the parameters are arrays.
        start : float or array, optional
            The unit's level at time 0. By default it is unknown, and spread as the fit's units' were.

        Returns
        -------
        Distribution
            Under a Wiener process with a random effect a drift may be negative, so a share
            ``never_fails()`` of the units lasts for ever, and the mean is infinite.
        """
        units, fit = self._subjects(self._frame(df, start), start=start), self._fit
        rows = np.arange(len(units))
        life = units.distribution_at((fit.model, np.tile(fit.coefficients, (len(rows), 1))), rows)
        values = [np.array(np.broadcast_to(x, len(rows))) for x in life.parameter_values()]
        return life.with_parameters([x[0] for x in values] if len(rows) == 1 else values)

    def _default_timeline(self) -> Array:
        life = self.distribution(self._fit.typical)
        return np.linspace(0, life.ppf(_LAST_FRACTION * life.cdf(np.inf)), _POINTS + 1)[1:]

    @quiet
    @takes_n_jobs
    def predict_remaining(
        self,
        readings: Any,
        kind: str = "quantile",
        at: Any = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Predictions of the life that units have left, given their own readings.

        Times count from when each unit was last seen. With a random effect, its readings also tell
        of its own rate. The bounds are for the parameters' uncertainty: for the range in which a
        unit's failure will fall, ask for quantiles such as 0.05 and 0.95.

        Parameters
        ----------
        readings : DataFrame
            Laid out as in `fit`, for one unit or many. They need not be among the fit's.
        kind, at, alpha, method, n_jobs
            As in `predict_with_ci`. The default is the median.

        Returns
        -------
        DataFrame
            As `predict_with_ci`, with the units' labels as ``subject``.

        Warns
        -----
        DataWarning
            Some units are already past the threshold. Their remaining life is 0.
        """
        fit, frame = self._fit, as_frame(readings)
        asked, shown, points = NewUnits(fit, {}, np.empty(0)).asked(kind, at, lambda: self.timeline)
        fit.schema.check_units(frame)
        units, found = remaining(fit, frame, asked, points, self._z(alpha), method)
        return explain_infinite_mean(asked, found).long_table("subject", units, shown)
