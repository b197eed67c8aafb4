"""The flags of ``igsurv standby``."""

import argparse

from igsurv.cli.arguments import shared

PURPOSE = "predict for standby systems from units tested hot and warm"
EXAMPLES = [
    "units.csv --duration hours --event failed --units 4 --times 500 1000",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    shared.outcome(parser).add_argument(
        "--condition", default="condition", metavar="COL", help="hot or warm"
    )
    parser.add_argument("--hot", default="hot", metavar="LABEL")
    parser.add_argument("--warm", default="warm", metavar="LABEL")
    parser.add_argument(
        "--family", "--model", default="ig", metavar="NAME", help="such as weibull (default ig)"
    )
    shared.times(
        parser, "--times", help="at which to give reliability; by default the mean life is given"
    )
    shared.units(parser)
    shared.method(parser)
    shared.report(parser)
    shared.saving(parser)
    shared.reading(parser)
