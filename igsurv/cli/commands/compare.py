"""``igsurv compare``."""

from argparse import Namespace
from typing import Any

from igsurv.cli import flags, models, printing
from igsurv.comparison import compare_models, named_fitters


def run(args: Namespace) -> int:
    """Rank several."""
    names = flags.names(args.models)
    if args.cure or args.cure_formula or args.frailty or args.group:
        plain: list[Any] = list(named_fitters(names or None).values())
        names = [*plain, *(models.wrapped(args, model) for model in plain)]
    frame, options = models.regression_data(args)
    options |= {"upper_bound_col": args.upper, "n_simulations": args.simulations}
    options |= {"rounding": args.rounding, "resolution": args.resolution}
    table = compare_models(frame, args.duration, args.event, names, **options)
    printing.ranking(args, table)
    return 0
