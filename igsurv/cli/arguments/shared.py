"""Flags that several commands take."""

import argparse
import re

from igsurv.fitters import catalogue

MODELS = ", ".join(catalogue.MODELS) + ", or a spline's scale and knots, as in spline-odds-2"
DATA = "motorettes.csv --duration hours --event failed"


def numbers(text: str) -> list[float]:
    """One word of a list of numbers, which may hold several with commas between."""
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text) and re.search(r",0", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is unclear: write numbers without thousands separators, with a point for "
            "decimals and a space between them"
        )
    if "=" in text:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number; conditions go after --use")
    try:
        return [float(word) for word in text.split(",") if word]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def result_format(parser: argparse.ArgumentParser) -> None:
    """How results are written."""
    parser.add_argument(
        "--format", choices=["table", "csv", "json"], default="table", help="of the results"
    )


def reading(parser: argparse.ArgumentParser, alpha: bool = True) -> None:
    """How the file is read, and how results are written."""
    group = parser.add_argument_group("reading the file (detected unless given)")
    group.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COL=VALUE",
        help="use only these rows, as in PARAMCD=OS; repeat it for another column, which must "
        "match too, or for another value",
    )
    group.add_argument(
        "--drop-missing",
        action="store_true",
        help="drop rows with a missing value, and say how many",
    )
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--delimiter", help="one character, or 'tab'")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--sheet", help="of a workbook, or a file in an archive, if several fit")
    group.add_argument(
        "--names",
        nargs="+",
        metavar="COL",
        help="for a file with no header: a name for every column, in order",
    )
    group.add_argument(
        "--as-codes",
        action="append",
        default=[],
        metavar="COL",
        help="read a labelled column as its codes; may be repeated",
    )
    group.add_argument(
        "--missing-label",
        action="append",
        default=[],
        metavar="LABEL",
        help="a word, code or value label that means missing; may be repeated",
    )
    group.add_argument("--catalog", metavar="FILE", help="the sas7bcat file with SAS value labels")
    group.add_argument(
        "--max-unpacked-mb",
        type=float,
        metavar="MB",
        help="of an archive or workbook (default 250)",
    )
    result_format(parser)
    if alpha:
        parser.add_argument(
            "--alpha", type=float, help="one minus the confidence level (default 0.05)"
        )


def outcome(parser: argparse.ArgumentParser, optional: bool = False) -> argparse._ArgumentGroup:
    """The file, and the columns that say what became of each unit."""
    parser.add_argument(
        "file",
        nargs="?" if optional else None,
        metavar="FILE",
        help="text, a workbook, SAS, Stata, SPSS, Parquet, Feather or a zip; - for standard input",
    )
    group = parser.add_argument_group("the outcome")
    group.add_argument(
        "--duration", metavar="COL", help="time of failure or censoring; 2172+ is censored"
    )
    group.add_argument(
        "--clock-unit",
        choices=["hours", "minutes", "seconds", "days"],
        help="in which to count h:mm:ss; 12:30 is h:mm with hours, and mm:ss with minutes",
    )
    group.add_argument(
        "--start", metavar="COL", help="with --end: dates from which to compute it, in days"
    )
    group.add_argument("--end", metavar="COL")
    order = group.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_const", const=True, help="01/02 is in February")
    order.add_argument(
        "--month-first",
        action="store_const",
        const=False,
        dest="day_first",
        help="01/02 is in January",
    )
    group.add_argument(
        "--event",
        metavar="COL",
        help="1/0, true/false, yes/no, failed/censored, F/S, dead/alive or Exact/Left/Right/Interval",
    )
    group.add_argument(
        "--event-value",
        action="append",
        metavar="VALUE",
        help="the code or label that means an event; may be repeated",
    )
    group.add_argument("--weights", metavar="COL", help="counts of identical units")
    group.add_argument("--entry", metavar="COL", help="time of coming under observation")
    return group


def regression(parser: argparse.ArgumentParser) -> None:
    """The outcome, and a regression's covariates, cure and frailty."""
    group = outcome(parser)
    group.add_argument(
        "--upper",
        metavar="COL",
        help="for interval censoring; --duration is then the lower bound, and a blank bound is open",
    )
    for kind in ("left", "interval"):
        group.add_argument(
            f"--{kind}-label",
            action="append",
            metavar="VALUE",
            help=f"the code of --event that means {kind} censored; may be repeated",
        )
    group.add_argument(
        "--background", metavar="COL", help="expected hazard at the row's time, to model the excess"
    )
    parser.add_argument(
        "--formula", help="such as 'age + C(site)'; by default every other column, and '1' for none"
    )
    parser.add_argument(
        "--ancillary", metavar="FORMULA", help="the terms of the other parameters, such as a shape"
    )
    group = parser.add_argument_group(
        "cure and frailty (compare adds them beside each plain model)"
    )
    group.add_argument("--cure", choices=["mixture", "promotion"], help="let a share never fail")
    group.add_argument("--cure-formula", metavar="FORMULA", help="the covariates of that share")
    group.add_argument(
        "--frailty", choices=["inverse_gaussian", "gamma"], help="a factor on each group's hazard"
    )
    group.add_argument("--group", metavar="COL", help="which rows share that factor")


def times(parser: argparse._ActionsContainer, *names: str, help: str) -> None:
    """A list of numbers, under ``args.at``."""
    parser.add_argument(*names, dest="at", nargs="+", type=numbers, metavar="X", help=help)


def model(parser: argparse.ArgumentParser) -> None:
    """Which model to fit."""
    parser.add_argument(
        "--model",
        metavar="NAME",
        help=f"one of {MODELS}; or best, the lowest AIC among the fits that have a maximum "
        "(default ig-aft)",
    )
    parser.add_argument("--models", nargs="+", metavar="NAME", help="the candidates for best")
    parser.add_argument(
        "--mixture",
        nargs="+",
        metavar="NAME",
        help="in place of --model: the families of a mixed population, such as weibull weibull; "
        "--cure mixture adds a share that never fails",
    )
    parser.add_argument(
        "--fixed",
        nargs="+",
        action="extend",
        metavar="NAME=X",
        help="hold a parameter at its own value, as in shape=2, or a coefficient at the value that "
        "the summary would print, as in age=0 or sigma:age=0",
    )
    parser.add_argument(
        "--left-censored", action="store_true", help="a row without an event failed before its time"
    )
    parser.add_argument(
        "--id",
        metavar="COL",
        help="for step stress or other covariates that change: the unit, which has a row for each "
        "step, from --entry to --duration",
    )


def use(parser: argparse.ArgumentParser) -> None:
    """The conditions to predict at."""
    parser.add_argument(
        "--use",
        nargs="+",
        action="extend",
        metavar="NAME=X",
        help="conditions, such as celsius=130 or celsius=130,150; other covariates are typical",
    )


def test_of_fit(parser: argparse.ArgumentParser) -> None:
    """How a p-value is found."""
    parser.add_argument(
        "--simulations", "--n-boot", type=int, help="bootstrap samples for the p-value"
    )
    parser.add_argument(
        "--rounding", choices=["up", "nearest", "down"], help="how the times were rounded"
    )
    parser.add_argument(
        "--resolution", type=float, metavar="STEP", help="to what; by default it is inferred"
    )


def units(parser: argparse.ArgumentParser) -> None:
    """The size of a standby system."""
    parser.add_argument(
        "--units", type=int, default=2, help="the largest standby system (default 2)"
    )


def method(parser: argparse.ArgumentParser) -> None:
    """How intervals are found."""
    parser.add_argument(
        "--method",
        default="auto",
        choices=["auto", "wald", "profile", "calibrated"],
        help="of the intervals; by default the simplest that holds its level",
    )


def report(parser: argparse.ArgumentParser) -> None:
    """Where the page goes."""
    parser.add_argument(
        "--report", metavar="HTML", help="write a page with the verdict, answers and plots"
    )


def saving(parser: argparse.ArgumentParser) -> None:
    """Where the fitted model goes."""
    parser.add_argument("--save", metavar="JSON", help="write the fitted model")
    parser.add_argument(
        "--keep-rows",
        action="store_true",
        help="save the rows too, for tests of fit and plots of the data",
    )
