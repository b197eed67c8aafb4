"""``igsurv fit``."""

import sys
from argparse import Namespace

import pandas as pd

from igsurv.cli import conditions, flags, models, printing, reports
from igsurv.fitters.base import fit_of
from igsurv.studies.lifetimes.fitters.on_frames import AnyFitter

_FOR_LIVES = "For the lives and their bounds, add --times, --use or --report."


def _answers(model: AnyFitter, subjects: pd.DataFrame, times: list[float] | None) -> pd.DataFrame:
    asked = [("quantile", [0.01, 0.1, 0.5]), ("mean", None)]
    if times:
        asked.append(("survival", times))
    parts = [model.predict_with_ci(subjects, kind, at).assign(kind=kind) for kind, at in asked]
    return printing.by_subject(parts, subjects, "kind")


def run(args: Namespace) -> int:
    """Fit one model."""
    penalty = {"penalizer": args.penalizer, "l1_ratio": args.l1_ratio}
    model, candidates = models.fitted(args, penalty, args.robust, args.cluster)
    answers = None
    if args.use or args.at:
        subjects = conditions.subjects(args, fit_of(model))
        answers = _answers(model, subjects, flags.numbers(args.at))
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    assessment = reports.assessed(args, model, flags.numbers(args.at), candidates)
    if args.report:
        reports.write(args, assessment)
    printing.coefficients_and_answers(args, model, answers)
    if args.verdict:
        printing.verdict(assessment.sentences)
        if answers is None and not args.report:
            print(f"igsurv:   {_FOR_LIVES}", file=sys.stderr)
    return 0 if model.converged_ else 1
