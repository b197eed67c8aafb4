"""The ``igsurv`` command."""

import argparse
import sys
from collections.abc import Sequence

import igsurv

MODELS = {
    "ig-aft": "IGAFTFitter",
    "ig": "IGFitter",
    "cox-ig": "CoxIGFitter",
    "first-passage": "FirstPassageFitter",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    parser = argparse.ArgumentParser(prog="igsurv", description=igsurv.__doc__)
    fit = parser.add_subparsers(required=True).add_parser(
        "fit", help="fit a model and print its summary"
    )
    fit.add_argument("file")
    fit.add_argument("--duration", required=True)
    fit.add_argument("--event")
    fit.add_argument("--formula")
    fit.add_argument("--model", choices=MODELS, default="ig-aft")
    args = parser.parse_args(argv)

    import pandas as pd

    try:
        model = getattr(igsurv, MODELS[args.model])()
        model.fit(pd.read_csv(args.file), args.duration, args.event, formula=args.formula)
    except (OSError, ValueError) as error:
        print(f"igsurv: {error}", file=sys.stderr)
        return 2
    model.print_summary(decimals=4, style="ascii")
    return 0
