"""The flags of ``igsurv predict``."""

import argparse

from igsurv.cli.arguments import shared

PURPOSE = "predict from a saved model, with intervals"
EXAMPLES = [
    "model.json celsius=130 --kind quantile --at 0.01 0.1",
    "model.json new.csv --times 1000 5000",
    "model.json new.csv --kind quantile --at 0.1 --id serial",
]
# The kinds that any lifetime has. They are spelt out, since help must not import the engine.
KINDS = ["survival", "cdf", "hazard", "cumulative_hazard", "rmst", "quantile", "mean"]


def without(parser: argparse.ArgumentParser) -> None:
    """The causes to design out."""
    parser.add_argument(
        "--without",
        nargs="+",
        action="extend",
        metavar="CAUSE",
        help="predict as if these causes were designed out, which assumes that they are independent",
    )


def add(parser: argparse.ArgumentParser) -> None:
    """Give the command's parser its flags."""
    parser.add_argument("model", metavar="MODEL", help="a file written by --save")
    parser.add_argument(
        "subjects",
        metavar="FILE",
        nargs="*",
        help="the subjects, or conditions as in --use; not needed without covariates",
    )
    shared.use(parser)
    parser.add_argument(
        "--kind",
        choices=[*KINDS, "cured", "incidence"],
        help="by default survival at the times given, or else the median",
    )
    shared.times(parser, "--at", "--times", help="times, or for a quantile the fractions failed")
    parser.add_argument("--after", metavar="COL", help="how long each subject has survived so far")
    parser.add_argument(
        "--id", metavar="COL", help="names the subjects; by default they are numbered from 1"
    )
    parser.add_argument(
        "--remaining",
        action="store_true",
        help="for a model from igsurv wear: FILE holds readings, and each unit's remaining life is given",
    )
    parser.add_argument("--cause", help="of a competing-risks model, for its incidence or hazard")
    without(parser)
    shared.units(parser)
    shared.method(parser)
    shared.reading(parser)
