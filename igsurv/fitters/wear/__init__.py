"""Fitters of wear readings."""
