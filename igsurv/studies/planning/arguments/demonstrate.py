"""The flags of ``igsurv demonstrate``."""

import argparse

from igsurv.cli.arguments import shared
from igsurv.studies.planning.arguments import shared as planning

PURPOSE = "find the units or the time that a pass-or-fail test needs"
EXAMPLES = [
    "--model weibull --fixed shape=2 --reliability 0.9 --mission-time 1000 --test-time 2000",
    "--model exponential --mean-life 5000 --units 20 --failures 2 --acceleration 8 --product 15000",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    planning.known_shape(parser)
    group = parser.add_argument_group("the goal")
    group.add_argument("--reliability", type=float, help="the share that survives the mission")
    group.add_argument("--mission-time", type=float, metavar="TIME")
    group.add_argument("--mean-life", type=float, metavar="TIME", help="in place of those two")
    group = parser.add_argument_group("the test (give units or time; both give the confidence)")
    group.add_argument("--units", type=int)
    group.add_argument("--test-time", type=float, metavar="TIME")
    group.add_argument("--failures", type=int, default=0, help="the most that pass (default 0)")
    group.add_argument(
        "--acceleration", type=float, default=1.0, help="hours of use that a test hour is worth"
    )
    parser.add_argument(
        "--product",
        nargs="+",
        type=shared.numbers,
        metavar="X",
        help="true reliabilities, or mean lives, whose chance of passing is wanted",
    )
    planning.save(parser)
    shared.result_format(parser)
