"""Competing causes as they are typed, and as a file holds them."""

from argparse import Namespace
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from igsurv.cli import printing
from igsurv.cli.commands.predict import of_subjects
from igsurv.errors import DataError, suggestion
from igsurv.io.roles import Table
from igsurv.studies.competing.fitter import INDEPENDENCE, CompetingRisksFitter

# What the column of causes is given where --event decides.
_SURVIVED, _BLANK = "(survived)", ""


def named(typed: str, causes: Iterable[Hashable]) -> Hashable:
    """The cause that was meant."""
    causes = list(causes)
    for cause in causes:
        if str(cause) == typed:
            return cause
    raise DataError(f"There is no cause {typed!r}. {suggestion(typed, map(str, causes))}")


def _text(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if whole else str(value).strip()


def labels(args: Namespace) -> dict[str, Any]:
    """The labels of survivors and of unknown causes, as options of the fit."""
    if sum(map(bool, (args.event, args.censored, args.all_failed))) > 1:
        raise DataError("Give only one of --event, --censored and --all-failed.")
    if args.event:
        return {"censored": _SURVIVED, "unknown": [_BLANK, *(args.unknown or [])]}
    censored = args.censored or ["0"]
    censored = censored[0] if len(censored) == 1 else censored
    return {"censored": None if args.all_failed else censored, "unknown": args.unknown}


def code(args: Namespace, table: Table) -> None:
    """Make the column of causes text, which also tells of survivors if --event does."""
    causes = table.frame[args.cause].astype(object).map(_text, na_action="ignore")
    blank = causes.isna()
    if args.event:
        failed = table.frame[args.event] == 1
        if count := np.count_nonzero(blank & failed):
            table.notes.append(f"The cause of {count:,} of the failures is blank, so not known.")
        causes = causes.fillna(_BLANK).where(failed, _SURVIVED)
    elif _BLANK in (*(args.censored or []), *(args.unknown or [])):
        causes = causes.fillna(_BLANK)
    elif blank.any() and not args.drop_missing:
        raise DataError(
            f"Column {args.cause!r} is blank on line {causes.index[blank][0]}. Give --censored '' "
            "if such units did not fail, --unknown '' if they did, or --event if a column tells."
        )
    table.frame[args.cause] = causes


def designed_out(args: Namespace, model: CompetingRisksFitter) -> CompetingRisksFitter:
    """The model without the causes after --without, if any."""
    if not args.without:
        return model
    printing.note(args, f"Answers without {', '.join(args.without)} are what-ifs. {INDEPENDENCE}")
    return model.without(*(named(word, model.causes_) for word in args.without))


def predictions(args: Namespace, model: CompetingRisksFitter, kind: str) -> pd.DataFrame:
    """For ``igsurv predict``."""
    model = designed_out(args, model)
    if args.cause is None:
        return of_subjects(args, model, kind)
    return of_subjects(
        args, model, args.kind or "incidence", cause=named(args.cause, model.causes_)
    )
