"""What the commands for planning a test share: the family that --model names, and their output."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from igsurv.cli import flags, printing
from igsurv.distributions import Distribution
from igsurv.errors import DataError
from igsurv.fitters.catalogue import fitter_for
from igsurv.fitters.saving import from_json
from igsurv.inputs import times_array
from igsurv.studies.planning.demonstration import DemonstrationPlan
from igsurv.studies.planning.life_test_plan import LifeTestPlan
from igsurv.studies.planning.saved import Saved, to_json


def family(args: Namespace) -> Any:
    """The class that --model names, or the fit or distribution in its file."""
    path = Path(args.model)
    if not (path.suffix or path.is_file()):
        found = fitter_for(args.model).family
        if not isinstance(found, type):
            raise DataError(f"--model {args.model} is no fixed family. Give a saved fit of it.")
        return found
    if args.save and Path(args.save).resolve() == path.resolve():
        raise DataError(f"--save would overwrite the model {args.model!r}. Choose another name.")
    loaded = from_json(path)
    if isinstance(loaded, Saved):
        raise DataError(f"{args.model!r} holds a plan, and no model. igsurv show prints it.")
    return loaded


def save(args: Namespace, result: Distribution | Saved) -> None:
    """Write the result, if --save asks for that."""
    if args.save:
        to_json(result, args.save)


def _facts(plan: Saved) -> dict[str, object]:
    found = {x.name: getattr(plan, x.name) for x in fields(plan) if not x.name.startswith("_")}
    return {name: repr(x) if isinstance(x, Distribution) else x for name, x in found.items()}


def print_distribution(
    args: Namespace, life: Distribution, confidence: float | None = None
) -> None:
    """Its usual quantiles, mean and survival; with a ``confidence``, as lower bounds."""
    times = times_array(flags.numbers(args.at) or [], "--times")
    rows = [
        *((name, np.nan, life.ppf(p)) for name, p in (("B1", 0.01), ("B10", 0.1), ("median", 0.5))),
        ("mean", np.nan, life.mean()),
        *(("survival", time, life.sf(time)) for time in times),
    ]
    table = pd.DataFrame(rows, columns=["quantity", "time", "lower" if confidence else "value"])
    values = {p.name.rstrip("_"): value for p, value in life.parameter_items()}
    facts: dict[str, object] = {"family": type(life).__name__, "parameters": values}
    heading = repr(life)
    if confidence:
        facts["confidence"] = confidence
        heading = f"Lower {100 * confidence:g}% bounds, if the shape is right: {heading}"
    if args.format == "table":
        print(heading)
        table["time"] = ["" if np.isnan(time) else f"{time:g}" for time in table["time"]]
    printing.emit(args, table, facts, "life")


def print_demonstration(args: Namespace, plan: DemonstrationPlan, products: list[float]) -> None:
    """CSV repeats the plan beside each chance of passing."""
    chances = plan.chances.reset_index()
    asked = pd.DataFrame(
        {"pass_probability": map(plan.pass_probability, products), chances.columns[1]: products}
    )
    if args.format == "table":
        print(plan)
        if products:
            print("\nThe products asked about:")
            printing.emit(args, asked)
        return
    table = pd.concat([chances, asked], ignore_index=True) if products else chances
    if args.format == "csv":
        shown = ("units", "test_time", "failures", "confidence")
        table = table.assign(**{name: getattr(plan, name) for name in shown})
    printing.emit(args, table, _facts(plan), "chances")


def print_life_test(args: Namespace, plan: LifeTestPlan) -> None:
    """Without its warning, which went to standard error. CSV repeats the precision at each level."""
    if args.format == "table":
        print(replace(plan, warning=""))
        return
    table = plan.levels
    if args.format == "csv":
        shown = ("quantile", "se", "factor", "simulated_factor", "too_few", "no_maximum")
        table = table.assign(**{name: getattr(plan, name) for name in shown})
    printing.emit(
        args, table, _facts(plan) | {"parameters": plan.parameters.reset_index()}, "levels"
    )
