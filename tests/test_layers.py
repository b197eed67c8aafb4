"""The architecture that docs/internals.md describes."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "igsurv"
LAYERS = [
    {"errors", "inputs"},
    {"special"},
    {"distributions"},
    {"estimation"},
    {"fitters"},
    {"gof", "reliability"},
    {"cli", "sklearn", "io", "datasets", "plotting", "comparison"},
    {"__init__", "__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
GENERIC = {"base", "parameters", "proportional", "generalized_hazards", "residual_life"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("igsurv"):
            yield from (f"{node.module}.{alias.name}".split(".")[1:] for alias in node.names)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE))
)
def test_imports_point_down_and_the_engine_names_no_family(path):
    layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    for top, *rest in imports(path):
        assert RANK.get(top, 0) <= RANK[layer]
        assert not (layer == "estimation" and top == "distributions" and rest[0] not in GENERIC)
