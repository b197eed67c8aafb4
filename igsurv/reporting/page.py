"""The report as one HTML page, and its short form for notebooks."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import jinja2

from igsurv.fitters.saving import FilePath, write_atomically
from igsurv.fitters.tables import percent
from igsurv.progress import progress
from igsurv.reporting import record, verdict, wording
from igsurv.reporting.assessment import Assessment, Glance
from igsurv.reporting.content import Finding
from igsurv.spellings import also_spelt
from igsurv.threads import takes_n_jobs

_MOST_AT_A_GLANCE = 12  # parameters


@dataclass(frozen=True)
class Report:
    """What `report` returns. It prints as its verdict, and a notebook shows the whole page.

    Attributes
    ----------
    html : str
        The page.
    verdict : list of str
        The headline, and then each finding in a sentence or two.
    """

    html: str = field(repr=False)
    verdict: list[str]

    def __str__(self) -> str:
        return "\n".join(self.verdict)

    def _repr_html_(self) -> str:
        return _render("framed.html", page=self.html)


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("igsurv.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _render(template: str, **content: Any) -> str:
    # A file's name may hold bytes that are no text.
    return _templates().get_template(template).render(content).encode(errors="replace").decode()


@progress("report")
def page(
    assessment: Assessment,
    title: str | None = None,
    *,
    command: str | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> str:
    """The HTML. A ``command`` is shown in place of code, with what was said while it ran."""
    study, findings = assessment.study, assessment.findings
    if command is None:
        warnings = [*warnings, *assessment.ranking.doubts]
    if warnings:
        text = f"The analysis raised {wording.counted(len(warnings), 'warning')}, listed in part 5."
        findings = [*findings, Finding("Warnings", text, "caution")]
    return _render(
        "page.html",
        title=title or "Survival and reliability report",
        model=wording.capital(study.name),
        level=percent(study.model.alpha),
        headline=verdict.headline(findings),
        findings=findings,
        answers=assessment.answers(),
        held=assessment.rows.note,
        unit=assessment.unit,
        time_column=study.time_column,
        effects=study.effects(assessment.method),
        pictures=assessment.pictures(),
        comparison=assessment.comparison(),
        facts=study.facts(),
        notes=notes,
        warnings=warnings,
        assumptions=study.assumptions(),
        estimates=study.estimates(),
        command=command,
        code=command or assessment.code(title),
        versions=record.versions(),
    )


def short_form(model: Any) -> str | None:
    """What a notebook shows of a fitted model; None if it must make do with the text."""
    try:
        glance = Glance(model)
    except ValueError:  # it has no typical unit to speak of
        return None
    study = glance.study
    # Any other bounds take too long, and Wald's would claim too much.
    bounded = study.wald_will_do
    return _render(
        "short.html",
        model=wording.capital(study.name),
        findings=glance.findings,
        life=glance.answers(bounded, most=1)[0],
        held=glance.rows.note,
        bounded=bounded,
        estimates=study.estimates() if study.parameters <= _MOST_AT_A_GLANCE else None,
    )


@takes_n_jobs
@also_spelt(n_simulations="n_boot", conditions="at")
def report(
    model: Any,
    path: FilePath | None = None,
    *,
    title: str | None = None,
    conditions: Any = None,
    times: Any = None,
    by: Hashable = None,
    rivals: Any = None,
    n_simulations: int | None = None,
    method: str | None = None,
    time_unit: str | None = None,
    n_jobs: int | None = None,
) -> Report:
    """Write one self-contained HTML page on a fit, for a reader who did not run it.

    It gives a verdict, lives and survival with bounds, plots, a comparison with rival models and
    tests of fit, and what was read and assumed. The model is not changed.

    Parameters
    ----------
    model : any fitted fitter
    path : str or path, optional
        Where to write the page.
    title : str, optional
    conditions : dict, list of dict, or DataFrame, optional
        The conditions of use, such as ``{"celsius": 130}`` or ``{"celsius": [110, 130]}``.
        Covariates that are left out take typical values. For a standby system, ``{"units": [2, 4]}``.
    times : float or list, optional
        When to give survival. By default three round times within the follow-up.
    by : str, optional
        The covariate whose values are the groups. By default the first with up to six values.
    rivals : list or dict, optional
        As the ``models`` of `compare_models`; ``[]`` for none. Those that are not fitted yet get
        the model's data and terms. By default the Weibull, lognormal, inverse Gaussian,
        log-logistic, exponential and generalized gamma.
    n_simulations : int, optional
        Bootstrap samples for every test of fit. By default one is run only where it is both
        needed and quick.
    method : {"auto", "wald", "profile", "calibrated"}, optional
        Of the bounds, as in ``predict_with_ci``. By default "auto", unless that would take minutes.
        The verdict says so if the fit needs a better one.
    time_unit : str, optional
        Such as ``"days"``, for the headings. By default it is read from the name of the time column.
    n_jobs : int, optional
        joblib's workers, which share the rivals, the simulations and the bounds. The page does not
        depend on it.

    Returns
    -------
    Report
    """
    assessment = Assessment(
        model,
        at=conditions,
        times=times,
        by=by,
        rivals=rivals,
        n_simulations=n_simulations,
        method=method,
        time_unit=time_unit,
    )
    html = page(assessment, title)
    if path is not None:
        write_atomically(path, html)
    return Report(html, assessment.sentences())
