"""Say in plain words how a fit ended."""

from collections.abc import Iterable
from itertools import compress

from lifelines.exceptions import ConvergenceWarning, StatisticalWarning

from igsurv import features
from igsurv.errors import warn
from igsurv.frames.data import INTERCEPT
from igsurv.inference.fit import Fit
from igsurv.notices import Notice, advice, join
from igsurv.optimize.objective import Label


class BoundaryWarning(StatisticalWarning):
    """The likelihood is highest at an edge of the parameter space."""


class RidgeWarning(ConvergenceWarning):
    """The likelihood keeps rising, or is flat, along some direction."""


class FollowUpWarning(StatisticalWarning):
    """Follow-up is too short to tell a cured share from late failures."""


CATEGORIES = (BoundaryWarning, FollowUpWarning, ConvergenceWarning)
NO_EXCESS = (
    "The data show no excess deaths beyond chance, so there is no excess hazard to model. Do not "
    "predict from this fit. Check that the background rates are per unit of the durations; if they "
    "are, the life table alone describes these lives."
)


def edge_blocks(fit: Fit) -> list[str]:
    """The names of the blocks at an edge."""
    return [*(fit.model.edge_block(j) for j in fit.model.edges), *fit.corners]


def names(labels: Iterable[Label]) -> str:
    """Coefficients as a message names them."""
    terms = [(block, "" if name == INTERCEPT else f"[{name}]") for block, name in labels]
    return join((Notice(x + term, finding=x.rstrip("_") + term) for x, term in terms), ", ")


def _undetermined(fit: Fit) -> str:
    return names(compress(fit.labels, fit.undetermined))


def _nearest_gap(fit: Fit) -> str:
    return f"{abs(fit.log_likelihood - fit.close_maxima[0]):.2g}"


def detail(fit: Fit) -> str:
    """What there is to add to the status, in a few words."""
    parts = []
    if fit.note == NO_EXCESS:
        parts.append("the data show no excess deaths")
    elif fit.status == "ridge":
        parts.append("no maximum along " + _undetermined(fit))
    elif fit.status == "boundary":
        parts.append(f"on the boundary ({', '.join(edge_blocks(fit))})")
    elif fit.higher_ridge is not None:
        parts.append("a degenerate ridge climbs higher")
    if fit.converged and fit.close_maxima:
        parts.append(f"another maximum is within {_nearest_gap(fit)} in log-likelihood")
    if fit.caveat:
        parts.append(fit.caveat)
    if fit.better_families:
        family, gain = fit.better_families[0]
        parts.append(
            f"POOR FIT: the {family}'s AIC is {gain:,.0f} lower, so do not predict from it"
        )
    return "; ".join(parts)


def headline(fit: Fit) -> str:
    """One line for a summary."""
    return ", ".join(filter(None, ["converged" if fit.converged else "NOT CONVERGED", detail(fit)]))


def _misfit(fit: Fit) -> str:
    if not fit.better_families:
        return ""
    families, gains = zip(*fit.better_families, strict=True)
    kind = " AFT" if fit.has_covariates else ""
    subject = "models fit" if len(families) > 1 else "model fits"
    return (
        f"The {' and '.join(families)}{kind} {subject} these data much better (AIC lower by "
        f"{' and '.join(f'{gain:,.0f}' for gain in gains)}). "
        + advice(
            f"Do not use this fit's predictions: fit the {families[0]}, or rank more families "
            "with " + Notice("compare_models.", "igsurv compare.")
        )
    )


def _ending(fit: Fit) -> list[str]:
    """Where the search ended and why, unless that is an ordinary maximum."""
    edges = [fit.model.edged[j] for j in fit.model.edges]
    where = " and ".join(f"{p.name.rstrip('_')} = {p.edge:g}" for p in edges)
    if fit.corners or fit.note == NO_EXCESS:
        return [fit.note]
    if fit.status == "boundary":
        # A family's reading of its edge, and its advice, assume that survivors could be seen.
        notes = [] if features.TRUNCATION in fit.features else [p.edge_note for p in edges]
        return [
            f"The likelihood is highest on a boundary, at {where}.",
            *notes,
            "The value shown for "
            + _undetermined(fit)
            + " only marks the edge, and has no standard error; all other errors take the edge as "
            "known.",
        ]
    if fit.status == "ridge":
        return [
            "The likelihood has no maximum, but a ridge in " + _undetermined(fit) + ".",
            fit.note,
            "Any value shown without a standard error is where the search stopped, not an estimate.",
            f"The fit is also on a boundary, at {where}." if edges else "",
        ]
    if not fit.converged:
        return [
            f"The fit did not converge in {fit.steps} steps, so its coefficients are not estimates "
            "and have no standard errors.",
            fit.note,
        ]
    return []


def _other_maxima(fit: Fit) -> list[str]:
    sentences = []
    if fit.converged and fit.close_maxima:
        sentences.append(
            f"The likelihood has another maximum, within {_nearest_gap(fit)} of this one in "
            "log-likelihood. The data hardly choose between them, and the standard errors describe "
            "only this one. A simpler model may have a single maximum."
        )
    if fit.converged and fit.higher_ridge is not None:
        sentences.append(
            f"This is the highest true maximum (log-likelihood {fit.log_likelihood:.2f}); a degenerate "
            f"ridge, which has no maximum, climbs to at least {fit.higher_ridge:.2f}."
        )
    return sentences


def _caveat(fit: Fit) -> str:
    if not fit.caveat:
        return ""
    return f"In this fit {fit.caveat}. If that is not plausible, use a simpler model."


def _category(fit: Fit) -> type[Warning]:
    if fit.status == "boundary" or (fit.converged and fit.caveat):
        return BoundaryWarning
    if fit.status == "ridge" or (fit.converged and fit.higher_ridge is not None):
        return RidgeWarning
    return ConvergenceWarning


def announce(fit: Fit) -> None:
    """Warn once, unless the fit is an ordinary maximum. What matters most comes first."""
    message = join([_misfit(fit), *_ending(fit), *_other_maxima(fit), _caveat(fit)])
    if message:
        warn(message, _category(fit))
