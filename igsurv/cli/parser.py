"""The command line's arguments. Nothing heavy is imported here."""

import argparse
import re
from typing import NoReturn

from igsurv import __version__
from igsurv.fitters import catalogue

MODELS = ", ".join(catalogue.MODELS) + ", or a spline's scale and knots, as in spline-odds-2"
_DATA = "motorettes.csv --duration hours --event failed"
_COMMANDS = {
    "fit": (
        "fit a model and print its summary",
        [
            f"{_DATA} --formula 'arrhenius(celsius)'",
            f"{_DATA} --model weibull --save model.json --report out.html",
            "trial.xlsx --start enrolled --end last_seen --event status --event-value 2",
        ],
    ),
    "compare": (
        "rank models by AIC",
        [_DATA, f"{_DATA} --models ig-aft weibull egeng --format csv"],
    ),
    "gof": (
        "test whether a model fits",
        [_DATA, f"{_DATA} --model weibull --test ad --n-boot 2000"],
    ),
    "predict": (
        "predict from a saved model, with intervals",
        [
            "model.json new.csv --times 1000 5000",
            "model.json new.csv --kind quantile --at 0.1 --id serial",
        ],
    ),
    "standby": (
        "predict for standby systems from units tested hot and warm",
        ["units.csv --duration hours --event failed --units 4 --times 500 1000"],
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"igsurv: {message} (see '{self.prog} --help').\n")


def _numbers(text: str) -> list[float]:
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text) and re.search(r",0", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is unclear: write numbers without thousands separators, with a point for "
            "decimals and a space between them"
        )
    try:
        return [float(word) for word in text.split(",") if word]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (detected unless given)")
    group.add_argument(
        "--drop-missing",
        action="store_true",
        help="drop rows with a missing value, and say how many",
    )
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--delimiter", help="one character, or 'tab'")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--sheet", help="of a workbook; by default the first")
    parser.add_argument(
        "--format", choices=["table", "csv", "json"], default="table", help="of the results"
    )
    parser.add_argument("--alpha", type=float, help="one minus the confidence level (default 0.05)")


def _outcome(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, Parquet or Feather; - for standard input"
    )
    group = parser.add_argument_group("the outcome")
    group.add_argument("--duration", metavar="COL", help="time of failure or censoring")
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
        help="what means an event; may be repeated",
    )
    group.add_argument("--weights", metavar="COL", help="counts of identical units")
    group.add_argument("--entry", metavar="COL", help="time of coming under observation")
    return group


def _regression(parser: argparse.ArgumentParser) -> None:
    group = _outcome(parser)
    group.add_argument(
        "--upper",
        metavar="COL",
        help="for interval censoring; --duration is then the lower bound, and a blank bound is open",
    )
    group.add_argument(
        "--background", metavar="COL", help="expected hazard at the row's time, to model the excess"
    )
    parser.add_argument(
        "--formula", help="such as 'age + C(site)'; by default every other column, and '1' for none"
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


def _times(parser: argparse.ArgumentParser, *names: str, help: str) -> None:
    parser.add_argument(*names, dest="at", nargs="+", type=_numbers, metavar="X", help=help)


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = _Parser(
        prog="igsurv",
        description="Parametric survival and reliability analysis, built around the inverse Gaussian.",
        epilog=f"example:\n  igsurv fit {_DATA}\n\nexit codes: 0 done, 1 the fit has no maximum, 2 bad input",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"igsurv {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    fit, compare, gof, predict, standby = (
        commands.add_parser(
            name,
            help=purpose,
            description=purpose.capitalize() + ".",
            formatter_class=parser.formatter_class,
            allow_abbrev=False,
            epilog="examples:\n" + "\n".join(f"  igsurv {name} {example}" for example in examples),
        )
        for name, (purpose, examples) in _COMMANDS.items()
    )
    for command in (fit, compare, gof):
        _regression(command)
    for command in (fit, gof):
        command.add_argument(
            "--model", default="ig-aft", metavar="NAME", help=f"one of {MODELS} (default ig-aft)"
        )
        command.add_argument(
            "--left-censored",
            action="store_true",
            help="a row without an event failed before its time",
        )

    fit.add_argument("--robust", action="store_true", help="sandwich standard errors")
    fit.add_argument("--cluster", metavar="COL", help="groups of rows that are not independent")
    fit.add_argument(
        "--penalizer", type=float, default=0.0, help="strength of an elastic-net penalty"
    )
    fit.add_argument("--l1-ratio", type=float, default=0.0, help="the lasso's share of it")
    fit.add_argument(
        "--report", metavar="HTML", help="write a page with plots, a comparison and a test of fit"
    )

    compare.add_argument(
        "--models",
        nargs="+",
        metavar="NAME",
        help=f"some of {MODELS}; or extrapolation, the usual set",
    )
    gof.add_argument(
        "--test",
        default="auto",
        choices=["auto", "rrn", "censored", "regression", "ad", "cvm", "ks"],
        help="by default the test that suits the data",
    )
    gof.add_argument("--bins", type=int, help="the number of cells")
    gof.add_argument("--seed", type=int, default=0)
    gof.add_argument("--jobs", type=int, help="processes for the bootstrap")
    for command in (compare, gof):
        command.add_argument("--n-boot", type=int, help="bootstrap samples for the p-value")
        command.add_argument(
            "--rounding", choices=["up", "nearest", "down"], help="how the times were rounded"
        )
        command.add_argument(
            "--resolution", type=float, metavar="STEP", help="to what; by default it is inferred"
        )

    predict.add_argument("model", metavar="MODEL", help="a file written by --save")
    predict.add_argument(
        "file", metavar="FILE", nargs="?", help="the subjects; not needed without covariates"
    )
    predict.add_argument(
        "--kind",
        choices=[
            "survival",
            "cdf",
            "hazard",
            "cumulative_hazard",
            "rmst",
            "quantile",
            "mean",
            "cured",
        ],
        help="by default survival at the times given, or else the median",
    )
    _times(predict, "--at", "--times", help="times, or for a quantile the fractions failed")
    predict.add_argument("--after", metavar="COL", help="how long each subject has survived so far")
    predict.add_argument(
        "--id", metavar="COL", help="names the subjects; by default they are numbered from 1"
    )

    _outcome(standby).add_argument(
        "--condition", default="condition", metavar="COL", help="hot or warm"
    )
    standby.add_argument("--hot", default="hot", metavar="LABEL")
    standby.add_argument("--warm", default="warm", metavar="LABEL")
    standby.add_argument(
        "--family", default="ig", metavar="NAME", help="such as weibull (default ig)"
    )
    _times(
        standby, "--times", help="at which to give reliability; by default the mean life is given"
    )
    for command in (predict, standby):
        command.add_argument(
            "--units", type=int, default=2, help="the largest standby system (default 2)"
        )
        command.add_argument(
            "--method",
            default="auto",
            choices=["auto", "wald", "profile", "calibrated"],
            help="of the intervals; by default the simplest that holds its level",
        )
    for command in (fit, standby):
        command.add_argument("--save", metavar="JSON", help="write the fitted model")
        command.add_argument(
            "--keep-rows",
            action="store_true",
            help="save the rows too, without which predict can give only Wald intervals",
        )
    for command in (fit, compare, gof, predict, standby):
        _reading(command)
    return parser
