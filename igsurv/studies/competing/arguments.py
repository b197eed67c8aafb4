"""The flags of ``igsurv competing``."""

import argparse

from igsurv.cli.arguments import shared
from igsurv.cli.arguments.predict import without

PURPOSE = "fit competing failure modes, and give each one's incidence and the system's life"
_DATA = "units.csv --duration hours --cause mode"
EXAMPLES = [
    f"{_DATA} --censored running --model weibull --times 1000 5000",
    f"{_DATA} --event failed --model wear=ig-aft shock=exponential --without shock",
    f"{_DATA} --formula 1 --cause-formula wear=load --use load=3 --save model.json --keep-rows",
]


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""

    def words(group: argparse._ActionsContainer, flag: str, metavar: str, help: str) -> None:
        group.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=help)

    group = shared.outcome(parser)
    group.add_argument(
        "--cause",
        required=True,
        metavar="COL",
        help="the cause of each failure; with --event, a blank is a cause that is not known",
    )
    words(group, "--censored", "LABEL", "the cause of a survivor (default 0); '' is a blank")
    group.add_argument("--all-failed", action="store_true", help="there are no survivors")
    words(group, "--unknown", "LABEL", "marks a failure whose cause is not known")
    words(
        parser,
        "--model",
        "[CAUSE=]NAME",
        f"for every cause or for one, which need not have occurred: {shared.MODELS} (default ig-aft)",
    )
    parser.add_argument(
        "--formula", help="such as 'age + C(site)'; by default every other column, and '1' for none"
    )
    words(parser, "--cause-formula", "CAUSE=FORMULA", "in place of --formula for one cause")
    words(parser, "--fixed", "CAUSE:NAME=X", "hold a cause's parameter, as in wear:shape=2")
    parser.add_argument("--robust", action="store_true", help="sandwich standard errors")
    parser.add_argument("--cluster", metavar="COL", help="groups of rows that are not independent")
    parser.add_argument(
        "--profile", action="store_true", help="add likelihood-ratio bounds for the coefficients"
    )
    without(parser)
    shared.use(parser)
    shared.times(
        parser, "--times", help="at which to give incidences and survival; by default the last seen"
    )
    parser.add_argument("--plot", metavar="PNG", help="draw the incidences over Aalen-Johansen")
    shared.method(parser)
    shared.report(parser)
    shared.saving(parser)
    shared.reading(parser)
