"""Intervals that hold their level: which method, of what, and how far each bound lies."""
