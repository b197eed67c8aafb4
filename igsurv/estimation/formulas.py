"""Formulas, through formulaic. All that one learns from the data is in one plain dictionary."""

import ast
import re
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS, C, stateful_transform

from igsurv.errors import DataError
from igsurv.estimation import categories, stress
from igsurv.special.arrays import Array

# formulaic needs a unique index; errors should still name the user's rows.
_ROW_LABELS: ContextVar[pd.Index] = ContextVar("row labels")


@stateful_transform
def _categorical(
    data: Any, contrasts: Any = None, *, levels: Any = None, _state: Any = None
) -> Any:
    """formulaic's ``C``, except that an unseen level is an error."""
    series = pd.Series(data).set_axis(_ROW_LABELS.get())
    if "levels" not in _state:
        found = categories.levels_of(series) if levels is None else list(levels)
        _state["levels"] = [int(x) if isinstance(x, float) and x.is_integer() else x for x in found]
    known = _state["levels"]
    coded = pd.Categorical.from_codes(categories.codes(series, known), pd.Index(known))
    return C(pd.Series(coded), contrasts, levels=known)


CONTEXT: dict[str, Any] = {"C": _categorical, **stress.TERMS}


def _parse(text: str) -> Any:
    try:
        parsed = formulaic.Formula(text.strip().removeprefix("~"))
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise DataError(
            f"The formula {text!r} cannot be read: {reason} Put `backticks` round unusual names."
        ) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise DataError(
            f"The formula {text!r} must be a right-hand side only, such as 'age + sex'."
        )
    return parsed


def expressions(text: str) -> Iterator[tuple[ast.expr, dict[str, str]]]:
    """Each factor as Python syntax, with the real names behind its backtick placeholders."""
    for factor in (factor for term in _parse(text) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            yield ast.Name("quoted_"), {"quoted_": factor.expr}
        elif factor.eval_method.value == "python":
            pieces = re.split("`([^`]*)`", factor.expr)
            quoted = {f"quoted_{i}": pieces[i] for i in range(1, len(pieces), 2)}
            code = "".join(f"quoted_{i}" if i % 2 else piece for i, piece in enumerate(pieces))
            yield ast.parse(code, mode="eval").body, quoted


def variables(text: str) -> list[str]:
    """The columns that a formula reads. formulaic's own list misses quoted and dotted names."""
    names = []
    for tree, quoted in expressions(text):
        calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
        called = [call.func for call in calls]
        names += [ast.literal_eval(c.args[0]) for c in calls if getattr(c.func, "id", "") == "Q"]
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node not in called:
                namespace = node.id in ("np", "contr") or isinstance(TRANSFORMS.get(node.id), type)
                names += [] if namespace else [quoted.get(node.id, node.id)]
    return list(dict.fromkeys(names))


@dataclass
class Formula:
    """A formula, and the knots, centres and levels that its transforms learnt."""

    text: str
    state: dict[str, Any] = field(default_factory=dict)

    def _matrix(self, frame: pd.DataFrame, labels: pd.Index) -> Any:
        spec = formulaic.ModelSpec(
            _parse(self.text), na_action="ignore", output="numpy", transform_state=self.state
        )
        _ROW_LABELS.set(labels)
        try:
            with np.errstate(all="ignore"):
                return spec.get_model_matrix(frame, context=CONTEXT)
        except (FormulaicError, ValueError) as error:
            if isinstance(error.__cause__, DataError):
                raise error.__cause__ from None
            raise DataError(f"The formula {self.text!r} cannot be evaluated: {error}") from None

    def evaluate(self, frame: pd.DataFrame, labels: pd.Index) -> dict[Any, Array]:
        """The columns by name."""
        matrix = self._matrix(frame, labels)
        return dict(
            zip(matrix.model_spec.column_names, np.asarray(matrix, dtype=float).T, strict=True)
        )

    def held(self) -> dict[str, float]:
        """Columns whose coefficient on log life a transform has set."""
        return {
            f"{term}[{name}]": value
            for term, state in self.state.items()
            for name, value in state.get("held", {}).items()
        }

    def learn(self, frame: pd.DataFrame, labels: pd.Index) -> list[str]:
        """Learn the transforms' state, and return the columns' names."""
        self.state = dict(self._matrix(frame, labels).model_spec.transform_state)
        whole = self.evaluate(frame, labels)
        computed = [values for name, values in whole.items() if "(" in name or " " in name]
        # Alone, a row at a term's extreme gives another value if the term looks at other rows.
        for row in list(
            dict.fromkeys(int(pick(x)) for x in computed for pick in (np.argmax, np.argmin))
        )[:12]:
            alone = self.evaluate(frame.iloc[[row]].reset_index(drop=True), labels[[row]])
            for name, values in whole.items():
                if name not in alone or not np.allclose(alone[name], values[row], equal_nan=True):
                    raise DataError(
                        f"The term {name!r} depends on the other rows of the frame, so it would mean something "
                        "else at prediction. Use center(), scale() or C(), or compute it as a column first."
                    )
        return list(whole)
