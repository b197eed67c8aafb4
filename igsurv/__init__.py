"""Parametric survival and reliability analysis on lifelines, built around the inverse Gaussian."""

from importlib.util import find_spec as _find_spec

import lazy_loader as _lazy_loader

from igsurv import _moved
from igsurv.fitters import catalogue as _catalogue

__version__ = "0.1.0"

# The names in __init__.pyi load on first use, so that the command line's help needs no lifelines.
_listed, _, _names = _lazy_loader.attach_stub(__name__, __file__)

# Without the submodules, or `import *` would hide `io` and `sklearn`.
__all__ = sorted({*_catalogue.FITTERS, *(n for n in _names if _find_spec(f"igsurv.{n}") is None)})


def __getattr__(name: str) -> object:
    if name in _catalogue.FITTERS:
        return _catalogue.fitter_class(name)
    return _listed(name) if name in _names else _moved.submodule(__name__, name)


def __dir__() -> list[str]:
    return sorted({*__all__, *_names, "__version__"})
