"""Parametric survival and reliability analysis on lifelines, built around the inverse Gaussian."""

from importlib.util import find_spec as _find_spec

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The names in __init__.pyi load on first use, so that the command line's help needs no lifelines.
__getattr__, _, _names = _lazy_loader.attach_stub(__name__, __file__)

# Without the submodules, or `import *` would hide `io` and `sklearn`.
__all__ = [name for name in _names if _find_spec(f"{__name__}.{name}") is None]


def __dir__() -> list[str]:
    return sorted([*_names, "__version__"])
