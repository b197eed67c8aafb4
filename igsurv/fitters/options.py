"""The options of ``fit``, and what they ask for: each block's terms, and the search's settings."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, require_choice, suggestion
from igsurv.fitters import by_coefficient
from igsurv.fitters.fixed import fixed_values
from igsurv.frames.design import Terms
from igsurv.frames.formulas.syntax import without_terms
from igsurv.frames.schema import Schema
from igsurv.model.model import Model
from igsurv.model.repeats import repeating_block
from igsurv.notices import Notice, option
from igsurv.optimize.objective import Label, Settings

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
    truncation_col: Hashable
    group_col: Hashable
    background_col: Hashable
    offset_col: Hashable
    missing: str
    robust: bool
    cluster_col: Hashable
    fixed: Mapping[Any, Array] | None
    initial_point: Any
    timeline: Any
    show_progress: bool
    fit_options: Mapping[str, Any] | None


def check_names(options: Mapping[str, object]) -> None:
    """Refuse an unknown keyword."""
    known = FitOptions.__annotations__
    for name in options:
        if name not in known:
            raise TypeError(f"fit has no option {name!r}. {suggestion(name, [*known, 'n_jobs'])}")


def with_positional(args: Sequence[object], options: Any) -> FitOptions:
    """Add the options that were given by position, as lifelines allows."""
    if len(args) > len(_BY_POSITION):
        raise TypeError(f"fit takes at most {len(_BY_POSITION)} options by position.")
    named = dict(zip(_BY_POSITION, args, strict=False))
    if twice := [name for name in named if name in options]:
        raise TypeError(f"fit got two values for {twice[0]!r}.")
    return named | options


def is_robust(options: Mapping[str, object]) -> bool:
    """Whether the options ask for a sandwich variance, as clusters do."""
    return bool(options.get("robust")) or options.get("cluster_col") is not None


def block_terms(model: Model, others: list[Hashable], options: FitOptions) -> dict[str, Terms]:
    """Each block's formula or columns, given the columns that have no other role."""
    formula, ancillary, first = options.get("formula"), options.get("ancillary"), model.first.name
    regressors = options.get("regressors") or {}
    for name in regressors:
        require_choice("block", name, model.blocks)
        if instead := model.blocks[name].covariates_in:
            raise ValueError(
                f"Covariates in {name!r} would act as those in {instead!r} do. Put them there."
            )
    if formula is not None and first in regressors:
        raise ValueError(f"Both formula and regressors describe {first!r}. Give one of them.")
    if formula is not None and not isinstance(formula, str):
        raise TypeError("formula must be a string, such as 'age + sex'.")
    chosen = {name: others if terms is None else terms for name, terms in regressors.items()}
    chosen.setdefault(first, others if formula is None else formula)
    if ancillary is None or isinstance(ancillary, bool):
        ancillary = chosen[first] if ancillary else []
    for effect in model.outer.values():
        chosen.setdefault(effect.block, [])
    chosen |= {name: [] for name, block in model.blocks.items() if block.covariates_in}
    if len(ancillary) and (repeating := repeating_block(model)):
        chosen.setdefault(repeating, without_terms(ancillary, chosen[first]))
    return {name: chosen.get(name, ancillary) for name in model.blocks}


def settings_of(
    options: FitOptions,
    model: Model,
    schema: Schema,
    labels: list[Label],
    penalty: tuple[Array, float],
) -> Settings:
    """The held coefficients, the penalty and the limits of the search."""
    tuning = dict(options.get("fit_options") or {})
    for name in tuning:
        require_choice("entry of fit_options", name, ["maxiter", "max_iter", *_SCIPY_OPTIONS])
    penalizer, l1_ratio = penalty
    if not np.isscalar(penalizer):
        penalizer = by_coefficient.penalties_of(penalizer, labels)
    penalizer = np.array(penalizer, dtype=float)
    if not (np.isfinite(penalizer) & (penalizer >= 0)).all() or not 0 <= l1_ratio <= 1:
        raise ValueError(
            option("penalizer")
            + " must be 0 or more, and "
            + option("l1_ratio")
            + " must lie between 0 and 1."
        )
    # A transform sets its coefficient on log life, so in any other block that column has none.
    held: dict[Label, float] = {
        (block, name): value if block == model.first.name else 0.0
        for block, design in schema.designs.items()
        for name, value in (design.formula.held() if design.formula else {}).items()
    }
    if any(block == model.first.name for block, _ in held) and not model.first.log_life:
        raise DataError(
            "Eyring's power can be set only where covariates act on log life. "
            + Notice(
                "Use m=None, or arrhenius().",
                "Write eyring(celsius, m=None), or arrhenius(celsius).",
            )
        )
    return Settings(
        fixed=fixed_values(options.get("fixed"), model, labels, held),
        penalizer=penalizer,
        l1_ratio=l1_ratio,
        robust=is_robust(options),
        most_steps=int(tuning.get("maxiter", tuning.get("max_iter", Settings.most_steps))),
        verbose=bool(options.get("show_progress") or tuning.get("disp")),
    )
