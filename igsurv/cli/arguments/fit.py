"""The flags of ``igsurv fit``."""

import argparse

from igsurv.cli.arguments import shared
from igsurv.cli.arguments.shared import DATA

PURPOSE = "fit a model and print its summary"
EXAMPLES = [
    f"{DATA} --formula 'arrhenius(celsius)'",
    f"{DATA} --formula 'arrhenius(celsius)' --model best --use celsius=130",
    "fans.csv --duration hours --event failed --model weibull --fixed shape=2",
    f"{DATA} --model weibull --save model.json --report out.html",
    "adtte.xpt --where PARAMCD=OS --duration AVAL --event CNSR --event-value 0 --formula TRTP",
    "steps.csv --id unit --entry start --duration stop --event failed --formula 'log(volts)'",
    "trial.xlsx --start enrolled --end last_seen --event status --event-value 2",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    shared.regression(parser)
    shared.model(parser)
    parser.add_argument("--robust", action="store_true", help="sandwich standard errors")
    parser.add_argument("--cluster", metavar="COL", help="groups of rows that are not independent")
    parser.add_argument(
        "--penalizer", type=float, default=0.0, help="strength of an elastic-net penalty"
    )
    parser.add_argument("--l1-ratio", type=float, default=0.0, help="the lasso's share of it")
    shared.report(parser)
    parser.add_argument(
        "--profile", action="store_true", help="add likelihood-ratio bounds for the coefficients"
    )
    parser.add_argument(
        "--no-verdict",
        dest="verdict",
        action="store_false",
        help="skip the closing verdict, with the test of fit and the rivals that it needs",
    )
    shared.use(parser)
    shared.times(
        parser, "--times", help="at which to give survival, beside B1, B10, median and mean"
    )
    shared.saving(parser)
    shared.reading(parser)
