"""Predictions under each draw of the coefficients, checked against the fit's intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import DataError, warn
from igsurv.frames.data import Columns
from igsurv.inference.draws import coefficients
from igsurv.inference.draws.coefficients import Draws
from igsurv.inference.fit import Fit
from igsurv.inference.intervals.bounds import by_ratio
from igsurv.inference.intervals.policy import method_for_draws, spread_out
from igsurv.model.predictors import Predictors
from igsurv.progress import progress
from igsurv.studies.lifetimes.estimands.predictions import Predictions
from igsurv.studies.lifetimes.subjects import MOST_CELLS, Forecast

_Z = 1.96
# So many are always drawn, to check their tails: 25 belong beyond each bound of a 95% interval.
_CHECKED_DRAWS = 1000
_FEWEST_BEYOND = 5  # with fewer, the draws reach less than three quarters of the way
_CHECKED = 2  # subjects, and points
_SAME = 1e-3  # a draw is at a bound if it differs by less than this share of the interval
# A draw at an edge stands for a limit, in which a life of so many follow-ups is infinite.
_ENDLESS = 1e6
_NEGLIGIBLE = 1e-6  # of a mean


def _own_stream(fit: Fit, generator: np.random.Generator) -> np.random.Generator:
    """Random numbers that depend on the fit too, so that separate fits' draws are independent.

    A fit is known by figures that saving keeps, to fewer digits than a refit could change.
    """
    figures = [fit.log_likelihood] if np.isfinite(fit.log_likelihood) else fit.coefficients
    text = " ".join(f"{x:.7g}" for x in (*figures, fit.totals.failures, fit.totals.weight))
    return np.random.default_rng([int(generator.integers(2**63)), *text.encode()])


def _values(forecast: Forecast, draws: Draws, kind: str, at: Array) -> Array:
    """Draws by subjects by points."""
    predictors, shape = Predictors.of(forecast.designs), (len(draws.at_edge), len(forecast.age))
    # Each pair of a draw and a subject is a subject, whose predictors are all offset.
    designs = {
        name: Columns({}, False, np.broadcast_to(linear, shape).ravel())
        for name, linear in predictors.at_each(draws.coefficients).items()
    }
    fit = replace(forecast.fit, model=draws.model, coefficients=np.empty(0))
    pairs = Forecast(fit, designs, np.tile(forecast.age, shape[0]))
    values = pairs.values(kind, at).reshape(*shape, len(at))
    if kind not in ("mean", "quantile"):
        return values
    horizon, at_edge = np.array([_ENDLESS * fit.totals.latest]), draws.at_edge[:, None, None]
    if kind == "mean" and (rows := np.flatnonzero(at_edge & np.isinf(values))).size:
        # A share that never fails makes any mean infinite, even as it vanishes at the edge.
        area, left = (pairs.take(rows).values(k, horizon) for k in ("rmst", "survival"))
        np.put(values, rows, np.where(horizon * left < _NEGLIGIBLE * area, area, np.inf))
    return np.where(at_edge & (values > horizon), np.inf, values)


def _too_narrow(forecast: Forecast, draws: Draws, kind: str, at: Array, method: str) -> bool:
    """Whether the draws fall well short of the likelihood's bounds, for the extreme cells."""
    risk = forecast.values("cdf", np.array([forecast.fit.totals.typical_time]))[:, 0]
    inner = at[at != 0]
    if not inner.size:
        return False
    some, points = forecast.take(spread_out(risk, _CHECKED)), inner[spread_out(inner, _CHECKED)]
    first = Draws(draws.model, draws.coefficients[:_CHECKED_DRAWS], draws.at_edge[:_CHECKED_DRAWS])
    values = _values(some, first, kind, points)
    estimate, _, lower, upper = by_ratio(Predictions(some, kind, points, _Z), _Z, method)
    slack = _SAME * np.nan_to_num(upper - lower, posinf=0.0)
    beyond = [(values <= lower + slack).sum(axis=0), (values >= upper - slack).sum(axis=0)]
    # A life that is infinite in every model has the bounds 0 and inf, which say nothing.
    informative = (lower < upper) & ~((lower == 0) & (estimate == np.inf))
    return bool((np.minimum(*beyond) < _FEWEST_BEYOND)[informative].any())


@quiet
def of_predictions(
    forecast: Forecast,
    subjects: pd.Index,
    kind: str,
    points: tuple[Array, Array],
    count: int,
    generator: np.random.Generator,
    method: str,
) -> pd.DataFrame:
    """A row for each draw, subject and point. The coefficients drawn depend on none of the last two."""
    fit, (shown, at) = forecast.fit, points
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"n must be a whole number of draws, 1 or more; got {count!r}.")
    if count * len(subjects) * len(at) > MOST_CELLS // 4:
        raise DataError(
            f"{count:,} draws for {len(subjects):,} subjects at {len(at):,} points are too many for "
            "one table. Ask for them in parts with the same random_state, which keeps them joint."
        )
    method = method_for_draws(fit, method)
    shape = max(count, _CHECKED_DRAWS), len(fit.labels)
    deviates = _own_stream(fit, generator).standard_normal(shape)
    if method == "wald":
        draws = coefficients.normal(fit, deviates)
    else:
        with progress("draws"):
            draws = coefficients.by_ratio(fit, deviates, method == "calibrated")
    wanted = Draws(draws.model, draws.coefficients[:count], draws.at_edge[:count])
    values = _values(forecast, wanted, kind, at)
    if method == "wald":
        if fit.status == "ridge" and (lost := np.isnan(forecast.intervals(kind, at, _Z)[1])).any():
            values[:, lost] = np.nan
            warn("Some draws are NaN, since the data do not determine them.", StatisticalWarning)
    elif values.size and _too_narrow(forecast, draws, kind, at, method):
        warn(
            "These draws are narrower than the intervals of predict_with_ci, so they understate the "
            "uncertainty: the likelihood is too irregular to be drawn from. Use a simpler model.",
            StatisticalWarning,
        )
    table = pd.DataFrame(
        {
            "draw": np.arange(count).repeat(len(subjects) * len(at)),
            "subject": np.tile(subjects.to_flat_index().repeat(len(at)), count),
            "at": np.tile(shown, count * len(subjects)),
            "value": values.ravel(),
        }
    )
    table.attrs["method"] = method
    return table
