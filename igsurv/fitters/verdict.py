"""Say in plain words how a fit ended."""

from lifelines.exceptions import ConvergenceWarning, StatisticalWarning

from igsurv.errors import warn
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.estimate import Estimate


class BoundaryWarning(StatisticalWarning):
    """The likelihood is highest at an edge of the parameter space. The fit is valid there."""


class RidgeWarning(ConvergenceWarning):
    """The likelihood keeps rising, or is flat, along some direction."""


CATEGORIES = (BoundaryWarning, ConvergenceWarning)


def edge_blocks(fit: Estimate) -> list[str]:
    """The names of the blocks at an edge."""
    return [*(fit.model.edge_block(j) for j in fit.model.edges), *fit.corners]


def _adrift(fit: Estimate) -> str:
    moved = [label for label, moves in zip(fit.labels, fit.adrift, strict=True) if moves]
    return ", ".join(block if name == INTERCEPT else f"{block}[{name}]" for block, name in moved)


def detail(fit: Estimate) -> str:
    """What there is to add to the status, in a few words."""
    if fit.status == "ridge":
        return f"no maximum along {_adrift(fit)}"
    if fit.status == "boundary":
        return f"on the boundary ({', '.join(edge_blocks(fit))})"
    return "" if fit.higher_ridge is None else "a degenerate ridge climbs higher"


def headline(fit: Estimate) -> str:
    """One line for a summary."""
    return ", ".join(filter(None, ["converged" if fit.converged else "NOT CONVERGED", detail(fit)]))


def announce(fit: Estimate) -> None:
    """Warn once, unless the fit is an ordinary maximum."""
    edges = [fit.model.parameters[j] for j in fit.model.edges]
    where = " and ".join(f"{p.name.rstrip('_')} = {p.edge:g}" for p in edges)
    notes = " ".join(p.edge_note for p in edges)
    aside = ""
    if fit.higher_ridge is not None:
        aside = (
            f"This is the highest true maximum (log-likelihood {fit.log_likelihood:.2f}); a degenerate "
            f"ridge, which has no maximum, climbs to at least {fit.higher_ridge:.2f}."
        )
    if fit.corners:
        warn(fit.note, BoundaryWarning)
    elif fit.status == "boundary":
        message = (
            f"The likelihood is highest on a boundary, at {where}. {notes} Any slopes, their errors and "
            f"the predicted survival and quantiles are valid; the value shown for {_adrift(fit)} only "
            f"marks the edge, and has no standard error. {aside}"
        )
        warn(message.strip(), BoundaryWarning)
    elif fit.status == "ridge":
        message = (
            f"The likelihood has no maximum: it keeps rising, or is flat, along a ridge in {_adrift(fit)}. "
            "Any value shown without a standard error is where the search stopped, not an estimate. "
            "Usual causes are a group with no events, too few distinct failure times, or more "
            "parameters than the data can support. Try a simpler model, centred covariates, fixed= or a penalizer. "
        )
        warn(
            (
                message
                + f"{fit.note} " * bool(fit.note)
                + (f"The fit is also at {where}. {notes}" if edges else "")
            ).strip(),
            RidgeWarning,
        )
    elif not fit.converged:
        message = (
            f"The fit did not converge in {fit.steps} steps, so its coefficients are not estimates and have no "
            "standard errors. Try a higher fit_options={'maxiter': ...}, centred covariates or a simpler model."
        )
        warn(message, ConvergenceWarning)
    elif aside:
        warn(aside, RidgeWarning)
