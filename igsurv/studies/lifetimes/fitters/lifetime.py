"""What regression and one-sample fitters share: residuals and simulation."""

from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import quiet
from igsurv.fitters.base import Fitter
from igsurv.frames.columns import as_frame
from igsurv.inference.subjects import Subjects
from igsurv.studies.lifetimes import residuals, simulation
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

CHECK_INSTEAD = "Use igsurv.cox_aft_test, or igsurv.gof.regression_chi_squared_test(model)."


class LifetimeFitter(Fitter):
    """A fitter of single units' lifetimes."""

    _subject_class: type[Subjects] = LifetimeSubjects
    _describes = "lifetimes"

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
        frame = self._fit.rows if training_dataframe is None else as_frame(training_dataframe)
        return residuals.residuals(self._fit, frame, kind)

    def _simulate(self, df: Any, generator: np.random.Generator, censoring: Any) -> pd.DataFrame:
        if isinstance(df, int | np.integer):
            df = pd.DataFrame(index=range(df))
        frame = self._fit.rows if df is None else as_frame(df)
        return simulation.simulate(self._fit, frame, generator, censoring)
