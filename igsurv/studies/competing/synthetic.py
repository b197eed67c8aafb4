"""A synthetic study of competing causes is one of lifetimes, whose failures each have a cause."""

from igsurv.studies.lifetimes.synthetic import by_unit, draw, rows

__all__ = ["by_unit", "draw", "rows"]
