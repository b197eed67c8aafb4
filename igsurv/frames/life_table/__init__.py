"""Life tables: a population's death rates, and the lifetimes that they imply."""

from igsurv.frames.life_table.expected import log_moment_by_survival
from igsurv.frames.life_table.table import COORDINATES, LifeTable

__all__ = ["COORDINATES", "LifeTable", "log_moment_by_survival"]
