"""Reliability engineering: forecasts, test plans, small samples and burn-in. Import them from `igsurv`."""

from functools import partial
from typing import TYPE_CHECKING

from igsurv._moved import submodule

if not TYPE_CHECKING:
    __getattr__ = partial(submodule, __name__)
