"""The keyword options of every ``fit``, and their translation for the engine."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from igsurv.errors import DataError, require_choice, suggestion
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model
from igsurv.estimation.problem import Label, Settings
from igsurv.special.arrays import Array

Terms = str | Sequence[Hashable]


class FitOptions(TypedDict, total=False):
    """See `RegressionFitter.fit`."""

    formula: str | None
    ancillary: bool | Terms | pd.DataFrame | None
    regressors: Mapping[str, Terms | None] | None
    fit_intercept: bool | None
    weights_col: Hashable
    entry_col: Hashable
    robust: bool
    cluster_col: Hashable
    fixed: Mapping[Any, Any] | None
    initial_point: Any
    timeline: Any
    show_progress: bool
    fit_options: Mapping[str, Any] | None


def check_names(options: Mapping[str, Any]) -> None:
    """Refuse an unknown keyword."""
    for name in options.keys() - FitOptions.__annotations__.keys():
        raise TypeError(
            f"fit has no option {name!r}. {suggestion(name, FitOptions.__annotations__)}"
        )


def is_robust(options: Mapping[str, Any]) -> bool:
    """Whether the options ask for a sandwich variance, as clusters do."""
    return bool(options.get("robust")) or options.get("cluster_col") is not None


def block_terms(model: Model, others: list[Hashable], options: FitOptions) -> list[Terms]:
    """Each block's formula or columns, given the columns that hold no response."""
    formula, ancillary, regressors = (
        options.get("formula"),
        options.get("ancillary"),
        options.get("regressors") or {},
    )
    names = [block.name for block in model.blocks]
    for name in regressors:
        require_choice("block", name, names)
    if formula is not None and names[0] in regressors:
        raise ValueError(f"Both formula and regressors describe {names[0]!r}. Give one of them.")
    if formula is not None and not isinstance(formula, str):
        raise TypeError("formula must be a string, such as 'age + sex'.")
    chosen = {name: others if terms is None else terms for name, terms in regressors.items()}
    first = chosen.get(names[0], others if formula is None else formula)
    rest: Any = (
        first if ancillary is True else [] if ancillary is None or ancillary is False else ancillary
    )
    return [first, *(chosen.get(name, rest) for name in names[1:])]


def join(frame: pd.DataFrame, extra: pd.DataFrame | None) -> pd.DataFrame:
    """Add the columns of an ancillary frame, row for row."""
    if extra is None:
        return frame
    if len(extra) != len(frame):
        raise DataError(f"ancillary has {len(extra):,} rows and the data have {len(frame):,}.")
    if not extra.index.equals(frame.index) and extra.index.sort_values().equals(
        frame.index.sort_values()
    ):
        raise DataError("ancillary has the data's rows in another order. Reindex it to match.")
    joined = frame.copy(deep=False)
    for name in extra.columns:
        if name not in frame:
            joined[name] = extra[name].array
        elif not frame[name].reset_index(drop=True).equals(extra[name].reset_index(drop=True)):
            raise DataError(f"Column {name!r} differs between the data and ancillary. Rename one.")
    return joined


def _by_label(given: Mapping[Any, Any], labels: list[Label], option: str) -> dict[Label, float]:
    """Values keyed by (block, covariate), by block and then covariate, or by block alone."""
    values: dict[Label, Any] = {}
    for key, value in given.items():
        block = key[0] if isinstance(key, tuple) else key
        require_choice(f"block in {option}", block, dict.fromkeys(b for b, _ in labels))
        own = [name for b, name in labels if b == block]
        if isinstance(key, tuple):
            values[key] = value
        elif isinstance(value, Mapping | pd.Series):
            values.update({(block, name): x for name, x in value.items()})
        elif np.ndim(value) == 0:
            values[block, INTERCEPT] = value
        elif len(value) == len(own):
            values.update({(block, name): x for name, x in zip(own, value, strict=True)})
        else:
            raise ValueError(
                f"{option} gives {len(value)} values for {block!r}, which has {len(own)}."
            )
    for block, name in values:
        require_choice(
            f"covariate of {block!r} in {option}", name, [n for b, n in labels if b == block]
        )
    return {label: float(value) for label, value in values.items()}


def _fixed(given: Mapping[Any, Any], model: Model, labels: list[Label]) -> dict[Label, float]:
    fixed = _by_label(given, labels, "fixed")
    # An edge is a legal value wherever a block is simply that parameter's logarithm.
    edges = {
        ((model.edge_block(j), INTERCEPT), np.inf if p.edge else -np.inf)
        for j, p in enumerate(model.parameters)
        if p.edge is not None and model.edge_block(j) == p.name.rstrip("_") + "_"
    }
    for label, value in fixed.items():
        if not np.isfinite(value) and (label, value) not in edges:
            raise ValueError(f"fixed gives {label} the value {value}, which is outside its domain.")
    return fixed


def settings(
    options: FitOptions, model: Model, labels: list[Label], penalizer: Array, l1_ratio: float
) -> Settings:
    """The engine's settings."""
    tuning = dict(options.get("fit_options") or {})
    for name in tuning:
        require_choice("entry of fit_options", name, ["maxiter", "max_iter"])
    penalizer = np.array(penalizer, dtype=float)
    if penalizer.ndim and penalizer.shape != (len(labels),):
        raise ValueError(
            f"penalizer needs one number, or one for each of the {len(labels)} coefficients."
        )
    if not (np.isfinite(penalizer) & (penalizer >= 0)).all() or not 0 <= l1_ratio <= 1:
        raise ValueError("penalizer must be 0 or more, and l1_ratio must lie between 0 and 1.")
    given = options.get("fixed")
    return Settings(
        fixed=_fixed({} if given is None else given, model, labels),
        penalizer=penalizer,
        l1_ratio=l1_ratio,
        robust=is_robust(options),
        most_steps=int(tuning.get("maxiter", tuning.get("max_iter", Settings.most_steps))),
        verbose=bool(options.get("show_progress")),
    )


def initial_point(given: Any, labels: list[Label], fixed: Mapping[Label, float]) -> Array:
    """Starting coefficients in the order of ``labels``, or None."""
    if given is None:
        return None
    if isinstance(given, Mapping) or isinstance(getattr(given, "index", None), pd.MultiIndex):
        values = _by_label(given, labels, "initial_point")
        given = [values.get(label, 0.0) for label in labels]
    start = np.array(given, dtype=float)
    if start.shape != (len(labels),):
        raise ValueError(f"initial_point needs {len(labels)} values, in the order of params_.")
    start[[label in fixed for label in labels]] = 0.0
    if not np.isfinite(start).all():
        raise ValueError("initial_point must be finite, and inside each parameter's domain.")
    return start
