"""The flags of ``igsurv forecast``."""

import argparse

from igsurv.cli.arguments import shared

PURPOSE = "forecast the failures among units in service, from data, a saved model or a Nevada chart"
EXAMPLES = [
    "fans.csv --duration hours --event failed --model weibull --horizons 1000 2000",
    "model.json --at-risk fleet.csv --age hours --horizons 1000",
    "returns.xlsx --nevada --horizons 1 2 3 --per-period --warranty 12",
    "returns.xlsx --nevada --model lognormal --horizons 12 --sales 1=500 2=650",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    shared.regression(parser)
    shared.model(parser)
    group = parser.add_argument_group("the forecast (a FILE that ends in .json is a saved model)")
    shared.times(group, "--horizons", help="times from now, in the unit of the durations")
    group.add_argument("--per-period", action="store_true", help="count from the last horizon")
    group.add_argument("--warranty", type=float, metavar="AGE", help="count no failure after it")
    group.add_argument(
        "--sales",
        nargs="+",
        action="extend",
        metavar="TIME=N",
        help="N new units enter service at that time from now; or a file with the columns time, "
        "count and any covariates",
    )
    group.add_argument("--cause", help="for a saved model of competing causes: count only this one")
    group.add_argument(
        "--at-risk", metavar="FILE", help="the units in service; by default the data's survivors"
    )
    group.add_argument("--age", metavar="COL", help="their time in service so far")
    group.add_argument("--count", metavar="COL", help="how many units each of those rows is")
    group = parser.add_argument_group("a Nevada chart (detected unless given)")
    group.add_argument(
        "--nevada",
        action="store_true",
        help="FILE has shipments, and their returns by period; the default model is then weibull",
    )
    group.add_argument("--lot", metavar="COL", help="when each lot was shipped")
    group.add_argument("--shipped", metavar="COL", help="how many units it had")
    group.add_argument("--layout", choices=["calendar", "age"], help="of the columns of returns")
    group.add_argument(
        "--shipped-at",
        choices=["start", "middle", "end"],
        help="when in its period a lot enters service",
    )
    group.add_argument("--as-of", metavar="PERIOD", help="the last period that counts")
    group.add_argument("--cumulative", action="store_true", help="the cells are running totals")
    shared.method(parser)
    shared.saving(parser)
    shared.reading(parser)
