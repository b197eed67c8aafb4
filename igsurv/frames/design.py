"""Turn a frame's covariates into the columns of one block, the same way at fit and at prediction."""

from collections.abc import Hashable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataError, listing
from igsurv.frames.columns import (
    column,
    learn_levels,
    level_codes,
    levels_of,
    near_duplicates,
    numbers,
    refuse,
)
from igsurv.frames.data import INTERCEPT, Columns
from igsurv.frames.formulas import syntax
from igsurv.frames.formulas.formula import Formula
from igsurv.frames.formulas.syntax import State

MOST_COLUMNS = 2000
Terms = str | Sequence[Hashable]


def columns_read(terms: Terms, available: pd.Index) -> Sequence[Hashable]:
    """The frame's columns that a formula, or a list of them, needs."""
    return syntax.variables(terms, available) if isinstance(terms, str) else terms


def _check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise DataError(
            f"The design has {columns:,} columns or more, and at most {MOST_COLUMNS:,} are allowed."
        )


@dataclass
class Design:
    """Which columns a block uses, and all that was learnt from them.

    ``levels`` maps each raw column to its categories, or to None if it is numeric. Without a
    formula the columns enter as they are, which needs no formula machinery. ``offset`` names a
    column that is added to the predictor.
    """

    names: list[Hashable]
    levels: dict[Hashable, list[Hashable] | None] = field(default_factory=dict)
    formula: Formula | None = None
    offset: Hashable = None

    @classmethod
    def learn(
        cls,
        frame: pd.DataFrame,
        terms: Terms,
        intercept: bool,
        state: State | None = None,
        constant: bool = True,
    ) -> "Design":
        """A design from a formula or a list of columns.

        ``constant`` says whether the model has an intercept, here or in its baseline. If it has
        none, the first category keeps a column for every level.
        """
        if isinstance(terms, str):
            formula = Formula.of(terms, frame, deepcopy(state or {}), constant)
            labels = syntax.made_categorical(formula.text)
            design = cls([], formula=formula)
            for used in syntax.variables(formula.text):
                design.levels[used] = learn_levels(column(frame, used), used in labels)

            def count(name: str, forced: bool) -> int:
                return len(levels_of(frame[name]) if forced else design.levels[name] or [])

            _check_width(syntax.least_columns(formula.text, count))
            names = formula.learn(design._tidy(frame), frame.index)
            design.names = [name for name in names if intercept or name != INTERCEPT]
        else:
            if INTERCEPT in terms and not (numbers(column(frame, INTERCEPT)) == 1).all():
                raise DataError(
                    f"The name {INTERCEPT!r} is reserved for a column of ones. Rename that column."
                )
            terms = [name for name in terms if name != INTERCEPT]
            design = cls(
                [INTERCEPT] if intercept else [],
                {name: learn_levels(column(frame, name)) for name in terms},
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
        recoded = syntax.recoded(self.formula.text) if self.formula else set()
        found = []
        for name, levels in self.levels.items():
            if levels and name not in recoded:
                found += near_duplicates(name, levels)
        states = self.formula.state.values() if self.formula else []
        return found + [state["slip"] for state in states if "slip" in state]

    def terms(
        self, row: pd.DataFrame
    ) -> Iterator[tuple[Hashable, frozenset[Hashable], Sequence[Hashable]]]:
        """Each term's name, factors and columns, given any row of covariates."""
        if self.formula is not None:
            for factors, names in self.formula.columns_by_term(self._tidy(row)).items():
                yield ":".join(factors), frozenset(factors), names
            return
        for name, levels in self.levels.items():
            coded = [f"{name}[{mark}{level}]" for level in levels or [] for mark in ("T.", "")]
            yield name, frozenset([name]), [x for x in self.names if x == name or x in coded]

    def _tidy(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The raw columns, checked, in the few dtypes that formulas are sure to handle."""
        tidy = {}
        for name, levels in self.levels.items():
            series = column(frame, name)
            if levels is not None:
                tidy[name] = pd.Categorical.from_codes(
                    level_codes(series, levels), pd.Index(levels, tupleize_cols=False)
                )
            else:
                tidy[name] = numbers(series)
        return pd.DataFrame(tidy, index=pd.RangeIndex(len(frame)), copy=False)

    def _plain(self, frame: pd.DataFrame) -> Iterator[Array]:
        for name, levels in self.levels.items():
            if levels is None:
                yield numbers(column(frame, name))
            else:
                codes = level_codes(column(frame, name), levels)
                first = 1 if f"{name}[T.{levels[-1]}]" in self.names else 0
                yield from (codes == k for k in range(first, len(levels)))

    def columns(self, frame: pd.DataFrame) -> Columns:
        """The block's columns. Plain ones are views of the frame, never written to."""
        names = [name for name in self.names if name != INTERCEPT]
        if self.formula is None:
            slopes = dict(zip(names, self._plain(frame), strict=True))
        elif len(frame):
            matrix = self.formula.evaluate(self._tidy(frame), frame.index)
            slopes = {name: matrix[name] for name in names}
            for name, values in slopes.items():
                if not np.isfinite(values).all():
                    term = pd.Series(values, frame.index, name=name)
                    remedy = "Check that the term is defined for those rows."
                    refuse(term, ~np.isfinite(values), "values that are not finite", remedy)
        else:
            slopes = dict.fromkeys(names, np.empty(0))
        offset = None if self.offset is None else numbers(column(frame, self.offset))
        return Columns(slopes, INTERCEPT in self.names, offset)
