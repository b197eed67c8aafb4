"""``igsurv gof``."""

import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from igsurv.arrays import quiet
from igsurv.cli import models, printing
from igsurv.errors import DataError
from igsurv.fitters.catalogue import name_of
from igsurv.gof.automatic import goodness_of_fit
from igsurv.gof.planning import NAMED
from igsurv.io import output


@quiet
def run(args: Namespace) -> int:
    """Test one's fit."""
    model = models.fitted(args, {}).model
    test, preset = (goodness_of_fit, {}) if args.test == "auto" else NAMED[args.test]
    if preset and args.bins is not None:
        raise DataError("--bins applies only to the chi-squared tests.")
    options: dict[str, Any] = preset or {"bins": args.bins}
    result = test(
        model,
        rounding=args.rounding,
        resolution=args.resolution,
        n_simulations=args.simulations,
        random_state=args.seed,
        **options,
    )
    facts = {
        "model": name_of(model),
        "test": result.test_name,
        "statistic": result.test_statistic,
        "p_value": result.p_value,
    }
    facts |= {
        name: getattr(result, name, None)
        for name in ("degrees_freedom", "null_distribution", "n_boot", "n_failed")
    }
    if args.format == "json":
        printing.emit(args, result.table, facts, "cells")
    else:
        printing.emit(args, pd.DataFrame([facts]))
    if args.format == "table":
        sys.stdout.write("\n" + output.to_text(result.table))
    return 0
