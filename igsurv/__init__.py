"""Parametric survival and reliability analysis on lifelines, built around the inverse Gaussian."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from igsurv._api import *  # noqa: F403

_MODULES = ("cli", "datasets", "distributions", "gof", "io", "plotting", "sklearn", "special")


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command line's help needs no lifelines.
    if name in _MODULES:
        return import_module(f"igsurv.{name}")
    if name == "__all__" or not name.startswith("_"):
        api = import_module("igsurv._api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'igsurv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__getattr__("__all__"), *_MODULES, "__version__"])
