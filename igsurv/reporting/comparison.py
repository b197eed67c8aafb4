"""The table of rival models and their tests of fit."""

from collections.abc import Callable

import numpy as np

from igsurv.reporting import answers, names, wording
from igsurv.reporting.checks import Check
from igsurv.reporting.conditions import Conditions
from igsurv.reporting.content import Cell, Row, Table, because
from igsurv.reporting.rivals import AS_GOOD, CLEARLY_BETTER, Ranking
from igsurv.reporting.study import Ask, Study

_LIVES = Ask("quantile", [0.1, 0.5], ["B10 life", "Median life"])
_HEADINGS = ["Model", "AIC", "Behind the best", "Test of fit", *_LIVES.headings]


def _standing(gap: float) -> Cell:
    if gap == 0:
        return Cell("0", "the best")
    if gap <= AS_GOOD:
        return Cell(f"{gap:,.1f}", "about as good")
    return Cell(f"{gap:,.1f}", "clearly worse" if gap > CLEARLY_BETTER else "worse")


def _tested(check: Check) -> Cell:
    if not check.done:
        return because(f"Not tested. {check.remark}")
    reading = "rejected" if check.rejects else "not rejected"
    return Cell(wording.p_value(check.p), f"{reading}; see below" if check.remark else reading)


def _life(value: float) -> Cell:
    if np.isnan(value):
        return because("the model gives no value")
    return Cell("never" if value == np.inf else wording.number(value))


def _unranked(study: Study) -> str:
    if study.fit.status == "not converged":
        return "Not ranked or tested: the search for its best fit did not finish."
    return "Not ranked or tested: its likelihood has no maximum on these data."


def table(ranking: Ranking, rows: Conditions, check: Callable[[Study], Check]) -> Table:
    """Best first, and then those that have no maximum."""
    own, width, remarks = ranking.own, len(_HEADINGS) - 1, []

    def row(name: str, study: Study | None, failure: str = "") -> Row:
        label = wording.capital(names.brief(name))
        if study is None:
            return Row(label, [because(f"Could not be fitted. {failure}", width)])
        detail = wording.counted(study.parameters, "parameter")
        if study.fit.status == "boundary":
            detail += ", on a boundary"
        if not study.has_maximum:
            return Row(label, [because(_unranked(study), width)], detail, study is own)
        tested = check(study)
        if tested.done and tested.remark:
            remarks.append(f"{label}: {tested.remark}")
        standing = (
            _standing(study.aic - ranking.best_aic) if ranking.ranked else because("no rival")
        )
        lives = map(_life, answers.estimates(study, rows, _LIVES)[0])
        cells = [Cell(f"{study.aic:,.1f}"), standing, _tested(tested), *lives]
        return Row(label, cells, detail, study is own)

    models = [(own.name, own), *ranking.ranked]
    models.sort(key=lambda pair: pair[1].aic if pair[1].has_maximum else np.inf)
    body = [row(*pair) for pair in models] + [
        row(x.name, x.study, x.failure) for x in ranking.unranked
    ]
    note = (
        f"AIC weighs fit against the number of parameters, and lower is better. Within {AS_GOOD:g} "
        f"of the best, the data hardly choose; a model over {CLEARLY_BETTER:g} behind has almost no "
        "support. The best of a poor set can still be wrong, which the test of fit looks for: a "
        "p-value of 0.05 or less rejects the model, and a larger one does not prove it."
    )
    if rows.named:
        note += f" The lives are for {rows.each[0].label}."
    if any(names.USUAL_REGRESSION in name for name, _ in models):
        note += f" Unless it says otherwise, each is an {names.USUAL_REGRESSION} model."
    if ranking.absent:
        remarks.insert(0, f"There are no rivals. {ranking.absent}")
    if check(own).method:
        remarks.insert(0, f"In the test of this report's model, {check(own).method}")
    return Table("Models of the same data", _HEADINGS, body, [note, *remarks])
