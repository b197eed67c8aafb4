"""The methods that every fitter has: predictions with intervals, contrasts, draws and simulation."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import DataError, require_choice, suggestion
from igsurv.frames.columns import as_frame
from igsurv.frames.data import INTERCEPT
from igsurv.inference import populations
from igsurv.inference.conditions import paired
from igsurv.inference.draws.predictions import draw_table
from igsurv.inference.estimand import Coefficients
from igsurv.inference.estimates import z_of
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import by_method
from igsurv.inference.intervals.policy import ratio_method
from igsurv.inference.life import Life
from igsurv.inference.subjects import SCALES, Subjects
from igsurv.inference.surface import surface_of
from igsurv.notices import Notice, option
from igsurv.progress import run_tasks
from igsurv.spellings import also_spelt
from igsurv.threads import takes_n_jobs


class Inference:
    """A study's fitter names its subjects' class, the ``_options`` that they take, and what it ``_describes``."""

    alpha: float
    _subject_class: type[Subjects] = Subjects
    _options: tuple[str, ...] = ()
    _describes: str

    @property
    def _fit(self) -> Fit:
        raise NotImplementedError

    @property
    def timeline(self) -> np.ndarray:
        raise NotImplementedError

    def _z(self, alpha: float | None = None) -> float:
        return z_of(self.alpha if alpha is None else alpha)

    def _frame(self, df: Any, *columns: Any) -> pd.DataFrame:
        """The frame to predict for. Without covariates none is needed: each entry of the ``columns`` is a subject."""
        if df is not None:
            return as_frame(df)
        if needed := list(self._fit.schema.covariates):
            raise ValueError(
                "This model has covariates, so "
                + Notice(
                    "pass a frame with the columns",
                    "give a file of subjects, or name=value for each of",
                )
                + f" {needed}."
            )
        longest: Any = max(columns, key=np.size, default=None)
        if isinstance(longest, pd.Series | pd.DataFrame):
            return pd.DataFrame(index=longest.index)
        return pd.DataFrame(index=list(range(np.size(longest))))

    def _subjects(self, frame: pd.DataFrame, after: Any = None, **options: Any) -> Subjects:
        for name in options.keys() - self._options:
            raise DataError(
                f"A model of {self._describes} has no option {name!r}. "
                f"{suggestion(name, self._options)}".strip()
            )
        return self._subject_class.of(self._fit, frame, after, **options)

    def _paired(
        self, sides: dict[str, Any], after: Any, options: dict[str, Any]
    ) -> tuple[list[pd.DataFrame], list[Subjects]]:
        """Two sides of a comparison. A dict may hold options beside its covariates."""
        names, own = set(self._options) - self._fit.schema.covariates.keys(), []
        for side, given in sides.items():
            own.append(dict(options))
            if isinstance(given, dict):
                own[-1] |= {name: x for name, x in given.items() if name in names}
                sides[side] = {name: x for name, x in given.items() if name not in names}
        frames = [self._frame(x) for x in paired(self._fit, sides)]
        return frames, [self._subjects(x, after, **y) for x, y in zip(frames, own, strict=True)]

    @staticmethod
    def _in_place(df: Any, kind: Any, at: Any, after: Any) -> tuple[Any, Any, Any, Any]:
        """Without a frame, each argument given by position comes one place early."""
        if not isinstance(df, str):
            return df, kind, at, after
        if isinstance(kind, str):
            return None, df, at, after
        return None, df, kind, after if at is None else at

    def life(self, conditions: Any = None, **options: Any) -> Life:
        """One subject's lifetime, with the uncertainty of this fit.

        Use it to compare separate fits, or with `igsurv.estimate` for any function of lifetimes.

        Parameters
        ----------
        conditions : dict, Series or DataFrame, optional
            The subject's covariates. A model without covariates needs none.
        **options
            As in `predict_with_ci`.

        Returns
        -------
        Life
        """
        frame = self._frame(conditions, *options.values())
        if len(frame) != 1:
            raise DataError(
                f"A life is one subject's, and these conditions have {len(frame):,} rows."
            )
        return Life(self._subjects(frame, **options), frame.index[0], self.alpha)

    @quiet
    @takes_n_jobs
    def predict_with_ci(
        self,
        df: Any = None,
        kind: Any = "survival",
        at: Any = None,
        conditional_after: Any = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Predictions with standard errors and confidence intervals.

        Parameters
        ----------
        df : DataFrame, Series or dict
            The subjects. A model without covariates needs none: ``predict_with_ci("mean")``.
        kind : {"survival", "cdf", "hazard", "cumulative_hazard", "density", "rmst", "quantile", "mean"}
            ``"rmst"`` is the mean life restricted to a horizon.
        at : float or array, optional
            Times, or for a quantile the fractions failed: 0.1 is B10.
        conditional_after : float or array, optional
            How long each subject is known to have survived. Times then count from there.
            A Series is matched to the subjects by label. Without covariates, each age is a subject.
        alpha : float, optional
            One minus the confidence level; by default the fitter's.
        method : {"auto", "wald", "profile", "calibrated"}
            The delta method; likelihood-ratio bounds; or those calibrated by a simulation, which
            always gives the same result. "auto" takes the simplest that holds its level.
        n_jobs : int, optional
            The most cores to use, or -1 for all. The result does not depend on it.
        **options
            A study's own: ``cause`` for competing causes, ``units`` for a standby system, and
            ``start`` for the known starting level of a degrading unit.

        Returns
        -------
        DataFrame
            The columns ``subject, at, estimate, se, lower, upper``, and the method used in
            ``attrs["method"]``. A bound may be infinite. An estimate that is infinite, or that the
            data do not determine, has NaN for its error, and for Wald's bounds.
        """
        df, kind, at, after = self._in_place(df, kind, at, conditional_after)
        frame = self._frame(df, after, *options.values())
        subjects = self._subjects(frame, after, **options)
        asked, shown, points = subjects.asked(kind, at, lambda: self.timeline)
        found = subjects.estimates(asked, points, self._z(alpha), method)
        return found.long_table("subject", frame.index, shown)

    @quiet
    @takes_n_jobs
    @also_spelt(n_simulations="n")
    def predict_draws(
        self,
        df: Any = None,
        kind: Any = "survival",
        at: Any = None,
        n_simulations: int = 1000,
        random_state: RandomState = None,
        *,
        conditional_after: Any = None,
        method: str = "auto",
        n_jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Predictions under draws of the coefficients, for a probabilistic sensitivity analysis.

        One draw is one model, for every subject and point. Calls with the same ``n_simulations`` and
        ``random_state`` use the same models, so a cost and a benefit can be asked for apart.
        The draws of separate fits are independent, whatever their ``random_state``.

        Parameters
        ----------
        df, kind, at, conditional_after
            As in `predict_with_ci`.
        n_simulations : int
        random_state : int or numpy.random.Generator, optional
        method : {"auto", "wald", "profile", "calibrated"}
            "wald" takes ``params_`` as normal, on the link scale. The others follow the likelihood,
            as the intervals of those names do. "auto" takes the simplest that suits the fit.
        n_jobs : int, optional
            As in `predict_with_ci`.
        **options
            As in `predict_with_ci`.

        Returns
        -------
        DataFrame
            The columns ``draw, subject, at, value``, and the method used in ``attrs["method"]``.
            A mean or quantile is inf in a draw that has none.

        Warns
        -----
        lifelines.exceptions.StatisticalWarning
            The draws may understate the uncertainty.
        """
        if isinstance(df, str):
            # Without a frame, the points come in second place.
            if not isinstance(kind, str):
                if at is not None:
                    raise TypeError(
                        "Without a frame, give "
                        + option("n_simulations")
                        + " and what follows it by name."
                    )
                at = kind
            df, kind = None, df
        frame = self._frame(df, conditional_after, *options.values())
        subjects = self._subjects(frame, conditional_after, **options)
        asked, shown, points = subjects.asked(kind, at, lambda: self.timeline)
        return draw_table(
            subjects, frame.index, asked, (shown, points), n_simulations, random_state, method
        )

    @quiet
    @takes_n_jobs
    def predict_contrast(
        self,
        a: Any,
        b: Any,
        kind: str,
        at: Any = None,
        scale: str = "ratio",
        *,
        conditional_after: float | None = None,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """A prediction for ``a`` against that for ``b``, such as a hazard ratio over time.

        Parameters
        ----------
        a, b : dict, Series or DataFrame
            The subjects, such as ``{"arm": "new"}``. Rows are paired in order, and either side may
            have one row for all. Covariates left out of both dicts take their typical values.
            A dict may also hold a study's ``options``, as ``{"units": 3}`` does.
        kind, at
            As in `predict_with_ci`.
        scale : {"ratio", "difference"}
            ``a / b`` or ``a - b``.
        conditional_after : float, optional
            How long all are known to have survived. Times then count from there.
        alpha, method, n_jobs : optional
            As in `predict_with_ci`.
        **options
            As in `predict_with_ci`.

        Returns
        -------
        DataFrame
            The columns ``subject, at, estimate, se, lower, upper``, and the method used in
            ``attrs["method"]``. Intervals hold at each point apart. Subjects have the labels of
            ``a``, or of ``b`` if only that has several rows.
        """
        require_choice("scale", scale, SCALES)
        frames, (first, second) = self._paired({"a": a, "b": b}, conditional_after, options)
        index = (frames[1] if len(frames[0]) == 1 != len(frames[1]) else frames[0]).index
        asked, shown, points = first.asked(kind, at, lambda: self.timeline)
        found = first.contrast(second, asked, points, scale, self._z(alpha), method)
        return found.long_table("subject", index, shown)

    @quiet
    @takes_n_jobs
    def predict_standardized(
        self,
        df: Any,
        covariate: Hashable,
        values: Sequence[Any],
        kind: str = "survival",
        at: Any = None,
        *,
        scale: str = "difference",
        conditional_after: float | None = None,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Predictions for a population as if every subject had each value of a covariate, compared.

        The intervals take the subjects' other covariates as given.

        Parameters
        ----------
        df : DataFrame
            The population, with counts if the fit had a ``weights_col``.
        covariate : str
        values : list
            Each is compared with the first.
        kind, at : optional
            As in `predict_with_ci`. All describe the population's averaged survival curve: the
            hazard is that among its survivors, and the median is when half of it has failed.
        scale : {"difference", "ratio"}
        conditional_after : float, optional
            How long all of these subjects are known to have survived. Times then count from there,
            and the subjects keep their shares of the population.
        alpha, method, n_jobs : optional
            As in `predict_with_ci`.
        **options
            As in `predict_with_ci`.

        Returns
        -------
        DataFrame
            The columns ``setting, at, estimate, se, lower, upper``. Settings read ``"dose=1"``,
            differences ``"dose=1 - dose=0"`` and ratios ``"dose=1 / dose=0"``.
        """
        require_choice("scale", scale, SCALES)
        frame, weight = populations.weighted(self._fit, as_frame(df))
        settings = populations.settings_of(self._fit, frame, covariate, values)
        first, *others = (
            self._subjects(x, conditional_after, **options) for x in settings.values()
        )
        asked, shown, points = first.asked(kind, at, lambda: self.timeline)
        found = first.standardized(others, weight, asked, points, scale, self._z(alpha), method)
        reference, *later = settings
        names = [*settings, *(f"{name} {SCALES[scale][1]} {reference}" for name in later)]
        return found.long_table("setting", pd.Index(names), shown)

    @quiet
    @takes_n_jobs
    def acceleration_factor(
        self,
        use: Any,
        test: Any,
        p: float = 0.5,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """How many times longer a unit lives in use than on test.

        Parameters
        ----------
        use, test : dict, Series or DataFrame
            The conditions, such as ``{"celsius": 130}``; either may hold several rows. Covariates
            left out of both dicts take their typical values.
        p : float
            The fraction failed at which lives are compared. It makes no difference in an AFT model.
        alpha, method, n_jobs : optional
            As in `predict_with_ci`.
        **options
            As in `predict_with_ci`.

        Returns
        -------
        DataFrame
            The columns ``estimate, se, lower, upper``.
        """
        frames, (first, second) = self._paired({"use": use, "test": test}, None, options)
        index = (frames[0] if len(frames[1]) == 1 != len(frames[0]) else frames[1]).index
        asked, _, hazard = first.asked("quantile", float(p))
        return first.contrast(second, asked, hazard, "ratio", self._z(alpha), method).table(index)

    @property
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of `params_`; the sandwich estimate if that was asked for."""
        return pd.DataFrame(self._fit.variance_matrix, self._fit.index, self._fit.index)

    def _coefficient_index(self) -> pd.Index:
        return self._fit.index

    def _coefficient_bounds(self, positions: list[int], z: float, method: str) -> Array:
        """A row for each, on the scale of ``params_``."""
        fit = self._fit
        tasks = [partial(by_method, Coefficients.at(fit, [j], z), z, method) for j in positions]
        found = run_tasks("coefficients", tasks, threads=fit.on_dask)
        return np.reshape([[x.lower, x.upper] for x in found], (-1, 2))

    def _position(self, param: Hashable, covariate: Hashable) -> int:
        labels = self._fit.labels
        block, covariate = param if isinstance(param, tuple) else (param, covariate)
        blocks = list(dict.fromkeys(b for b, _ in labels))
        if covariate is None and (blocks[0], block) in labels:
            block, covariate = blocks[0], block
        block = f"{block}_" if f"{block}_" in blocks else block
        require_choice("parameter", block, blocks)
        covariate = INTERCEPT if covariate is None else covariate
        require_choice("covariate", covariate, [name for b, name in labels if b == block])
        return labels.index((block, covariate))

    @quiet
    @takes_n_jobs
    def profile_ci(
        self,
        param: Hashable = None,
        covariate: Hashable = None,
        *,
        alpha: float | None = None,
        method: str = "auto",
        n_jobs: int | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Likelihood-ratio bounds for a coefficient, on the scale of ``params_``.

        Parameters
        ----------
        param : str or tuple, optional
            A (block, covariate) pair, a block (for its intercept) or a covariate of the first
            block. By default, every coefficient.
        covariate : str, optional
            The second half of the pair.
        alpha : float, optional
        method : {"auto", "profile", "calibrated"}
            By default they are calibrated if failures are few.
        n_jobs : int, optional
            As in `predict_with_ci`.

        Returns
        -------
        Series or DataFrame
            ``lower`` and ``upper``, and the method used in ``attrs["method"]``. A side that the
            data do not bound is infinite, and a fixed coefficient has NaN.
        """
        method = ratio_method(surface_of(self._fit), method)
        every = list(range(len(self._fit.labels)))
        positions = every if param is None else [self._position(param, covariate)]
        rows = self._coefficient_bounds(positions, self._z(alpha), method)
        table = pd.DataFrame(rows, self._coefficient_index()[positions], ["lower", "upper"])
        table.attrs["method"] = method
        return table if param is None else table.iloc[0]

    def simulate(
        self, df: Any = None, random_state: RandomState = None, *, censoring: Any = None
    ) -> pd.DataFrame:
        """Draw new outcomes from the fitted model.

        Parameters
        ----------
        df : DataFrame or int, optional
            The subjects; by default the training rows. A model without covariates also takes a
            number of units. Entry times are respected, and rows are repeated by their counts.
        random_state : int or numpy.random.Generator, optional
        censoring : float, array or Distribution, optional
            When observation ends: at one time, at a time for each row, or at random. After a
            left-censored fit it is the detection limit instead. Long-format paths always end
            at their last stop.

        Returns
        -------
        DataFrame
            A copy with the outcome columns filled in, ready to be fitted in the same way. A
            unit that never fails and is not censored has the time inf.
        """
        self._fit.schema.check_unit(censoring, "censoring")
        if isinstance(random_state, int | np.integer):
            # A stream of its own: the same seed may well have drawn the covariates.
            random_state = np.random.default_rng(random_state).spawn(1)[0]
        return self._simulate(df, generator_of(random_state), censoring)

    def _simulate(self, df: Any, generator: np.random.Generator, censoring: Any) -> pd.DataFrame:
        raise DataError(f"Simulation is not available for a model of {self._describes}.")
