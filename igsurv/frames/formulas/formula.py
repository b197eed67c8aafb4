"""Formulas: each factor is computed here, and formulaic codes and multiplies them."""

import ast
from dataclasses import dataclass, field
from typing import Any, NoReturn

import formulaic
import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.parser.types import Factor, Term

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.columns import column, order_of
from igsurv.frames.formulas import syntax
from igsurv.frames.formulas.syntax import State, variables
from igsurv.frames.formulas.terms import categorical, compute

# The entry of the state that says how to read the text. Models saved in the first format have none.
READING = "reading"
# A term of unknown functions is tried alone at this many ranks of itself and of each of its columns.
_RANKS_TRIED = 7


def _refuse_other_rows(name: str) -> NoReturn:
    raise DataError(
        f"The term {name!r} depends on the other rows of the frame, so it would mean something "
        "else at prediction. Use center(), scale() or C(), or compute it as a column first."
    )


def _alone(name: str) -> list[Term]:
    return [Term([Factor(name, eval_method="lookup")])]


def _holds_labels(values: Array) -> bool:
    if isinstance(values, FactorValues) or np.ndim(values) != 1:
        return False
    dtype = pd.Series(values).dtype
    return isinstance(dtype, pd.CategoricalDtype) or pd.api.types.is_string_dtype(dtype)


@dataclass
class Formula:
    """A formula, and the knots, centres and levels that its transforms learnt, by their text."""

    text: str
    state: State = field(default_factory=dict)

    @classmethod
    def of(cls, text: str, frame: pd.DataFrame, state: State, constant: bool = True) -> "Formula":
        """A formula for a frame, yet to learn. Without a ``constant``, it is as if it began ``0 +``."""
        quoted, added = syntax.quote(text, frame.columns)
        # Coefficients are named as typed, so these lose their backticks again.
        dotted = [name for name in added if f"`{name}`" not in text]
        orders = {name: order_of(column(frame, name)) for name in variables(quoted)}
        ordered = {name: order for name, order in orders.items() if order is not None}
        reading = {"dotted": dotted, "ordered": ordered, "constant": constant}
        return cls(quoted, state | {READING: reading})

    def _reading(self, key: str, default: Any) -> Any:
        return self.state.get(READING, {}).get(key, default)

    def _as_typed(self, name: str) -> str:
        for dotted in self._reading("dotted", []):
            name = name.replace(f"`{dotted}`", dotted)
        return name

    def _factor(self, name: str, frame: pd.DataFrame, labels: pd.Index, learning: bool) -> Any:
        def state(key: str) -> State:
            return self.state.setdefault(key, {}) if learning else dict(self.state.get(key, {}))

        tree, first_format = syntax.parse(self.text).trees[name], READING not in self.state
        if isinstance(tree, ast.Name):
            return frame[syntax.column_of(tree)]
        frame = frame.copy(deep=False)
        for used, order in self._reading("ordered", {}).items():
            frame[used] = frame[used].cat.set_categories(order, ordered=True)
        values = compute(tree, frame, labels, state, first_format)
        if not isinstance(values, dict | FactorValues) and np.shape(values)[:1] != (len(frame),):
            raise DataError(f"The term {name!r} does not give one value for each row.")
        if _holds_labels(values) and not first_format:
            return categorical(labels, values, _state=state(f"C({name})"))
        return values

    def _matrix(
        self, terms: list[Term], frame: pd.DataFrame, labels: pd.Index, learning: bool = False
    ) -> tuple[formulaic.ModelSpec, Array]:
        trees = syntax.parse(self.text).trees
        names = dict.fromkeys(f.expr for term in terms for f in term.factors if f.expr in trees)
        try:
            with np.errstate(all="ignore"):
                factors = {name: self._factor(name, frame, labels, learning) for name in names}
                spec = formulaic.ModelSpec(
                    formulaic.SimpleFormula(terms), na_action="ignore", output="numpy"
                )
                matrix = spec.get_model_matrix(pd.DataFrame(index=frame.index), context=factors)
                columns = np.asarray(matrix, dtype=float).T
        except (DataError, Warning):
            raise
        except Exception as error:  # A formula is the user's code.
            raise DataError(f"The formula {self.text!r} cannot be evaluated: {error}") from None
        return matrix.model_spec, columns

    def _columns(
        self, terms: list[Term], frame: pd.DataFrame, labels: pd.Index, learning: bool = False
    ) -> dict[str, Array]:
        spec, columns = self._matrix(terms, frame, labels, learning)
        return dict(zip(map(self._as_typed, spec.column_names), columns, strict=True))

    def _terms(self) -> list[Term]:
        terms = syntax.parse(self.text).terms
        return terms if self._reading("constant", True) else [t for t in terms if t.degree]

    def evaluate(self, frame: pd.DataFrame, labels: pd.Index) -> dict[Any, Array]:
        """The columns by name. ``frame`` has a plain index; errors name rows by their ``labels``."""
        return self._columns(self._terms(), frame, labels)

    def columns_by_term(self, frame: pd.DataFrame) -> dict[tuple[str, ...], list[str]]:
        """The names of each term's columns, by its factors. Any row will do for ``frame``."""
        spec = self._matrix(self._terms(), frame, frame.index)[0]
        return {
            tuple(self._as_typed(factor.expr) for factor in term.factors): [
                self._as_typed(spec.column_names[j]) for j in places
            ]
            for term, places in spec.term_indices.items()
            if term.degree
        }

    def held(self) -> dict[str, float]:
        """Columns whose coefficient on log life a transform has set."""
        return dict(self._reading("held", {}))

    def _learn_held(self, frame: pd.DataFrame, labels: pd.Index, columns: dict[str, Array]) -> None:
        """A coefficient that is set is the same for every row, so its interactions are held at 0.

        Without a main effect, the first term whose columns add up to it has the value in each.
        """
        held: dict[str, float] = {}
        for factor in syntax.parse(self.text).trees:
            for part, value in self.state.get(factor, {}).get("held", {}).items():
                name = f"{self._as_typed(factor)}[{part}]"
                whole, carried = self._columns(_alone(factor), frame, labels)[name], False
                for names in self.columns_by_term(frame.iloc[:1]).values():
                    own = [x for x in names if f":{name}:" in f":{x}:"]
                    carries = not carried and np.allclose(sum(columns[x] for x in own), whole)
                    held |= dict.fromkeys(own, value if carries else 0.0)
                    carried |= carries
        if held:
            self.state[READING]["held"] = held

    def _try_rows_alone(self, name: str, frame: pd.DataFrame, labels: pd.Index) -> None:
        """Alone, a row gives another value if the factor looks at other rows."""
        terms = _alone(name)
        whole = self._columns(terms, frame, labels)
        read = syntax.column_nodes(syntax.parse(self.text).trees[name]).values()
        ranks = np.linspace(0, len(frame) - 1, _RANKS_TRIED).astype(int)
        keys = [*list(whole.values())[:2], *(frame[used].array for used in read)]
        for row in np.unique([key.argsort()[ranks] for key in keys]):
            try:
                alone = self._columns(
                    terms, frame.iloc[[row]].reset_index(drop=True), labels[[row]]
                )
            except DataError:
                alone = {}
            if alone.keys() != whole.keys() or not all(
                np.allclose(alone[key], whole[key][row], equal_nan=True) for key in whole
            ):
                _refuse_other_rows(self._as_typed(name))

    def learn(self, frame: pd.DataFrame, labels: pd.Index) -> list[str]:
        """Learn the transforms' state, and return the columns' names."""
        trees = syntax.parse(self.text).trees
        for name, tree in trees.items():
            if syntax.looks_across_rows(tree):
                _refuse_other_rows(self._as_typed(name))
        columns = self._columns(self._terms(), frame, labels, learning=True)
        self._learn_held(frame, labels, columns)
        for name, tree in trees.items():
            if not syntax.is_plain(tree):
                self._try_rows_alone(name, frame, labels)
        return list(columns)
