"""The flags of ``igsurv zero-failures``."""

import argparse

from igsurv.cli.arguments import shared
from igsurv.studies.planning.arguments import shared as planning

PURPOSE = "give lower bounds on life when nothing has failed"
EXAMPLES = [
    "--survived 500 1000 1500 --counts 10 12 8 --model weibull --fixed shape=2",
    "running.csv --duration hours --all-survived --model ig --fixed phi=4 --times 1000 --save bound.json",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    shared.outcome(parser, optional=True).add_argument(
        "--all-survived",
        action="store_true",
        help="in place of --event, for a file with other columns: none of them marks a failure",
    )
    group = parser.add_argument_group("in place of a file")
    lists = {"--survived": "how long units ran", "--counts": "how many ran for each of those times"}
    for flag, text in lists.items():
        group.add_argument(flag, nargs="+", type=shared.numbers, metavar="X", help=text)
    planning.known_shape(parser)
    shared.times(parser, "--times", help="at which to bound survival")
    planning.save(parser)
    shared.reading(parser, alpha=False)
