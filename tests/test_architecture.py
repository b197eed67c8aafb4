"""The architecture that docs/internals.md describes."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import igsurv
from igsurv import distributions, features, gof, plotting
from igsurv.distributions.machinery.checks import check_time_units
from igsurv.fitters.catalogue import FITTERS
from igsurv.model.acceleration import Acceleration
from igsurv.model.model import Effect
from tests.catalogue import FAMILIES, THRESHOLDS, simulate

PACKAGE = Path(igsurv.__file__).parent
LAYERS = [
    {
        "_moved",
        "arrays",
        "errors",
        "features",
        "inputs",
        "notices",
        "progress",
        "spellings",
        "threads",
    },
    {"autodiff"},
    {"special"},
    {"distributions"},
    {"frames"},
    {"model"},
    {"likelihood"},
    {"optimize"},
    {"inference"},
    {"fitters"},
    {"studies"},
    {"gof", "evaluation"},
    {"cli", "sklearn", "io", "datasets", "plotting", "comparison", "reporting"},
    {"__init__", "__main__"},
]
# The parts of a study that face the user, and so stand with the ways in and out.
FRONT = {"arguments", "command", "commands", "plots", "printing", "report"}
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """What a module imports from the package: in functions and for type checkers too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("igsurv"):
            source = tuple(node.module.split(".")[1:])
            for alias in node.names:
                whole = (*source, alias.name)
                options = [whole, (*whole, "__init__"), source, (*source, "__init__")]
                if alias.name != "__version__":
                    yield next(option for option in options if option in TREES), alias.name


def rank(module):
    return RANK["cli"] if module[0] == "studies" and FRONT & {*module} else RANK[module[0]]


def study(module):
    return module[1] if module[0] == "studies" else None


GRAPH = {module: {target for target, _ in imports(module)} for module in TREES}


def test_imports_point_down_and_form_no_cycle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(TREES)
    assert not [(a, b) for a in GRAPH for b in GRAPH[a] if rank(b) > rank(a)]


def test_only_lifetimes_are_imported_from_outside_their_folder():
    """Any other study is found through its entry in the catalogue."""
    allowed = {None, "lifetimes"}
    assert not [(a, b) for a in GRAPH for b in GRAPH[a] if study(b) not in {study(a), *allowed}]


def test_the_engine_names_no_family():
    families = {family.__name__ for family in FAMILIES}
    engine = [m for m in TREES if m[0] in ("frames", "model", "likelihood", "optimize")]
    assert not [(m, name) for m in engine for _, name in imports(m) if name in families]


def test_no_folder_reads_anothers_private_names():
    def private(name):
        return name.startswith("_") and not name.startswith("__")

    def folder(module):
        return module[:2] if study(module) else module[0]

    def is_foreign(module, node):
        """A subclass may use what it inherits, and a study what every fitter has."""
        if not isinstance(node, ast.Attribute) or ast.unparse(node.value) in ("self", "super()"):
            return False
        allowed = {folder(module), "fitters"} if study(module) else {folder(module)}
        return node.attr in owners and not owners[node.attr] & allowed

    def defined(node):
        if isinstance(getattr(node, "ctx", None), ast.Store):
            return getattr(node, "attr", getattr(node, "id", ""))
        return getattr(node, "name", None) or ""

    owners = {}
    for module, tree in TREES.items():
        for name in filter(private, map(defined, ast.walk(tree))):
            owners.setdefault(name, set()).add(folder(module))
    read = [
        (module, node.attr)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if is_foreign(module, node)
    ]
    imported = [(m, n) for m in TREES for t, n in imports(m) if private(n) and t != ("_moved",)]
    assert not read + imported


def test_class_chains_are_short():
    for name in FITTERS:
        chain = getattr(igsurv, name).__mro__
        assert sum(cls.__module__.startswith("igsurv") for cls in chain) <= 7, name


def test_type_checkers_see_the_whole_catalogue():
    stub = (PACKAGE / "__init__.pyi").read_text(encoding="utf-8")
    assert all(f"{name} as {name}" in stub for name in FITTERS)


RELEASED = """
import importlib, sys, igsurv
for path in open(sys.argv[1]).read().split():
    module, name = path.rsplit(".", 1)
    found = eval(path) if sys.argv[2] == "chain" else getattr(importlib.import_module(module), name)
    short = module.split(".")[1]
    home = getattr(igsurv, short) if name not in igsurv.__all__ else igsurv
    assert found is getattr(home, name), path
"""


@pytest.mark.parametrize("style", ["import", "chain"])
def test_the_dotted_paths_of_the_first_manual_still_work(style):
    paths = Path(__file__).with_name("released_paths.txt")
    warm = "import igsurv; igsurv.IGAFTFitter, igsurv.burn_in\n" if style == "chain" else ""
    assert subprocess.run([sys.executable, "-c", warm + RELEASED, paths, style]).returncode == 0


@pytest.mark.parametrize("family", [*FAMILIES.values(), THRESHOLDS[1]], ids=repr)
def test_our_families_declare_their_units_rightly(family):
    assert check_time_units(family) is None


def test_an_unknown_effect_passes_no_use_of_a_fit_unchecked(ax):
    class Novel(igsurv.IGAFTFitter):
        _effects = (Acceleration(), Effect())

    df = simulate(distributions.InverseGaussian(2, 5))
    model = Novel().fit(df, "T", "E")
    assert not model._fit.features & features.STANDARD
    for use in (
        lambda: gof.edf_test(model),
        lambda: plotting.plot_fit(model, ax=ax),
        lambda: plotting.plot_probability(model, ax=ax),
        lambda: model.compute_residuals(),
        lambda: model.simulate(),
        lambda: model.to_json(),
        lambda: model.profile_ci("x"),
        lambda: model.concordance_index_,
        lambda: Novel().fit(pytest.importorskip("dask.dataframe").from_pandas(df, 2), "T", "E"),
    ):
        with pytest.raises(igsurv.DataError, match="cannot be used with an effect"):
            use()


def test_a_star_import_from_a_moved_module_gives_its_names():
    names = {}
    exec("from igsurv.fitters.generic import *\nfrom igsurv.distributions.base import *", names)
    assert names["AFTFitter"] is igsurv.AFTFitter
    assert names["Distribution"] is distributions.Distribution
