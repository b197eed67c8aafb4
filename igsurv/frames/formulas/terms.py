"""Compute one factor of a formula from a frame, with the functions and operators that it may use."""

import ast
import re
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, C
from pandas.api import types

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.columns import level_codes, levels_of
from igsurv.frames.formulas import splines, stress, syntax
from igsurv.frames.formulas.syntax import State


def categorical(
    labels: pd.Index, data: Any, contrasts: Any = None, *, levels: Any = None, _state: State
) -> Any:
    """formulaic's ``C``, except that an unseen level is an error, which names the user's rows."""
    series = pd.Series(data).set_axis(labels)
    if "levels" not in _state:
        found = levels_of(series) if levels is None else list(levels)
        _state["levels"] = [int(x) if isinstance(x, float) and x.is_integer() else x for x in found]
    known = _state["levels"]
    # pandas would read tuples as the rows of a MultiIndex.
    names = [str(level) if isinstance(level, tuple) else level for level in known]
    coded = pd.Categorical.from_codes(level_codes(series, known), pd.Index(names))
    return C(pd.Series(coded), contrasts, levels=names)


def _number(x: Array) -> Array:
    """Booleans as 0 and 1, since numpy's sum of them is "or"."""
    if isinstance(x, pd.Series):
        # The result is no longer that column, so it does not keep the name.
        x = pd.Series(x.array, x.index)
    return x.astype(float) if types.is_bool_dtype(getattr(x, "dtype", float)) else x


def _condition(x: Array) -> Array:
    """A boolean column is held as 0 and 1, and may be given so."""
    if not np.ndim(x) or not np.isin(x, (0, 1)).all():
        raise DataError(
            "In a formula, &, |, ^ and ~ need booleans, or columns of 0 and 1. Put parentheses "
            "round each comparison, as in (age > 50) & (sex == 1), and write a power as x**2."
        )
    return x.astype(bool)


def _labels(x: Array) -> Array:
    """pandas refuses to compare two categories whose levels differ."""
    return x.astype(object) if isinstance(getattr(x, "dtype", None), pd.CategoricalDtype) else x


def _recode(series: pd.Series, method: str, as_numbers: bool, *args: Any, **options: Any) -> Any:
    """``map``, ``replace`` or ``apply``. pandas would keep a category's numbers as a category."""
    if method != "apply" and len(args) == 1 and type(args[0]) is dict and not options:
        # Python's look-up, unlike pandas', takes 1.0 for True.
        table = args[0]
        result = series.map(
            lambda x: table.get(x, x if method == "replace" else np.nan), na_action="ignore"
        )
    else:
        result = getattr(series, method)(*args, **options)
    if as_numbers and isinstance(result.dtype, pd.CategoricalDtype):
        plain = result.astype(object).infer_objects()
        return plain if types.is_numeric_dtype(plain) else result
    return result


def _is_arithmetic(name: str) -> bool:
    """Whether numpy's function of booleans would be "or", an error, or of half precision."""
    function = getattr(np, name, None)
    logical = any(signature.endswith("->?") for signature in getattr(function, "types", ["->?"]))
    return name in ("add", "sub") or not logical


def _call(function: str, *args: Any) -> ast.Call:
    nodes = [arg if isinstance(arg, ast.expr) else ast.Constant(arg) for arg in args]
    return ast.Call(ast.Name(function, ast.Load()), nodes, [])


def _first_format_name(name: str) -> str:
    return name if name.isidentifier() else re.sub(r"\W|^(?=\d)", "_", name)


class _Rewriter(ast.NodeTransformer):
    """Make the syntax read columns from the frame, count booleans and remember what it learns."""

    def __init__(self, tree: ast.expr, first_format: bool) -> None:
        self.columns = syntax.column_nodes(tree)
        self.first_format = first_format
        calls: list[Any] = [n for n in ast.walk(tree) if syntax.called(n) in syntax.CATEGORIES]
        self.categories = [arg for call in calls for arg in call.args[:1]]

    def visit(self, node: ast.AST) -> ast.expr:
        return _call("_column", self.columns[node]) if node in self.columns else super().visit(node)

    def _number(self, node: ast.expr) -> ast.expr:
        return node if self.first_format else _call("_number", node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        sides = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor) and not self.first_format:
            node.left, node.right = (_call("_condition", side) for side in sides)
        elif isinstance(node.op, ast.Mult):
            node.left, node.right = sides
        else:
            node.left, node.right = map(self._number, sides)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        operand = self.visit(node.operand)
        inverted = isinstance(node.op, ast.Invert) and not self.first_format
        node.operand = _call("_condition", operand) if inverted else self._number(operand)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.ops[0], ast.Eq | ast.NotEq) and isinstance(
            node.comparators[0], ast.Call
        ):
            node.left = _call("_labels", node.left)
            node.comparators[0] = _call("_labels", node.comparators[0])
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, code = syntax.called(node), ast.unparse(node)
        self.generic_visit(node)
        if _is_arithmetic(name):
            node.args = [self._number(arg) for arg in node.args]
        match node.func:
            case ast.Name() if name in syntax.LEARNING | syntax.STRESSES:
                spell = _first_format_name if self.first_format else "`{}`".format
                state = _call("_state", syntax.unmasked(code, spell))
                node.keywords.append(ast.keyword("_state", state))
            case ast.Attribute(value=ast.Name(id="np") | ast.Attribute(attr="str")):
                pass
            case ast.Attribute(value=series, attr="map" | "replace" | "apply"):
                recode = _call("_recode", series, name, node not in self.categories, *node.args)
                recode.keywords = node.keywords
                return recode
            case ast.Attribute(attr="where" | "mask") if node.args:
                node.args[0] = _call("_condition", node.args[0])
        return node


def compute(
    tree: ast.expr,
    frame: pd.DataFrame,
    labels: pd.Index,
    state: Callable[[str], State],
    first_format: bool,
) -> Any:
    """A factor's values. ``state`` gives what the call with a given text has learnt.

    Models saved in the ``first_format`` were fitted with numpy's arithmetic of booleans and with
    all the columns of ``cr``, and must be read so.
    """
    tree = deepcopy(tree)
    code = ast.fix_missing_locations(ast.Expression(_Rewriter(tree, first_format).visit(tree)))
    names = {
        **TRANSFORMS,
        **stress.TERMS,
        **dict.fromkeys(syntax.CATEGORIES, partial(categorical, labels)),
        **{name: splines.cubic(name, not first_format) for name in ("cr", "cs", "cc")},
        "bs": splines.bs,
        "ns": splines.ns,
        **{name: getattr(np, name) for name in syntax.FROM_NUMPY},
        "exp10": partial(np.power, 10.0),  # formulaic's is x ** 10
        "_column": frame.__getitem__,
        "_state": state,
        "_number": _number,
        "_condition": _condition,
        "_labels": _labels,
        "_recode": _recode,
    }
    # Under this file's name, so that a term's warning points at the user's line.
    return eval(compile(code, __file__, "eval"), names)
