"""``igsurv fit``."""

from argparse import Namespace
from pathlib import Path

from igsurv.cli import models, printing
from igsurv.fitters.saving import write_atomically
from igsurv.io.report import report


def run(args: Namespace) -> int:
    """Fit one model."""
    penalty = {"penalizer": args.penalizer, "l1_ratio": args.l1_ratio}
    model = models.fitted(
        args, penalty, args.left_censored, robust=args.robust, cluster_col=args.cluster
    )
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    if args.report:
        page = report(model, Path(args.file).name, args.formula, [*args.warnings, *args.notes])
        write_atomically(args.report, page)
    if args.format == "table":
        model.print_summary(decimals=4, style="ascii")
    else:
        printing.emit(args, model.summary.reset_index(), printing.facts(model), "coefficients")
    return 0 if model.converged_ else 1
