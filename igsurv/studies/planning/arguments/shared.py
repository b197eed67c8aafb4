"""Flags that the commands for planning a test share."""

import argparse


def family(parser: argparse.ArgumentParser) -> None:
    """The family, or a saved model."""
    parser.add_argument(
        "--model",
        required=True,
        metavar="NAME",
        help="a family, such as weibull, lognormal, ig, gamma or exponential; or a file written by --save",
    )


def known_shape(parser: argparse.ArgumentParser) -> None:
    """A family whose shape is known, and the confidence of what follows from it."""
    family(parser)
    parser.add_argument(
        "--fixed",
        nargs="+",
        action="extend",
        metavar="NAME=X",
        help="the known shape, such as shape=2, sigma=0.5, or for ig phi=4 (lambda / mu)",
    )
    parser.add_argument("--confidence", type=float, help="one-sided (default 0.95)")


def save(parser: argparse.ArgumentParser) -> None:
    """Where the result goes."""
    parser.add_argument("--save", metavar="JSON", help="write the result, for igsurv show")
