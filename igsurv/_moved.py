"""Dotted paths that a released manual showed, and that still work."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# The package that now exports the public names of each old module.
MOVED = {
    f"igsurv.{module}": package
    for package, modules in {
        "igsurv": "estimation estimation.stress fitters.cox_or_aft fitters.generic fitters.nesting "
        "fitters.inverse_gaussian fitters.rivals fitters.verdict io.models reliability.standby "
        "fitters.mixture fitters.regression fitters.threshold fitters.univariate reliability "
        "reliability.burn_in reliability.initial_quality reliability.shape reliability.small_samples",
        "igsurv.distributions": "distributions.base distributions.compound distributions.mixture "
        "distributions.parameters distributions.shifted distributions.standby",
    }.items()
    for module in modules.split()
}


def submodule(package: str, name: str) -> ModuleType:
    """A package's ``__getattr__``, so that an old path also works as a chain of attributes."""
    if not name.isidentifier() or name.startswith("_") or not find_spec(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def forward(module: str, *names: str) -> Callable[[str], object]:
    """A ``__getattr__`` for a module whose ``names`` are now elsewhere in its package."""

    def attribute(name: str) -> object:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(module.rpartition(".")[0]), name)

    return attribute


class _Importer:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def attribute(name: str) -> object:
            package = import_module(MOVED[module.__name__])
            is_module = f"{module.__name__}.{name}" in MOVED
            if name == "__all__" or (name in package.__all__ and not is_module):
                return getattr(package, name)
            return submodule(module.__name__, name)

        vars(module)["__getattr__"] = attribute


sys.meta_path.append(_Importer())
