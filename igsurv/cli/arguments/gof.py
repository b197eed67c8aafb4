"""The flags of ``igsurv gof``."""

import argparse

from igsurv.cli.arguments import shared
from igsurv.cli.arguments.shared import DATA

PURPOSE = "test whether a model fits"
EXAMPLES = [
    f"{DATA}",
    f"{DATA} --model weibull --test ad --simulations 2000",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    shared.regression(parser)
    shared.model(parser)
    parser.add_argument(
        "--test",
        default="auto",
        choices=["auto", "rrn", "censored", "regression", "ad", "cvm", "ks"],
        help="by default the test that suits the data",
    )
    parser.add_argument("--bins", type=int, help="the number of cells")
    parser.add_argument("--seed", type=int, default=0)
    shared.test_of_fit(parser)
    shared.reading(parser)
