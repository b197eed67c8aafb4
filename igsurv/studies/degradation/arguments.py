"""The flags of ``igsurv wear``."""

import argparse

from igsurv.cli.arguments import predict, shared

_DATA = "readings.csv --unit serial --time hours --value depth --threshold 0.5"
PURPOSE = "fit repeated readings of wear, and give B10 or each unit's remaining life"
EXAMPLES = [
    f"{_DATA} --compare",
    f"{_DATA} --process gamma --random-effect --save wear.json --keep-rows",
    f"{_DATA} --random-effect --formula 'arrhenius(celsius)' --use celsius=40",
    f"{_DATA} --random-effect --remaining --at 0.05 0.5",
]


def _power(text: str) -> float | None:
    try:
        return None if text == "estimate" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'estimate'") from None


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    parser.add_argument("file", metavar="FILE", help="a row for each reading; - for standard input")
    group = parser.add_argument_group("the readings")
    group.add_argument("--unit", required=True, metavar="COL", help="which unit was read")
    group.add_argument("--time", required=True, metavar="COL", help="its age then")
    group.add_argument("--value", required=True, metavar="COL", help="the reading; blank if missed")
    group.add_argument(
        "--threshold", required=True, type=float, metavar="X", help="the reading at failure"
    )
    group.add_argument(
        "--start", type=float, metavar="X", help="the level at time 0, if the file leaves it out"
    )
    group.add_argument(
        "--event",
        metavar="COL",
        help="in a row with no reading: whether the unit failed then, as 1/0 or failed/censored",
    )
    group = parser.add_argument_group("the model")
    group.add_argument("--process", choices=["wiener", "ig", "gamma"], help="(default wiener)")
    group.add_argument("--random-effect", action="store_true", help="each unit has its own rate")
    group.add_argument(
        "--measurement-error", action="store_true", help="in each reading, for the Wiener process"
    )
    group.add_argument(
        "--power", type=_power, default=1.0, metavar="X", help="of time, or 'estimate' (default 1)"
    )
    group.add_argument("--formula", help="for the log of the rate, such as 'arrhenius(celsius)'")
    group.add_argument("--ancillary", metavar="FORMULA", help="for the noise of the paths")
    group = parser.add_argument_group("what to give")
    group.add_argument("--compare", action="store_true", help="only rank the processes by AIC")
    group.add_argument(
        "--remaining", action="store_true", help="each unit's remaining life, not a new unit's life"
    )
    group.add_argument(
        "--profile", action="store_true", help="add likelihood-ratio bounds for the coefficients"
    )
    group.add_argument(
        "--kind",
        choices=predict.KINDS,
        help="by default a quantile, or survival with --times",
    )
    points = group.add_mutually_exclusive_group()
    for flag, meaning in (
        ("--at", "fractions failed (default 0.1 0.5), or times for another --kind"),
        ("--times", "times"),
    ):
        points.add_argument(flag, nargs="+", type=shared.numbers, metavar="X", help=meaning)
    shared.use(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the paths, as png, svg or pdf")
    parser.add_argument(
        "--until", type=float, metavar="TIME", help="how far it extends (default the last reading)"
    )
    shared.method(parser)
    shared.report(parser)
    shared.saving(parser)
    shared.reading(parser)
