"""``igsurv plan``."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import pandas as pd

from igsurv.cli import conditions, fixed, flags
from igsurv.errors import DataError, listing
from igsurv.fitters.base import Fitter, fit_of
from igsurv.model.model import template
from igsurv.studies.planning.commands import shared as planning
from igsurv.studies.planning.life_test import plan_test
from igsurv.studies.planning.values import PlanningValues


def _rows(
    words: Iterable[str], covariates: conditions.Covariates | None, flag: str
) -> pd.DataFrame:
    """Values paired in order; a single one goes in every row. Without ``covariates``, any numbers."""
    if covariates is None:
        covariates = dict.fromkeys(word.partition("=")[0] for word in words)
    given = conditions.parse(words, covariates)
    rows = max(map(len, given.values()), default=1)
    if any(len(values) not in (1, rows) for values in given.values()):
        raise DataError(f"In {flag}, give each name one value, or the same number of them.")
    columns = {name: values * (rows // len(values)) for name, values in given.items()}
    return pd.DataFrame(columns, index=range(rows))


def _member(family: Any, values: dict[str, float]) -> Any:
    names = {p.name.rstrip("_"): p.name for p in template(family).declared_parameters()}
    if sorted(name.rstrip("_") for name in values) != sorted(names):
        raise DataError(
            f"--values should give {listing(list(names), 12)}; or else the shape alone, with a --guess."
        )
    return family(**{names[name.rstrip("_")]: value for name, value in values.items()})


def _planning_values(args: Namespace) -> Any:
    model, values = planning.family(args), fixed.pairs(args.values, "--values")
    stated = args.guess or args.formula or args.slopes
    if not isinstance(model, type):
        if values or (stated and isinstance(model, Fitter)):
            raise DataError(
                "A saved model brings its own values, so it takes no --values, --guess, --formula "
                "or --slopes."
            )
    elif not any(word.startswith("time=") for guess in args.guess or [] for word in guess):
        model, values = _member(model, values), {}
    if not stated:
        return model
    if not args.guess:
        raise DataError("Say at which stress life is as stated, as in --guess celsius=50.")
    guesses = pd.concat([_rows(words, None, "--guess") for words in args.guess], ignore_index=True)
    if guesses.isna().any(axis=None):
        raise DataError("Each --guess must give the same names.")
    slopes: Any = fixed.pairs(args.slopes, "--slopes")
    return PlanningValues(model, guesses, values, args.formula, slopes)


def _one_or_each(words: list[list[float]] | None) -> Any:
    values = flags.numbers(words) or [0]
    return values[0] if len(values) == 1 else values


def run(args: Namespace) -> int:
    """Judge a life test before it is run."""
    values = _planning_values(args)
    covariates = fit_of(values).schema.covariates if isinstance(values, Fitter) else None
    plan = plan_test(
        values,
        _one_or_each(args.units),
        _one_or_each(args.test_time),
        levels=_rows(args.levels or [], covariates, "--levels"),
        use=_rows(args.use or [], covariates, "--use"),
        p=args.quantile,
        known=args.known,
        min_units=_one_or_each(args.min_units),
        alpha=args.alpha,
        n_simulations=args.simulations,
        random_state=args.seed,
    )
    planning.save(args, plan)
    planning.print_life_test(args, plan)
    return 0
