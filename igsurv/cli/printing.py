"""Results on standard output, and remarks on standard error."""

import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from igsurv.fitters.base import Fitter, print_for_command_line
from igsurv.fitters.catalogue import name_of
from igsurv.io import output
from igsurv.notices import for_command_line


def emit(
    args: Namespace, table: pd.DataFrame, facts: Mapping[str, object] | None = None, name: str = ""
) -> None:
    """JSON puts the table beside the facts; CSV has only the table."""
    if args.format == "json":
        sys.stdout.write(output.to_json(table if facts is None else {**facts, name: table}))
    else:
        sys.stdout.write((output.to_csv if args.format == "csv" else output.to_text)(table))


def ranking(args: Namespace, table: pd.DataFrame) -> None:
    """Models by their rank. On a terminal their notes, which can be long, go below the table."""
    table = table.assign(note=table["note"].map(for_command_line))
    if args.format != "table":
        emit(args, table.reset_index())
        return
    emit(args, table.drop(columns="note").reset_index())
    for text, rows in table[table["note"] != ""].groupby("note", sort=False):
        print(f"\n{', '.join(rows.index)}: {text}")


def facts(model: Fitter) -> dict[str, object]:
    """What JSON output says of a fit, beside its table."""
    status = {"model": name_of(model), "status": model.status_, "at_boundary": model.at_boundary_}
    return status | {"log_likelihood": model.log_likelihood_, "AIC": model.AIC_, "BIC": model.BIC_}


def summary(model: Fitter) -> None:
    """Print the model's own summary, with its advice in flags."""
    print_for_command_line(model)


def coefficients(args: Namespace, model: Any) -> pd.DataFrame:
    """Their table, with any bounds of --profile. For a terminal, print those after the summary."""
    estimates = model.summary
    if estimates.index.nlevels == 1:
        estimates = estimates.rename_axis("param")
    bounds = model.profile_ci().add_prefix("profile ") if args.profile else estimates[[]]
    table = estimates.join(bounds.set_axis(estimates.index)).reset_index()
    if args.format == "table":
        summary(model)
        if args.profile:
            emit(args, table[[*estimates.index.names, "coef", *bounds]])
            print()
    return table


def coefficients_and_answers(args: Namespace, model: Fitter, answers: pd.DataFrame | None) -> None:
    """CSV holds one table: the answers, if any were asked for."""
    table = coefficients(args, model)
    if args.format == "json":
        predictions = {} if answers is None else {"predictions": answers}
        emit(args, table, facts(model) | predictions, "coefficients")
    elif answers is not None:
        emit(args, answers)
    elif args.format == "csv":
        emit(args, table)


def by_subject(parts: list[pd.DataFrame], subjects: pd.DataFrame, *labels: str) -> pd.DataFrame:
    """Predictions in one table, with each subject's rows together; and say their method."""
    say_method(*parts)
    table = pd.concat(parts).set_index("subject").loc[subjects.index].rename_axis("subject")
    return table.reset_index()[["subject", *labels, "at", "estimate", "se", "lower", "upper"]]


def note(args: Namespace, text: str) -> None:
    """Say what was assumed, and keep it for the report."""
    text = for_command_line(text)
    args.notes.append(text)
    print(f"igsurv: note: {text}", file=sys.stderr)


def verdict(sentences: Callable[[], list[str]]) -> None:
    """Last, and on standard error. The results are sent first, since rivals take time to fit."""
    sys.stdout.flush()
    headline, *findings = sentences()
    print(f"igsurv: verdict: {headline}", *findings, sep="\nigsurv:   ", file=sys.stderr)


def say_method(*results: pd.DataFrame) -> None:
    """On standard error, so that the table keeps its columns."""
    methods = dict.fromkeys(result.attrs["method"] for result in results)
    print(f"igsurv: note: The intervals' method is {' and '.join(methods)}.", file=sys.stderr)
