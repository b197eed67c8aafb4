"""The keyword options of every ``fit``, and their translation for the engine."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing, require_choice, suggestion
from igsurv.estimation.columns import as_frame
from igsurv.estimation.design import INTERCEPT
from igsurv.estimation.models import Model
from igsurv.estimation.problem import Label, Settings
from igsurv.inputs import is_unlabelled, matched

Terms = str | Sequence[Hashable]
# lifelines hands these to scipy. They tune its optimisers, whereas ours always goes on to rounding error.
_SCIPY_OPTIONS = (
    *("disp", "eps", "fatol", "finite_diff_rel_step", "ftol", "gtol", "iprint", "maxcor", "maxfev"),
    *("maxfun", "maxls", "norm", "precision", "r_precision", "step_size", "tol", "xatol", "xtol"),
)
# The order of lifelines' arguments after the event column.
_BY_POSITION = (
    *("ancillary", "fit_intercept", "show_progress", "timeline", "weights_col", "robust"),
    *("initial_point", "entry_col", "formula", "fit_options"),
)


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


def with_positional(args: Sequence[Any], options: Any) -> FitOptions:
    """Add the options that were given by position, as lifelines allows."""
    if len(args) > len(_BY_POSITION):
        raise TypeError(f"fit takes at most {len(_BY_POSITION)} options by position.")
    named = dict(zip(_BY_POSITION, args, strict=False))
    for name in named.keys() & options.keys():
        raise TypeError(f"fit got two values for {name!r}.")
    return named | options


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
    extra = as_frame(extra)
    if len(extra) != len(frame):
        raise DataError(f"ancillary has {len(extra):,} rows and the data have {len(frame):,}.")
    matched(extra, frame.index, "ancillary", reorder=False)
    joined = frame.copy(deep=False)
    for name in extra.columns:
        if name not in frame:
            joined[name] = extra[name].array
        elif not frame[name].reset_index(drop=True).equals(extra[name].reset_index(drop=True)):
            raise DataError(f"Column {name!r} differs between the data and ancillary. Rename one.")
    return joined


def _has_labels(given: Any) -> bool:
    if isinstance(given, pd.Series):
        return not is_unlabelled(given.index)
    return isinstance(given, Mapping)


def _by_label(given: Mapping[Any, Any], labels: list[Label], option: str) -> dict[Label, float]:
    """Values keyed by (block, covariate), by block, or by a covariate of the first block."""
    if isinstance(given, pd.Series) and not given.index.is_unique:
        raise DataError(f"{option} has repeated labels.")
    values: dict[Label, Any] = {}
    for key, value in given.items():
        if (labels[0][0], key) in labels and all(key != block for block, _ in labels):
            key = labels[0][0], key
        block = key[0] if isinstance(key, tuple) else key
        require_choice(f"block in {option}", block, dict.fromkeys(b for b, _ in labels))
        own = [name for b, name in labels if b == block]
        if isinstance(key, tuple):
            values[key] = value
        elif _has_labels(value):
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


def _penalties(given: Any, labels: list[Label]) -> Array:
    if _has_labels(given):
        values = _by_label(given, labels, "penalizer")
        if left_out := [k for k in labels if k not in values and k[1] != INTERCEPT]:
            raise DataError(
                f"penalizer has no value for {listing(left_out)}. Give 0 for no penalty."
            )
        given = [values.get(label, 0.0) for label in labels]
    penalties = np.array(given, dtype=float)
    if penalties.ndim and penalties.shape != (len(labels),):
        raise ValueError(
            f"penalizer needs one number, or one for each of the {len(labels)} coefficients."
        )
    return penalties


def settings(
    options: FitOptions, model: Model, labels: list[Label], penalizer: Array, l1_ratio: float
) -> Settings:
    """The engine's settings."""
    tuning = dict(options.get("fit_options") or {})
    for name in tuning:
        require_choice("entry of fit_options", name, ["maxiter", "max_iter", *_SCIPY_OPTIONS])
    penalizer = _penalties(penalizer, labels)
    if not (np.isfinite(penalizer) & (penalizer >= 0)).all() or not 0 <= l1_ratio <= 1:
        raise ValueError("penalizer must be 0 or more, and l1_ratio must lie between 0 and 1.")
    given = options.get("fixed")
    return Settings(
        fixed=_fixed({} if given is None else given, model, labels),
        penalizer=penalizer,
        l1_ratio=l1_ratio,
        robust=is_robust(options),
        most_steps=int(tuning.get("maxiter", tuning.get("max_iter", Settings.most_steps))),
        verbose=bool(options.get("show_progress") or tuning.get("disp")),
    )


def initial_point(given: Any, labels: list[Label], fixed: Mapping[Label, float]) -> Array:
    """Starting coefficients in the order of ``labels``, or None."""
    if given is None:
        return None
    if _has_labels(given):
        values = _by_label(given, labels, "initial_point")
        given = [values.get(label, 0.0) for label in labels]
    start = np.array(given, dtype=float)
    if start.shape != (len(labels),):
        raise ValueError(f"initial_point needs {len(labels)} values, in the order of params_.")
    start[[label in fixed for label in labels]] = 0.0
    if not np.isfinite(start).all():
        raise ValueError("initial_point must be finite, and inside each parameter's domain.")
    return start
