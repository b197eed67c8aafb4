"""The flags of ``igsurv show``."""

import argparse

from igsurv.cli.arguments import shared

PURPOSE = "print a saved plan or zero-failure bound"
EXAMPLES = ["plan.json", "bound.json --times 1000 --format csv"]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    parser.add_argument("saved", metavar="JSON", help="a file written by --save")
    shared.times(parser, "--times", help="at which to give a bound's survival")
    shared.result_format(parser)
