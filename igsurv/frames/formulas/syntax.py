"""What a formula's text says: its terms, the columns that it reads, and what it needs of them."""

import ast
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import formulaic
import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from igsurv.errors import DataError
from igsurv.notices import Notice, option

# What a transform has learnt, such as its knots. formulaic decides what goes into it.
State = dict[str, Any]
CATEGORIES = {"C", "factor"}
BASES = {"bs", "ns", "cr", "cc", "cs", "poly"}
LEARNING = {*CATEGORIES, *BASES, "center", "scale", "standardize"}
STRESSES = {"arrhenius", "eyring"}
# Functions that R knows by these names, and formulaic does not.
FROM_NUMPY = ("sqrt", "log1p", "expm1")
# Functions and methods that are refused by name. Any others are tried on single rows.
_ACROSS_ROWS = re.compile(
    r"(nan|arg|idx|cum)?(min|max|sum|prod|mean|median|std|var|quantile|percentile|sort)"
    r"|amin|amax|average|mode|ptp|rank|count|len|n?unique|value_counts|duplicated|factorize"
    r"|lag|shift|roll|diff|pct_change|rolling|expanding|ewm|groupby|nlargest|nsmallest|sample"
)
# R's special terms, and what takes their place.
_FROM_R = {
    "offset": Notice(
        "Name that column with offset_col=.", "Only the Python package takes an offset."
    ),
    "cluster": "Name that column with " + option("cluster_col", ...) + ".",
    "frailty": "Use "
    + Notice("FrailtyFitter", "--frailty")
    + ", and name that column with "
    + option("group_col", ...)
    + ".",
    "strata": "For a shape in each stratum, give that column as ancillary too.",
}
# Beyond these, multiplying a formula's terms out would take too long.
_HIGHEST_POWER, _MOST_TERMS, _MOST_PRODUCTS = 16, 10**5, 10
_QUOTED = r"""`[^`]*`|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_PLACEHOLDER = re.compile(r"_quoted_([0-9a-f]*)_")


def quote(text: str, columns: Collection[Hashable]) -> tuple[str, list[str]]:
    """Put backticks round the column names that Python would misread, and say which they were."""
    found = []

    def replace(match: re.Match[str]) -> str:
        parts = (match["name"] or "").split(".")
        # The last part of a call is a function or a method.
        for end in range(len(parts) - 1 if match["call"] else len(parts), 0, -1):
            name = ".".join(parts[:end])
            misread = end > 1 or unicodedata.normalize("NFKC", name) != name
            if misread and name in columns:
                found.append(name)
                return f"`{name}`{match[0].removeprefix(name)}"
        return match[0]

    return re.sub(
        _QUOTED + r"|(?<![\w.])(?P<name>[^\W\d][\w.]*)(?P<call>\()?", replace, text
    ), found


def _masked(code: str) -> str:
    """Each name in backticks as an identifier of its own. formulaic's confuse similar names."""
    return re.sub(
        _QUOTED, lambda m: f"_quoted_{m[0][1:-1].encode().hex()}_" if m[0][0] == "`" else m[0], code
    )


def unmasked(code: str, spell: Callable[[str], str] = "`{}`".format) -> str:
    """Code with the real names back in it."""
    return _PLACEHOLDER.sub(lambda m: spell(bytes.fromhex(m[1]).decode()), code)


@dataclass(frozen=True)
class Parsed:
    """Terms whose factors are looked up by name, and the Python syntax that computes each.

    The syntax is shared between callers, and must not be changed.
    """

    terms: list[Term]
    trees: dict[str, ast.expr]


def _read(text: str) -> Parsed:
    masked = text = text.strip().removeprefix("~")
    for token in tokenize(text):
        if token.kind is token.Kind.PYTHON:
            masked = masked.replace(token.token, _masked(token.token))
    formula = formulaic.Formula(masked)
    if not isinstance(formula, formulaic.SimpleFormula):
        raise DataError(
            f"The formula {text!r} must be a right-hand side only, such as 'age + sex'."
        )
    trees: dict[str, ast.expr] = {}

    def by_name(factor: Factor) -> Factor:
        if factor.eval_method.value == "literal":
            return factor
        if factor.eval_method.value == "lookup":
            name, code = factor.expr, f"_quoted_{factor.expr.encode().hex()}_"
        else:
            name, code = unmasked(factor.expr), factor.expr
        trees[name] = ast.parse(code, mode="eval").body
        if advice := _FROM_R.get(called(trees[name])):
            raise DataError(f"A formula cannot hold {name}. " + advice)
        return Factor(name, eval_method="lookup")

    return Parsed([Term(map(by_name, term.factors)) for term in formula], trees)


@lru_cache(maxsize=128)
def parse(text: str) -> Parsed:
    """Read a formula, without running any of it."""
    # The parser multiplies terms out, so bound their number first.
    bare = re.sub(r"`[^`]*`|\w[\w.]*\([^()]*\)|\{[^{}]*\}", "x", text)
    powers = re.findall(r"\(([^()]*)\)\s*(?:\*\*|\^)\s*(\d+)", bare)
    huge = any(
        int(n) > _HIGHEST_POWER or (terms.count("+") + 1) ** int(n) > _MOST_TERMS
        for terms, n in powers
    )
    if huge or max(part.count("*") for part in bare.split("+")) > _MOST_PRODUCTS:
        raise DataError(f"The formula {text[:80]!r} has too many interactions.")
    try:
        return _read(text)
    except (FormulaicError, SyntaxError) as error:
        if "as.factor(" in text:
            raise DataError(f"The formula {text!r} has R's as.factor(). Write C().") from None
        reason = str(error).splitlines()[0]
        raise DataError(
            f"The formula {text!r} cannot be read: {reason} Put `backticks` round unusual names."
        ) from None


def called(node: ast.AST) -> str:
    """The name of the function or method, if this is a call."""
    match node:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            return name
    return ""


def column_of(node: ast.AST) -> str | None:
    """The column, if this is just one. It must not be the function of a call."""
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() as name)]):
            return name
        case ast.Name(id=name):
            return unmasked(name, str)
    return None


def _helpers(node: ast.AST) -> list[ast.expr]:
    """The names in it that their place shows to be a module or a contrast, and so no column."""
    match node:
        case ast.Attribute(value=ast.Name(id="np" | "contr") as module):
            return [module]
        case ast.Call(args=args, keywords=keywords) if called(node) in CATEGORIES:
            given = [*args[1:2], *(k.value for k in keywords if k.arg == "contrasts")]
            return [x for x in given if isinstance(x, ast.Name) and x.id in TRANSFORMS]
    return []


def column_nodes(tree: ast.AST) -> dict[ast.AST, str]:
    """Each place where a column is read, with its name."""
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    others = [call.func for call in calls]
    others += [arg for call in calls if called(call) == "astype" for arg in call.args]
    others += [name for node in ast.walk(tree) for name in _helpers(node)]
    found = {node: column_of(node) for node in ast.walk(tree) if node not in others}
    return {node: name for node, name in found.items() if name is not None}


def variables(text: str, columns: Collection[Hashable] = ()) -> list[str]:
    """The columns that a formula reads. ``columns`` tells a dotted name from an attribute."""
    trees = parse(quote(text, columns)[0]).trees.values()
    return list(dict.fromkeys(name for tree in trees for name in column_nodes(tree).values()))


def _factors(term: Term, trees: dict[str, ast.expr]) -> frozenset[Hashable]:
    """What the term is made of. A column is the same factor with or without ``C``."""

    def name(text: str) -> str:
        tree: Any = trees[text]
        plain = tree.args[0] if called(tree) in CATEGORIES and tree.args else tree
        return column_of(plain) or text

    return frozenset(name(factor.expr) for factor in term.factors if factor.expr in trees)


def _spelt(name: str, tree: ast.expr) -> str:
    """A factor as a formula would have it."""
    if isinstance(tree, ast.Name):
        return name if name.isidentifier() else f"`{name}`"
    return name if isinstance(getattr(tree, "func", None), ast.Name) else f"{{{name}}}"


def without_terms(
    terms: str | Sequence[Hashable], others: str | Sequence[Hashable]
) -> str | Sequence[Hashable]:
    """A formula or a list of columns, less the terms that another has too."""
    if isinstance(others, str):
        taken = {_factors(term, parse(others).trees) for term in parse(others).terms}
    else:
        taken = {frozenset([name]) for name in others}
    if not isinstance(terms, str):
        return [name for name in terms if frozenset([name]) not in taken]
    trees, slopes = parse(terms).trees, [term for term in parse(terms).terms if term.degree]
    kept = [term for term in slopes if _factors(term, trees) not in taken]
    if len(kept) == len(slopes):
        return terms
    spelt = ([_spelt(x.expr, trees[x.expr]) for x in t.factors if x.expr in trees] for t in kept)
    return " + ".join(map(":".join, spelt)) or []


def _nodes(text: str) -> Iterator[ast.AST]:
    return (node for tree in parse(text).trees.values() for node in ast.walk(tree))


def made_categorical(text: str) -> set[str | None]:
    """The columns that are given, as they are, to ``C`` or ``factor``."""
    calls = (node for node in _nodes(text) if isinstance(node, ast.Call))
    return {column_of(call.args[0]) for call in calls if called(call) in CATEGORIES and call.args}


def recoded(text: str) -> set[str | None]:
    """The columns whose methods are used, as in ``arm.str.lower()``."""
    used = (node for node in _nodes(text) if isinstance(node, ast.Attribute))
    return {column_of(node.value) for node in used if not _helpers(node)}


def discrete(text: str) -> set[str | None]:
    """The columns used as booleans or as keys, for which a value between two others means nothing."""
    found = []
    for node in _nodes(text):
        match node:
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.BitXor()):
                found += [node.left, node.right]
            case ast.UnaryOp(op=ast.Invert()):
                found.append(node.operand)
            case ast.Attribute(attr="map" | "replace"):
                found.append(node.value)
            case ast.Call(func=ast.Attribute(value=series, attr="where" | "mask") as method):
                found += node.args[:1] if column_of(series) and not _helpers(method) else []
    return set(map(column_of, found))


def least_columns(text: str, levels: Callable[[str, bool], int]) -> int:
    """A quick lower bound on the design's width, given each variable's number of values."""

    def width(tree: Any) -> int:
        if called(tree) in BASES:
            sizes = [
                *tree.args[1:2],
                *(k.value for k in tree.keywords if k.arg in ("df", "degree")),
            ]
            values = [n.value for n in sizes if isinstance(n, ast.Constant)]
            return max([1, *(value for value in values if isinstance(value, int))])
        forced = called(tree) in CATEGORIES and bool(tree.args)
        name = column_of(tree.args[0] if forced else tree)
        return 1 if name is None else max(1, levels(name, forced) - 1)

    parsed = parse(text)
    return sum(
        math.prod(width(parsed.trees.get(factor.expr)) for factor in term.factors)
        for term in parsed.terms
    )


def looks_across_rows(node: ast.AST) -> bool:
    """Whether it takes a mean, quantile, rank or the like of a column, which nothing remembers."""
    if isinstance(node, ast.Call) and called(node) in LEARNING and node.args:
        # The other arguments, such as knots at quantiles, are read once and remembered.
        return looks_across_rows(node.args[0])
    if isinstance(node, ast.Call) and _ACROSS_ROWS.fullmatch(called(node)) and column_nodes(node):
        # np.max([a, b], axis=0) and text.str.len() may stay within a row.
        lists = [n for n in ast.walk(node) if isinstance(n, ast.List | ast.Tuple)]
        if not any(map(column_nodes, lists)) and ".str." not in ast.unparse(node.func):
            return True
    return any(map(looks_across_rows, ast.iter_child_nodes(node)))


def _is_plain(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords) if name in LEARNING:
            return not any(map(column_nodes, [*args[1:], *keywords]))
        case ast.Call(func=ast.Name(id=name)):
            return name in TRANSFORMS or name in {*STRESSES, *FROM_NUMPY, "inverse_power", "abs"}
        case ast.Call(func=ast.Attribute(attr="where" | "clip"), args=args):
            return not any(isinstance(getattr(arg, "value", None), str) for arg in args)
        case ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr=name)):
            function = getattr(np, name, None)
            return isinstance(function, np.ufunc) and function.signature is None
        case ast.Call(func=ast.Attribute(value=ast.Name(id="contr"))):
            return True
        case ast.Attribute(value=value):
            return isinstance(value, ast.Name) and value.id in ("np", "contr")
    return not isinstance(node, ast.Call | ast.Subscript | ast.MatMult | ast.In | ast.NotIn)


def is_plain(tree: ast.AST) -> bool:
    """Whether it is made only of operators and functions that are known to work row by row."""
    return all(map(_is_plain, ast.walk(tree)))


def _learns(node: Any) -> bool:
    if called(node) in CATEGORIES:
        return not node.args or column_of(node.args[0]) is None
    if called(node) in LEARNING:
        given = {keyword.arg for keyword in node.keywords}
        return "constraints" in given or not given >= {"knots", "lower_bound", "upper_bound"}
    return False


def needing_whole_columns(text: str) -> list[str]:
    """The factors that must see all the rows at once, to learn or be checked, each as a formula."""
    return [
        _spelt(name, tree)
        for name, tree in parse(text).trees.items()
        if not is_plain(tree) or any(map(_learns, ast.walk(tree)))
    ]
