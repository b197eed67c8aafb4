"""Formulas are code. One that comes from a file may use only known transforms."""

import ast

from igsurv.errors import DataError
from igsurv.frames.formulas import stress, syntax

_TRANSFORMS = {*syntax.LEARNING, "I", "Q", "Treatment", "Sum"}
_MATHS = {
    *("log", "log10", "log2", "log1p", "exp", "exp2", "expm1", "sqrt", "square", "abs"),
    *("sin", "cos", "tanh", "minimum", "maximum", "where", "clip", "floor", "add"),
}
_HIGHEST_POWER = 100  # of whole numbers, which Python would work out to every digit
_CALLS = {
    *_TRANSFORMS,
    *stress.TERMS,
    *("log", "log10", "log2", "exp", "exp2", "abs", *syntax.FROM_NUMPY),
    *(f"np.{name}" for name in _MATHS),
    *(f"contr.{name}" for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")),
}
_ARITHMETIC = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow | ast.Mod | ast.FloorDiv
_LOGIC = ast.BitAnd | ast.BitOr | ast.BitXor


def _is_number(node: ast.expr) -> bool:
    """Whether arithmetic on it gives floats, which cannot grow without bound as lists and integers can."""
    return isinstance(node, ast.Compare | ast.Call) or not any(
        isinstance(n, ast.List | ast.Tuple) or isinstance(getattr(n, "value", 0), str)
        for n in ast.walk(node)
    )


def _is_huge_power(power: ast.BinOp) -> bool:
    tower = sum(isinstance(node, ast.Pow) for node in ast.walk(power)) > 1
    exponents = [node.value for node in ast.walk(power.right) if isinstance(node, ast.Constant)]
    return tower or any(isinstance(x, int) and x > _HIGHEST_POWER for x in exponents)


def _allowed(node: ast.expr) -> bool:
    match node:
        case ast.Name(id=name):
            return not name.startswith("__")
        case ast.Constant(value=str() as text):
            return text.isprintable() and not set(text) & set("\"'\\`")
        case ast.Constant(value=value):
            return value is None or isinstance(value, int | float)
        case ast.Attribute():
            return ast.unparse(node) in _CALLS | {"np.pi", "np.e"}
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return all(map(_allowed, items))
        case ast.UnaryOp(operand=operand):
            return _allowed(operand)
        case ast.Compare(left=left, comparators=others):
            return all(map(_allowed, [left, *others]))
        case ast.BinOp(op=ast.Pow()) if _is_huge_power(node):
            return False
        case ast.BinOp(left=left, op=op, right=right) if isinstance(op, _ARITHMETIC | _LOGIC):
            return all(_allowed(side) and _is_number(side) for side in (left, right))
        case ast.Call(
            func=ast.Attribute(value=series, attr="map" | "replace"),
            args=[ast.Dict(keys=keys, values=values)],
            keywords=[],
        ):
            return all(item is not None and _allowed(item) for item in [series, *keys, *values])
        case ast.Call(func=ast.Attribute(value=series, attr="isin"), args=[items], keywords=[]):
            return _allowed(series) and _allowed(items)
        case ast.Call(func=function, args=args, keywords=keywords):
            named = all(k.arg and not k.arg.startswith("_") and k.arg != "out" for k in keywords)
            return (
                ast.unparse(function) in _CALLS
                and named
                and all(map(_allowed, [*args, *(k.value for k in keywords)]))
            )
    return False


def check(text: str) -> None:
    """Refuse a formula that could do anything but compute columns."""
    for shown, tree in syntax.parse(text).trees.items():
        if not _allowed(tree):
            raise DataError(
                f"A saved model may use only known transforms in its formula, and {shown[:80]!r} is not one. "
                "Compute it as a column first."
            )
