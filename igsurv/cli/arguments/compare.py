"""The flags of ``igsurv compare``."""

import argparse

from igsurv.cli.arguments import shared
from igsurv.cli.arguments.shared import DATA, MODELS

PURPOSE = "rank models by AIC"
EXAMPLES = [
    f"{DATA}",
    f"{DATA} --models ig-aft weibull egeng --format csv",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    shared.regression(parser)
    parser.add_argument(
        "--models",
        nargs="+",
        metavar="NAME",
        help=f"some of {MODELS}; or extrapolation, the usual set",
    )
    shared.test_of_fit(parser)
    shared.reading(parser)
