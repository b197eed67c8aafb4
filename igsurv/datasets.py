"""Small published data sets. Their sources are in the README beside the files."""

from pathlib import Path

import pandas as pd

__all__ = [
    "load_bearings",
    "load_fans",
    "load_lemeshko_simulated",
    "load_motorettes",
    "load_repair_times",
    "load_yang_lee_simulated",
]


def _load(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    # A wheel carries the files inside the package; a checkout keeps them beside it.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "datasets"
    return pd.read_csv(folder / f"{name}.csv")


def load_motorettes() -> pd.DataFrame:
    """Motor insulation on test at four temperatures: ``celsius``, ``hours`` and ``failed``."""
    return _load("motorettes")


def load_fans() -> pd.DataFrame:
    """Seventy generator fans in service: ``hours`` and ``failed``."""
    return _load("fans")


def load_bearings() -> pd.DataFrame:
    """The fatigue lives of ten bearings: ``hours``."""
    return _load("bearings")


def load_repair_times() -> pd.DataFrame:
    """Forty-six repair times of an airborne transceiver: ``hours``."""
    return _load("repair_times")


def load_yang_lee_simulated() -> pd.DataFrame:
    """Yang and Lee's fifteen draws from IG(1, 1): ``time``."""
    return _load("yang_lee_simulated")


def load_lemeshko_simulated() -> pd.DataFrame:
    """Lemeshko and colleagues' 200 draws from IG(2, 2): ``time``."""
    return _load("lemeshko_simulated")
