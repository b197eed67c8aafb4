"""``igsurv fit``."""

from argparse import Namespace

import pandas as pd

from igsurv.cli import conditions, models, printing, reports
from igsurv.fitters.base import fit_of
from igsurv.fitters.on_frames import AnyFitter


def _answers(model: AnyFitter, subjects: pd.DataFrame, times: list[float] | None) -> pd.DataFrame:
    asked = [("quantile", [0.01, 0.1, 0.5]), ("mean", None)]
    if times:
        asked.append(("survival", times))
    parts = {kind: model.predict_with_ci(subjects, kind, at) for kind, at in asked}
    printing.say_method(*parts.values())
    table = pd.concat([part.assign(kind=kind) for kind, part in parts.items()])
    table = table.set_index("subject").loc[subjects.index].rename_axis("subject").reset_index()
    return table[["subject", "kind", "at", "estimate", "se", "lower", "upper"]]


def run(args: Namespace) -> int:
    """Fit one model."""
    penalty = {"penalizer": args.penalizer, "l1_ratio": args.l1_ratio}
    model, candidates = models.fitted(args, penalty, args.robust, args.cluster)
    answers = None
    if args.use or args.at:
        subjects = conditions.subjects(args, fit_of(model).schema.covariates, fit_of(model).typical)
        answers = _answers(model, subjects, models.points(args))
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    assessment = reports.assessed(args, model, models.points(args), candidates)
    if args.report:
        reports.write(args, assessment)
    printing.coefficients_and_answers(args, model, answers)
    if args.verdict:
        printing.verdict(assessment.sentences)
    return 0 if model.converged_ else 1
