"""Turn a frame's covariates into the columns of one block, the same way at fit and at prediction."""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.estimation import categories, formula_syntax, formulas
from igsurv.estimation.columns import column, numbers, refuse

INTERCEPT = "Intercept"
MOST_COLUMNS = 2000


def _check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise DataError(
            f"The design has {columns:,} columns or more, and at most {MOST_COLUMNS:,} are allowed."
        )


@dataclass
class Design:
    """Which columns a block uses, and all that was learnt from them.

    ``levels`` maps each raw column to its categories, or to None if it is numeric. Without a
    formula the columns enter as they are, which needs no formula machinery.
    """

    names: list[Hashable]
    levels: dict[Hashable, list[Any] | None] = field(default_factory=dict)
    formula: formulas.Formula | None = None

    @classmethod
    def learn(
        cls,
        frame: pd.DataFrame,
        terms: str | Sequence[Hashable],
        intercept: bool,
        state: dict[str, Any] | None = None,
        constant: bool = True,
    ) -> "Design":
        """A design from a formula or a list of columns.

        ``constant`` says whether the model has an intercept, here or in its baseline. If it has
        none, the first category keeps a column for every level.
        """
        if isinstance(terms, str):
            formula = formulas.Formula.of(terms, frame, deepcopy(state or {}), constant)
            labels = formula_syntax.made_categorical(formula.text)
            design = cls([], formula=formula)
            for used in formulas.variables(formula.text):
                design.levels[used] = categories.learn(column(frame, used), used in labels)

            def count(name: str, forced: bool) -> int:
                return len(
                    categories.levels_of(frame[name]) if forced else design.levels[name] or []
                )

            _check_width(formula_syntax.least_columns(formula.text, count))
            names = formula.learn(design._tidy(frame), frame.index)
            design.names = [name for name in names if intercept or name != INTERCEPT]
        else:
            if INTERCEPT in terms and not (numbers(column(frame, INTERCEPT)) == 1).all():
                raise DataError(
                    f"The name {INTERCEPT!r} is reserved for a column of ones. Rename that column."
                )
            terms = [name for name in terms if name != INTERCEPT]
            design = cls(
                [INTERCEPT] * intercept,
                {name: categories.learn(column(frame, name)) for name in terms},
            )
            for name, levels in design.levels.items():
                if levels is None:
                    design.names.append(name)
                elif constant:
                    design.names += [f"{name}[T.{level}]" for level in levels[1:]]
                else:
                    design.names += [f"{name}[{level}]" for level in levels]
                    constant = True
        for name, levels in design.levels.items():
            if levels is not None and len(levels) == 1:
                raise DataError(
                    f"Column {name!r} is constant (always {levels[0]!r}), so it has no effect to estimate. Drop it."
                )
        _check_width(len(design.names))
        if len(set(design.names)) < len(design.names):
            raise DataError(
                f"Two covariates get the same name among {listing(design.names, 12)}. Rename one."
            )
        return design

    def slips(self) -> list[str]:
        """What in the training columns was probably not meant."""
        recoded = formula_syntax.recoded(self.formula.text) if self.formula else set()
        found = [
            message
            for name, levels in self.levels.items()
            if levels and name not in recoded
            for message in categories.near_duplicates(name, levels)
        ]
        states = self.formula.state.values() if self.formula else []
        return found + [state["slip"] for state in states if "slip" in state]

    def _tidy(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The raw columns, checked, in the few dtypes that formulas are sure to handle."""
        tidy = {}
        for name, levels in self.levels.items():
            series = column(frame, name)
            if levels is not None:
                tidy[name] = pd.Categorical.from_codes(
                    categories.codes(series, levels), pd.Index(levels, tupleize_cols=False)
                )
            else:
                tidy[name] = numbers(series)
        return pd.DataFrame(tidy, index=pd.RangeIndex(len(frame)), copy=False)

    def columns(self, frame: pd.DataFrame) -> list[Array]:
        """One array for each name. Plain columns are views of the frame, never written to."""
        ones = np.broadcast_to(1.0, len(frame))
        if self.formula is None:
            result = [ones] if INTERCEPT in self.names else []
            for name, levels in self.levels.items():
                if levels is None:
                    result.append(numbers(column(frame, name)))
                else:
                    codes = categories.codes(column(frame, name), levels)
                    first = 1 if f"{name}[T.{levels[-1]}]" in self.names else 0
                    result += [codes == k for k in range(first, len(levels))]
            return result
        tidy = self._tidy(frame)
        matrix = (
            self.formula.evaluate(tidy, frame.index)
            if len(frame)
            else dict.fromkeys(self.names, ones)
        )
        for name in self.names:
            bad = ~np.isfinite(matrix[name])
            if bad.any():
                term = pd.Series(matrix[name], frame.index, name=name)
                refuse(
                    term,
                    bad,
                    "values that are not finite",
                    "Check that the term is defined for those rows.",
                )
        return [matrix[name] for name in self.names]
