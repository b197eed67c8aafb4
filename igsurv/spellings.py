"""Released keywords that have another spelling in the manual. They work, and give no warning."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def also_spelt(**others: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Accept a second spelling of some keywords, as in ``also_spelt(n_simulations="n_boot")``."""

    def decorator(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def wrapper(*args: Any, **kwargs: Any) -> T:
            for name, other in others.items():
                if other in kwargs:
                    if name in kwargs:
                        raise TypeError(f"{name} and {other} mean the same. Give only {name}.")
                    kwargs[name] = kwargs.pop(other)
            return function(*args, **kwargs)

        return wrapper

    return decorator
