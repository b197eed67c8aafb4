"""Formulas, through formulaic. All that one learns from the data is in one plain dictionary."""

import ast
import re
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS, C, stateful_transform
from formulaic.utils.code import sanitize_variable_names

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


_LEARNING = {"C", "bs", "cc", "cr", "cs", "center", "scale", "standardize", "poly"}


def _parse(text: str) -> Any:
    # The parser multiplies terms out, so bound their number first.
    bare = re.sub(r"`[^`]*`|\w[\w.]*\([^()]*\)|\{[^{}]*\}", "x", text)
    for group in re.findall(r"\(([^()]*)\)\s*(?:\*\*|\^)\s*(\d+)", bare):
        if (group[0].count("+") + 1) ** min(int(group[1]), 64) > 10**5 or int(group[1]) > 16:
            raise DataError(f"The formula {text[:80]!r} has too many interactions.")
    if max(part.count("*") for part in bare.split("+")) > 10:
        raise DataError(f"The formula {text[:80]!r} has too many interactions.")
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


def _syntax(factor: Any) -> tuple[Any, dict[str, str]]:
    if factor.eval_method.value == "lookup":
        return ast.Name("column"), {"column": factor.expr}
    # formulaic's own rewriting, so that this is exactly the code that it would run.
    quoted: dict[str, str] = {}
    return ast.parse(sanitize_variable_names(factor.expr, {}, quoted), mode="eval").body, quoted


def expressions(text: str) -> Iterator[tuple[ast.expr, dict[str, str]]]:
    """Each factor as Python syntax, with the real names behind its backtick placeholders."""
    return (
        _syntax(f)
        for term in _parse(text)
        for f in term.factors
        if f.eval_method.value != "literal"
    )


def least_columns(text: str, levels: Callable[[str, bool], int]) -> int:
    """A quick lower bound on the design's width, given each variable's number of values."""
    total = 0
    for term in _parse(text):
        width = 1
        for factor in term.factors:
            if factor.eval_method.value == "literal":
                continue
            tree, quoted = _syntax(factor)
            called = ast.unparse(tree.func) if isinstance(tree, ast.Call) else ""
            if called in ("bs", "cr", "cc", "cs", "poly"):
                sizes = [
                    *tree.args[1:2],
                    *(k.value for k in tree.keywords if k.arg in ("df", "degree")),
                ]
                width *= max(
                    [
                        1,
                        *(
                            n.value
                            for n in sizes
                            if isinstance(n, ast.Constant) and isinstance(n.value, int)
                        ),
                    ]
                )
            elif isinstance(
                inner := tree.args[0] if called == "C" and tree.args else tree, ast.Name
            ):
                width *= max(1, levels(quoted.get(inner.id, inner.id), called == "C") - 1)
        total += width
    return total


def needs(text: str) -> tuple[list[str], list[str]]:
    """The factors that learn from whole columns, and the columns that are simply made categorical."""
    whole, categorical = [], []
    for factor in (
        f for term in _parse(text) for f in term.factors if f.eval_method.value == "python"
    ):
        tree, quoted = _syntax(factor)
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            name, given = ast.unparse(call.func), {keyword.arg for keyword in call.keywords}
            if name == "C" and isinstance(call.args[0], ast.Name):
                categorical.append(quoted.get(call.args[0].id, call.args[0].id))
            elif name in _LEARNING and not given >= {"knots", "lower_bound", "upper_bound"}:
                whole.append(f"I({factor.expr})" if not isinstance(tree, ast.Call) else factor.expr)
    return list(dict.fromkeys(whole)), categorical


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
                return spec.get_model_matrix(frame, context={**CONTEXT, "Q": frame.__getitem__})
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
