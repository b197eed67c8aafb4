"""Predictions under each draw of the coefficients, checked against the fit's intervals."""

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.base import RandomState, generator_of
from igsurv.errors import DataError, warn
from igsurv.inference import kinds
from igsurv.inference.draws import coefficients
from igsurv.inference.draws.coefficients import Draws
from igsurv.inference.intervals.bounds import by_method
from igsurv.inference.intervals.policy import method_for_draws, spread_out
from igsurv.inference.kinds import Kind
from igsurv.inference.subjects import MOST_VALUES, Subjects
from igsurv.inference.surface import surface_of
from igsurv.notices import advice, option
from igsurv.progress import progress

_Z = 1.96
# So many are always drawn, to check their tails: 25 belong beyond each bound of a 95% interval.
_CHECKED_DRAWS = 1000
_FEWEST_BEYOND = 5  # with fewer, the draws reach less than three quarters of the way
_CHECKED = 2  # subjects, and points
_SAME = 1e-3  # a draw is at a bound if it differs by less than this share of the interval
# A draw at an edge stands for a limit, in which a life of so many follow-ups is infinite.
_ENDLESS = 1e6
_NEGLIGIBLE = 1e-6  # of a mean


def _values(subjects: Subjects, draws: Draws, kind: Kind, at: Array) -> Array:
    """Draws by subjects by points."""
    values = subjects.values_for_each(kind, at, (draws.model, draws.coefficients))
    if not kind.is_life or np.isfinite(kind.most(at)).all():
        return values
    horizon, at_edge = _ENDLESS * subjects.fit.totals.latest, draws.at_edge[:, None, None]
    if kind.is_area and (endless := at_edge & np.isinf(values)).any():
        # A share that never fails makes any mean infinite, even as it vanishes at the edge.
        draw, row, _ = np.nonzero(endless)
        far, point = np.full(len(row), horizon), (draws.model, draws.coefficients[draw])
        area, left = (subjects.values_at(x, far, point, row) for x in (kinds.RMST, kinds.SURVIVAL))
        values[endless] = np.where(horizon * left < _NEGLIGIBLE * area, area, np.inf)
    return np.where(at_edge & (values > horizon), np.inf, values)


def _too_narrow(subjects: Subjects, draws: Draws, kind: Kind, at: Array, method: str) -> bool:
    """Whether the draws fall well short of the likelihood's bounds, for the extreme quantities."""
    risk = subjects.values(kinds.CDF, np.array([subjects.fit.totals.typical_time]))[:, 0]
    inner = at[at != 0]
    if not inner.size:
        return False
    some, points = subjects.take(spread_out(risk, _CHECKED)), inner[spread_out(inner, _CHECKED)]
    first = Draws(draws.model, draws.coefficients[:_CHECKED_DRAWS], draws.at_edge[:_CHECKED_DRAWS])
    values = _values(some, first, kind, points)
    estimate, _, lower, upper = by_method(some.estimand(kind, points, _Z), _Z, method).arrays
    slack = _SAME * np.nan_to_num(upper - lower, posinf=0.0)
    beyond = [(values <= lower + slack).sum(axis=0), (values >= upper - slack).sum(axis=0)]
    # A life that is infinite in every model has the bounds 0 and inf, which say nothing.
    informative = (lower < upper) & ~((lower == 0) & (estimate == np.inf))
    return bool((np.minimum(*beyond) < _FEWEST_BEYOND)[informative].any())


@quiet
def draw_table(
    subjects: Subjects,
    labels: pd.Index,
    kind: Kind,
    points: tuple[Array, Array],
    count: int,
    random_state: RandomState,
    method: str,
) -> pd.DataFrame:
    """A row for each draw, subject and point. The coefficients drawn depend on none of the last two."""
    fit, (shown, at) = subjects.fit, points
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(
            option("n_simulations") + f" must be a whole number of draws, 1 or more; got {count!r}."
        )
    if count * len(subjects) * len(at) > MOST_VALUES // 4:
        raise DataError(
            f"{count:,} draws for {len(subjects):,} subjects at {len(at):,} points are too many for "
            "one table. Ask for them in parts with the same random_state, which keeps them joint."
        )
    method = method_for_draws(surface_of(fit), method)
    shape = max(count, _CHECKED_DRAWS), len(fit.labels)
    # The stream depends on the fit too, so that separate fits' draws are independent.
    seed = [int(generator_of(random_state).integers(2**63)), *fit.fingerprint.encode()]
    deviates = np.random.default_rng(seed).standard_normal(shape)
    if method == "wald":
        draws = coefficients.normal(fit, deviates)
    else:
        with progress("draws"):
            draws = coefficients.by_ratio(fit, deviates, method == "calibrated")
    wanted = Draws(draws.model, draws.coefficients[:count], draws.at_edge[:count])
    values = _values(subjects, wanted, kind, at)
    if method == "wald":
        if fit.worst_case is not None:
            warn(
                "These draws hold a parameter at its edge, so they understate the uncertainty. "
                + advice(option("method", "profile") + " lets it vary."),
                StatisticalWarning,
            )
        if (
            fit.status == "ridge"
            and (lost := np.isnan(subjects.estimand(kind, at, _Z).wald.se)).any()
        ):
            values[:, lost] = np.nan
            warn("Some draws are NaN, since the data do not determine them.", StatisticalWarning)
    elif values.size and _too_narrow(subjects, draws, kind, at, method):
        warn(
            "These draws are narrower than the intervals of predict_with_ci, so they understate the "
            "uncertainty: the likelihood is too irregular to be drawn from. Use a simpler model.",
            StatisticalWarning,
        )
    table = pd.DataFrame(
        {
            "draw": np.arange(count).repeat(len(subjects) * len(at)),
            "subject": np.tile(labels.to_flat_index().repeat(len(at)), count),
            "at": np.tile(shown, count * len(subjects)),
            "value": values.ravel(),
        }
    )
    table.attrs["method"] = method
    return table
