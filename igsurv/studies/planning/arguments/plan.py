"""The flags of ``igsurv plan``."""

import argparse

from igsurv.cli.arguments import shared
from igsurv.studies.planning.arguments import shared as planning

PURPOSE = "give the precision to expect from a life test, and the best split of its units"
EXAMPLES = [
    "--model weibull --values scale=1000 shape=2 --units 50 --test-time 800",
    "--model model.json --levels celsius=150,190,220 --use celsius=130 --units 60 --test-time 5000",
    "--model weibull --values shape=1.7 --formula 'arrhenius(celsius)' --slopes 'arrhenius(celsius)=0.7' "
    "--guess celsius=50 time=183 fraction_failed=0.001 "
    "--levels celsius=80,100,120 --use celsius=50 --units 150 60 90 --test-time 183",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    planning.family(parser)
    pairs = {
        "--values": "the family's parameters; with --guess, only its shape",
        "--slopes": "coefficients of the formula, such as 'arrhenius(celsius)=0.7'",
        "--levels": "the stresses on test, such as celsius=80,100,120; several stresses pair up in order",
        "--use": "the stresses in use, such as celsius=50",
    }
    for flag, text in pairs.items():
        parser.add_argument(flag, nargs="+", action="extend", metavar="NAME=X", help=text)
    parser.add_argument(
        "--guess",
        nargs="+",
        action="append",
        metavar="NAME=X",
        help="stresses, time and fraction_failed by then; repeat it for each guess",
    )
    parser.add_argument("--formula", help="how stress acts on life, such as 'arrhenius(celsius)'")
    lists = {
        "--units": "the total, to be split at its best; or the number at each level",
        "--test-time": "for all levels or for each; inf runs every unit to failure",
        "--min-units": "the fewest that the best split may leave, at all levels or at each",
    }
    for flag, text in lists.items():
        needed = flag != "--min-units"
        parser.add_argument(
            flag, nargs="+", type=shared.numbers, required=needed, metavar="X", help=text
        )
    parser.add_argument(
        "--quantile",
        type=float,
        default=0.1,
        help="the fraction failed (default 0.1, the B10 life)",
    )
    parser.add_argument(
        "--known", nargs="+", default=[], metavar="NAME", help="what the analysis will not estimate"
    )
    parser.add_argument(
        "--alpha", type=float, default=0.05, help="one minus the confidence level (default 0.05)"
    )
    parser.add_argument(
        "--simulations", type=int, default=1000, help="simulated tests (default 1000; 0 for none)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the simulation")
    planning.save(parser)
    shared.result_format(parser)
