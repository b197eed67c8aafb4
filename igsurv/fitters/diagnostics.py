"""Residuals, and data simulated from a fit."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import Distribution, RandomState, generator_of
from igsurv.errors import DataError, require_choice
from igsurv.estimation import residuals, simulation
from igsurv.estimation.columns import as_frame, numbers
from igsurv.estimation.observations import right_censored
from igsurv.estimation.sample import Sample
from igsurv.fitters.base import Fitted
from igsurv.fitters.bridge import CHECK_INSTEAD
from igsurv.inputs import matched, times_array


def censoring_times(censoring: Any, size: int, generator: np.random.Generator) -> Array:
    """When observation ends, from a distribution, one time or a time for each subject."""
    if isinstance(censoring, Distribution):
        return censoring.rvs(size, generator)
    times = times_array(censoring, "censoring")
    if times.size not in (1, size):
        raise DataError("censoring must be a distribution, a time, or a time for each subject.")
    return np.broadcast_to(times.ravel(), size)


class Diagnostics(Fitted):
    """Both work under any censoring, and with delayed entry."""

    @quiet
    def compute_residuals(
        self, training_dataframe: Any = None, kind: str = "cox_snell"
    ) -> pd.DataFrame:
        """A residual for each row, or for each subject of long-format data.

        Parameters
        ----------
        training_dataframe : DataFrame, optional
            Rows laid out like the training data, which are the default.
        kind : {"cox_snell", "martingale", "deviance", "score"}
            Residuals are per unit, so weight them to sum them.

        Returns
        -------
        DataFrame
            A column named after the kind; for scores, a column for each coefficient on the link scale.
        """
        if isinstance(training_dataframe, str):
            training_dataframe, kind = None, training_dataframe
        kind = kind.lower().replace("-", "_")
        if "schoenfeld" in kind:
            raise ValueError(f"Schoenfeld residuals belong to the Cox model. {CHECK_INSTEAD}")
        require_choice("kind", kind, [*residuals.FORMULAS, "score"])
        fit, training = self._fit, self._training
        frame = training.rows if training_dataframe is None else as_frame(training_dataframe)
        sample = training.recipe.for_new_rows(frame).sample(frame)
        index = getattr(sample, "ids", frame.index)
        if kind == "score":
            labels = pd.MultiIndex.from_tuples(fit.labels, names=["param", "covariate"])
            return pd.DataFrame(sample.by_row(fit.model, fit.coefficients)[1], index, labels)
        scaled = residuals.hazard_scale(fit, sample)
        return pd.DataFrame({kind: residuals.FORMULAS[kind](scaled.lower, scaled.upper)}, index)

    def _simulate_histories(
        self, frame: pd.DataFrame, generator: np.random.Generator, censoring: Any
    ) -> pd.DataFrame:
        recipe = self._training.recipe
        response = recipe.response
        frame[response.event] = 0
        sample: Any = recipe.for_new_rows(frame).sample(frame)
        if (sample.observations.weight != 1).any():
            raise DataError(
                "Give each subject its own rows to simulate long-format data, without counts."
            )
        lives, end = simulation.lifetimes(self._fit, sample, generator), sample.observations.lower
        if censoring is not None:
            end = np.minimum(
                end,
                censoring_times(matched(censoring, sample.ids, "censoring"), len(end), generator),
            )
        if (end <= sample.observations.entry).any():
            raise DataError("A censoring time falls before its subject's entry.")
        who = sample.ids.get_indexer(frame[recipe.subject])
        stop = np.minimum(numbers(frame[response.time]), np.minimum(lives, end)[who])
        frame[response.time], frame[response.event] = stop, (stop == lives[who]).astype(int)
        return frame[numbers(frame[response.entry]) < stop]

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
        if isinstance(random_state, int | np.integer):
            # A stream of its own: the same seed may well have drawn the covariates.
            random_state = np.random.default_rng(random_state).spawn(1)[0]
        generator, recipe = generator_of(random_state), self._training.recipe
        response = recipe.response
        if isinstance(df, int | np.integer):
            df = pd.DataFrame(index=range(df))
        frame = (self._training.rows if df is None else as_frame(df)).copy()
        if recipe.subject is not None:
            return self._simulate_histories(frame, generator, censoring)
        censoring = matched(censoring, frame.index, "censoring")
        if response.weight in frame and not self._training.settings.robust:
            counts = numbers(frame[response.weight])
            if (counts % 1 != 0).any() or (counts < 0).any():
                raise DataError(
                    f"Column {response.weight!r} must hold whole counts to be simulated."
                )
            rows = np.repeat(np.arange(len(frame)), counts.astype(int))
            censoring = (
                np.asarray(censoring)[rows] if np.shape(censoring) == counts.shape else censoring
            )
            frame = frame.iloc[rows].reset_index(drop=True)
            frame[response.weight] = 1
        entry = numbers(frame[response.entry]) if response.entry in frame else np.zeros(len(frame))
        subjects = Sample(
            right_censored(entry, np.False_, entry),
            [d.names for d in recipe.designs],
            recipe.columns(frame),
        )
        times = lives = simulation.lifetimes(self._fit, subjects, generator)
        if censoring is not None:
            limits = np.maximum(censoring_times(censoring, len(frame), generator), entry)
            times = (np.maximum if response.censoring == "left" else np.minimum)(lives, limits)
        failed = (times == lives) & (lives < np.inf)
        frame[response.time] = times
        if response.upper is not None:
            frame[response.upper] = np.where(failed, times, np.inf)
        if response.event is not None or (
            response.upper is None and (censoring is not None or not failed.all())
        ):
            frame["event" if response.event is None else response.event] = failed.astype(int)
        return frame
