"""Estimate a standby system from units tested hot and warm."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import autograd.numpy as anp
import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from lifelines.fitters import BaseFitter
from lifelines.statistics import StatisticalResult

from igsurv.arrays import Array, quiet
from igsurv.distributions import InverseGaussian, StandbySystem
from igsurv.distributions.composite.standby import check_units
from igsurv.distributions.machinery.record import Parameter
from igsurv.errors import DataError, WrongModelError, listing, require_choice, warn
from igsurv.fitters.base import Facts
from igsurv.fitters.fixed import as_written, bare_names, link_of
from igsurv.fitters.natural import NaturalFitter
from igsurv.fitters.options import FitOptions
from igsurv.fitters.plots import axes, band, literal
from igsurv.fitters.tables import percent
from igsurv.frames.columns import as_frame, column, refuse, refuse_missing
from igsurv.frames.data import INTERCEPT
from igsurv.frames.outcomes import Outcomes
from igsurv.frames.schema import Schema
from igsurv.frames.screening.missing import from_frame
from igsurv.inference.estimand import Coefficients
from igsurv.inference.estimates import COLUMNS
from igsurv.inference.fit import Fit
from igsurv.inference.functions import Function, Point
from igsurv.inference.intervals.bounds import by_method, intervals
from igsurv.inference.ratio_tests import check_likelihood_ratio, chi_squared_result
from igsurv.inference.review import verdict
from igsurv.inference.subjects import Subjects
from igsurv.inputs import times_array
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Family, Model, template
from igsurv.notices import Notice, advice, option
from igsurv.optimize.objective import Label
from igsurv.studies.lifetimes import simulation
from igsurv.studies.lifetimes.fitters.training import fit_frame
from igsurv.studies.standby.subjects import SystemSubjects
from igsurv.studies.standby.system import without_warm_failures
from igsurv.threads import takes_n_jobs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WARM = "in warm standby"
_COLD = 400.0  # a value of minus log r at which no spare ever fails


def condition_of(model: "StandbySystemFitter") -> tuple[Hashable, Any, Any] | None:
    """The column and the hot and warm labels that `fit` was given; None for a loaded model."""
    return getattr(model, "_condition", None)


def _is_warm(series: pd.Series, hot: Any, warm: Any) -> Array:
    refuse_missing(series)
    text = series.astype(str).str.strip().str.casefold()
    is_hot, is_warm = (
        ((text == str(label).strip().casefold()) | (series.astype(object) == label)).to_numpy(
            dtype=bool
        )
        for label in (hot, warm)
    )
    other = ~(is_hot ^ is_warm)
    problem = f"labels other than {hot!r} and {warm!r} ({listing(series[other].unique(), 3)})"
    refuse(
        series,
        other,
        problem,
        "Correct them, or name your labels with "
        + option("hot", ...)
        + " and "
        + option("warm", ...)
        + ".",
    )
    return is_warm


def _check_groups(
    seen: Outcomes, is_warm: Array, condition: tuple[Hashable, Any, Any], entry_col: Hashable
) -> None:
    """Refuse a test that cannot show both a hot unit's life and how spares age."""
    condition_col, hot, warm = condition
    for rows, label in ((~is_warm, hot), (is_warm, warm)):
        if not seen.weight[rows] @ seen.lower[rows] > 0:
            raise DataError(
                f"Column {condition_col!r} has no {label!r} units. Both groups are needed to estimate r."
            )
        if not seen.weight[rows] @ (seen.lower > seen.entry)[rows] > 0:
            raise DataError(f"No {label!r} unit was observed beyond its entry in {entry_col!r}.")
    if not seen.weight[~is_warm] @ seen.exact[~is_warm] > 0:
        raise DataError(
            f"No {hot!r} unit failed, so a working unit's life cannot be estimated. Test for longer."
        )


def _held_coefficients(model: Model, fixed: Any) -> dict[Label, float]:
    """The coefficients that ``fixed`` holds. Parameters other than r are a hot unit's."""
    if fixed is not None and not hasattr(fixed, "items"):
        raise TypeError(f"fixed must be a dict, such as {{'r': 0.3}}; got {fixed!r}.")
    held: dict[Label, float] = {}
    for name, value in [] if fixed is None else fixed.items():
        require_choice("parameter in fixed", name, ["r", *bare_names(model.blocks)])
        if name == "r":
            held[model.first.name, _WARM] = -float(np.log(Parameter("r").checked(value, "fixed")))
        else:
            block, link = link_of(model, name, value)
            held[block, INTERCEPT] = link
    return held


def fixed_of(fit: Fit) -> dict[Hashable, float]:
    """A ``fixed`` that holds what this fit held."""
    fixed, plain = {}, replace(fit, labels=[x for x in fit.labels if x[1] != _WARM])
    for name, value in as_written(plain).items():
        if name == fit.labels[1]:
            name, value = "r", float(f"{np.exp(-value):.15g}")
        fixed[name] = value
    return fixed


class StandbySystemFitter(NaturalFitter, BaseFitter):
    """Fit the ageing rate of spares and the life of a working unit, and predict for systems.

    A warm unit is taken to live as a hot one would with time slowed by the factor ``r_``. The
    family's own parameters, such as ``mu_`` and ``lambda_``, describe a hot unit.

    Parameters
    ----------
    family : type
    alpha : float
        One minus the level of the confidence intervals.

    References
    ----------
    Lemeshko et al., Inverse Gaussian model and its applications in reliability and survival
    analysis, section 33.6.3.
    """

    _subject_class = SystemSubjects
    _describes = "a standby system"
    _options = ("units",)
    _better_bounds = "the bounds of the predictions" + Notice(", and r_upper_bound_", "")

    def __init__(self, family: Family = InverseGaussian, alpha: float = 0.05) -> None:
        template(family)
        self.family = family
        super().__init__(alpha, None)

    def _model(self, intercept: bool | None = None) -> Model:
        return Model(template(self.family), (Acceleration(),))

    def _natural(self, model: Model, coefficients: Iterable[Array]) -> dict[str, tuple[Array, str]]:
        scale, warm, *shapes = coefficients
        return {"r_": (anp.exp(-warm), "log"), **super()._natural(model, [scale, *shapes])}

    @quiet
    @takes_n_jobs
    def fit(
        self,
        df: Any,
        duration_col: Hashable,
        event_col: Hashable = None,
        condition_col: Hashable = "condition",
        *,
        weights_col: Hashable = None,
        entry_col: Hashable = None,
        hot: Any = "hot",
        warm: Any = "warm",
        fixed: dict[str, float] | None = None,
        robust: bool = False,
        missing: str = "raise",
        n_jobs: int | None = None,
    ) -> Self:
        """Fit to units tested in either condition.

        Parameters
        ----------
        df, duration_col, event_col, weights_col, robust, missing, n_jobs
            As in `RegressionFitter.fit`.
        condition_col : str
            Says whether each unit was tested hot or warm.
        entry_col : str, optional
            The age at which each unit came under observation, all of it spent in its own condition.
        hot, warm : str
            The labels in that column. Letter case does not matter.
        fixed : dict, optional
            Known parameters by their bare names, on the natural scale: ``{"r": 0.3, "shape": 2}``.

        Returns
        -------
        self

        Warns
        -----
        BoundaryWarning
            No warm unit failed. ``r_`` is then 0, ``r_upper_bound_`` is its one-sided bound, and
            intervals cover the whole range between.
        """
        self._state, frame = None, as_frame(df)
        schema = Schema("right", duration_col, event=event_col, entry=entry_col, weight=weights_col)
        used = [column(frame, name).name for name in (*schema.reserved, condition_col)]
        frame, dropped = from_frame(frame, schema, list(dict.fromkeys(used)), missing)
        is_warm, seen = _is_warm(column(frame, condition_col), hot, warm), schema.outcomes(frame)
        _check_groups(seen, is_warm, (condition_col, hot, warm), entry_col)
        frame = frame[schema.reserved].assign(**{_WARM: is_warm})
        model = self._model()
        held = _held_coefficients(model, fixed)
        options: FitOptions = {"weights_col": weights_col, "fixed": held, "robust": robust}
        fit = fit_frame(model, frame, schema, options)
        if fit.labels[1] not in held and not seen.weight[is_warm] @ seen.exact[is_warm] > 0:
            if robust:
                raise DataError(
                    "No warm unit failed, and the bound on r is then a likelihood ratio's, which "
                    "does not hold with "
                    + option("robust", True)
                    + ". Leave that out, or give r in fixed."
                )
            fit = without_warm_failures(fit, self.alpha)
        self._adopt(replace(fit, dropped=dropped))
        self._condition = condition_col, hot, warm
        self._announce()
        return self

    def _announce(self) -> None:
        if self._fit.worst_case:
            message: str = (
                f"No warm unit failed, so the estimate of r is 0. With {percent(self.alpha)} "
                f"confidence, r is below {self.r_upper_bound_:.3g}"
                + advice(Notice(" (r_upper_bound_)", ""))
                + ". Intervals for systems cover that whole range."
            )
            warn(message, verdict.BoundaryWarning)
        if self.r_ > 1:
            message = (
                f"The estimate of r is {self.r_:.3g}, above 1: warm units wore out faster than hot ones. "
                "Check that the labels are not swapped. Predictions use it as it is."
            )
            warn(message, StatisticalWarning)

    @property
    def r_upper_bound_(self) -> float:
        """A one-sided upper confidence bound on r, which exists even if no warm unit failed."""
        if self._fit.worst_case is not None:
            return float(np.exp(-self._fit.worst_case.coefficients[1]))
        if self._fit.labels[1] in self._fit.settings.fixed:
            return self.r_
        # One side of an interval that leaves out twice as much, which must be less than all.
        z = self._z(min(2 * self.alpha, 0.999))
        bounds = self._once(
            f"r {z}", lambda: intervals(Coefficients.at(self._fit, [1], z), z, "auto")
        )
        return float(np.exp(-bounds.lower[0]))

    @property
    def at_boundary_(self) -> list[str]:
        """The parameters at an edge: ``r_`` is, if no warm unit failed."""
        return ["r_", *super().at_boundary_] if self._fit.worst_case else super().at_boundary_

    def _header(self, decimals: int) -> Facts:
        facts = super()._header(decimals)
        if self._fit.worst_case:
            facts.append(("no warm failures", f"r < {self.r_upper_bound_:.3g}"))
        return facts

    def scale_test(self) -> StatisticalResult:
        """Test, by likelihood ratio, that hot and warm lives differ only in scale.

        A small p-value says that their shapes differ too. Fit each group apart then, and use
        ``StandbySystem(hot, warm=...)``.
        """
        fit = self._fit
        if fit.worst_case or len(fit.model.blocks) == 1:
            raise DataError("The test needs warm failures, and a family that has a shape.")
        check_likelihood_ratio(fit, "The test")
        shared = dict.fromkeys(fit.model.blocks, fit.data.designs[fit.model.first.name])
        apart = fit.refit(replace(fit.data, designs=shared))
        if not (apart.converged and self.converged_):
            warn(
                "One of the likelihoods has no maximum, so this p-value is only a rough guide.",
                StatisticalWarning,
            )
        gain = apart.log_likelihood - self.log_likelihood_
        return chi_squared_result(
            2 * gain, apart.free - self._fit.free, name="hot and warm differ only in scale"
        )

    def _coefficient_index(self) -> pd.Index:
        return self.params_.index

    def _position(self, param: Hashable, covariate: Hashable) -> int:
        names = [name.rstrip("_") for name in self.params_.index]
        require_choice("parameter", name := str(param).rstrip("_"), names)
        return names.index(name)

    def _parameters_at(self, positions: Array, points: list[Point], quantities: Array) -> Array:
        model, coefficients = points[0]
        found = [value for value, _ in self._natural(model, coefficients.T).values()]
        return np.choose(positions[quantities], found)

    def _coefficient_bounds(self, positions: list[int], z: float, method: str) -> Array:
        """r is one coefficient's function, but a hot unit's parameter may be one of several."""
        fit, rows = self._fit, np.full((len(self.params_), 2), np.nan)
        if 0 in positions:
            rows[0] = np.exp(-super()._coefficient_bounds([1], z, method)[0, ::-1])
        if (others := np.setdiff1d(positions, 0)).size:
            evaluate = partial(self._parameters_at, others)
            unit = Function([SystemSubjects(fit, {}, np.zeros(1), 1)], evaluate, others.shape, z)
            found = by_method(unit, z, method)
            rows[others] = np.where(found.lower < found.upper, [found.lower, found.upper], np.nan).T
        return rows[positions]

    def _simulate(self, df: Any, generator: np.random.Generator, censoring: Any) -> pd.DataFrame:
        """Units tested hot and warm, and not systems: those are ``distribution(units).rvs``."""
        name, hot, warm = condition_of(self) or ("condition", "hot", "warm")
        if isinstance(df, int | np.integer):
            raise DataError(
                f"A model of a standby system simulates hot and warm units, so give a frame with the "
                f"column {name!r}. For the lives of systems, use distribution(units).rvs({df})."
            )
        frame = (self._fit.rows if df is None else as_frame(df)).copy()
        if df is None:
            frame[name] = [warm if x else hot for x in frame[_WARM]]
        else:
            frame[_WARM] = _is_warm(column(frame, name), hot, warm)
        # At r = 0, a hot unit's predictor would be 0 times infinity.
        fit, schema, coefficients = self._fit, self._fit.schema, self._fit.coefficients.copy()
        coefficients[1] = min(coefficients[1], _COLD)
        frame = simulation.simulate(
            replace(fit, coefficients=coefficients), frame, generator, censoring
        )
        if (never := frame[schema.time] > np.exp(_COLD / 2)).any():
            event = "event" if schema.event is None else schema.event
            frame[schema.time] = frame[schema.time].mask(never, np.inf)
            frame[event] = np.where(never, 0, frame.get(event, 1))
        return frame.drop(columns=_WARM)

    # Predictions for systems, with the columns ``estimate, se, lower, upper``.

    def _frame(self, df: Any, *columns: Any) -> pd.DataFrame:
        """A system has no conditions of its own, and is described by how its hot unit lives."""
        longest: Any = max(columns, key=np.size, default=None)
        frame = pd.DataFrame(index=range(np.size(longest))) if df is None else as_frame(df)
        return frame.assign(**{_WARM: False})

    def _subjects(self, frame: pd.DataFrame, after: Any = None, **options: Any) -> Subjects:
        if np.ndim(options.get("units", 0)):
            raise DataError("units is one number. Call once for each size of system.")
        subjects: Any = super()._subjects(frame, after, **options)
        forecasts: list[Any] = self._once("systems", list)
        return replace(subjects, units=check_units(subjects.units), forecasts=forecasts)

    def _by_point(self, kind: str, at: Any, name: str, **options: Any) -> pd.DataFrame:
        """`predict_with_ci`, indexed by its points."""
        table = self.predict_with_ci(None, kind, at, **options)
        return table.set_index("at").rename_axis(name)[COLUMNS]

    @quiet
    @takes_n_jobs
    def predict_cdf(
        self,
        times: Any,
        units: int = 2,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """The probability that a system has failed by each time, with its interval.

        Parameters
        ----------
        times : float or array
        units : int
            All of the system's units, the working one included.
        alpha : float, optional
        method : {"auto", "wald", "profile", "calibrated"}
            As in `RegressionFitter.predict_with_ci`. The one used is in ``attrs["method"]``.
        n_jobs : int, optional
            As there.
        """
        return self._by_point("cdf", times, "time", units=units, alpha=alpha, method=method)

    @quiet
    @takes_n_jobs
    def predict_survival_function(
        self,
        times: Any,
        units: int = 2,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """The probability that a system still works; see `predict_cdf`."""
        return self._by_point("survival", times, "time", units=units, alpha=alpha, method=method)

    @quiet
    @takes_n_jobs
    def predict_quantile(
        self,
        p: Any = 0.5,
        units: int = 2,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """The time by which fractions ``p`` of systems have failed: 0.1 is B10. See `predict_cdf`."""
        fractions = times_array(p, option("p"))
        if (fractions > 1).any():
            raise ValueError("p is the fraction failed, between 0 and 1.")
        return self._by_point("quantile", fractions, "p", units=units, alpha=alpha, method=method)

    @quiet
    @takes_n_jobs
    def predict_mean(
        self,
        units: int = 2,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """A system's mean life; see `predict_cdf`."""
        table = self._by_point("mean", None, "units", units=units, alpha=alpha, method=method)
        return table.set_axis(pd.Index([check_units(units)], name="units"))

    @quiet
    def distribution(self, units: Any = 2) -> StandbySystem:
        """The fitted life of a system. Its ``dist`` is the life of one hot unit."""
        if isinstance(units, pd.DataFrame):
            raise WrongModelError(
                "This takes a model of single units' lifetimes, and not of a standby system."
            )
        scale, warm, *shapes = self._fit.coefficients
        return StandbySystem(
            self._fit.model.distribution(self._fit.model.named([scale, *shapes])),
            np.exp(-warm),
            units,
        )

    @quiet
    @takes_n_jobs
    def units_needed(
        self,
        time: float,
        reliability: float,
        confidence: float | None = 0.95,
        *,
        most: int = 30,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> int:
        """The fewest units with which a system survives a mission.

        Parameters
        ----------
        time : float
            The length of the mission.
        reliability : float
            The probability of surviving it that is required.
        confidence : float or None
            The level of the one-sided bound that must meet the requirement. None uses the estimate.
        most : int
            Give up beyond this many units.
        method, n_jobs : optional
            Of the bound; see `predict_cdf`.
        """
        if not (0 < reliability < 1 and (confidence is None or 0.5 <= confidence < 1)):
            raise ValueError(
                option("reliability")
                + " must lie between 0 and 1, and confidence between 0.5 and 1."
            )
        if np.size(time) != 1:
            raise ValueError("units_needed takes one time. Call it once for each.")
        survival = partial(self.predict_survival_function, time)
        alpha = 2 * (1 - (confidence or 0.5))
        for units in range(1, check_units(most) + 1):
            reached = survival(units, method="wald")["estimate"].iloc[0]
            # A bound is worth its cost only once the estimate has got there.
            if alpha < 1 and (reached >= reliability or units == most):
                reached = survival(units, alpha=alpha, method=method)["lower"].iloc[0]
            if np.isnan(reached):
                raise DataError("The fit has no standard errors, so no confidence can be given.")
            if reached >= reliability:
                return units
        raise DataError(
            f"Even {most} units give a reliability of only {reached:.4g} at time {time:g}."
        )

    @takes_n_jobs
    def plot(
        self,
        units: int = 4,
        times: Any = None,
        ax: "Axes | None" = None,
        *,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> "Axes":
        """Plot the survival of systems of 1 to ``units`` units with their bands, and return the axes."""
        if times is None:
            system = self.distribution(units)
            times = np.linspace(0, system.ppf(0.9 * system.cdf(np.inf)), 100)
        ax = axes(ax)
        for count in range(1, check_units(units) + 1):
            curve = self.predict_survival_function(times, count, method=method)
            label = f"{count} units" if count > 1 else "1 unit"
            band(ax, curve.index, curve["estimate"], curve["lower"], curve["upper"], label)
        ax.set(
            xlabel=literal(self._fit.schema.time),
            ylabel=f"system reliability, with {percent(self.alpha)} band",
        )
        ax.legend()
        return ax
