"""The array type that autograd traces, and the way results are handed to users."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np

# A float, a numpy array or an autograd box around either: boxes have no static type.
Array: TypeAlias = Any

_P = ParamSpec("_P")
_R = TypeVar("_R")


def quiet(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Silence floating-point warnings, and turn a 0-d result into a scalar.

    Log-space code overflows to the right limit by design, so these warnings carry no news.
    """

    @wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            result: Any = function(*args, **kwargs)
        scalar = isinstance(result, np.ndarray) and result.ndim == 0
        return cast(_R, result[()] if scalar else result)

    return wrapper
