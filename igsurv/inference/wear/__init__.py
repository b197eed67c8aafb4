"""Fitting wear readings, and the lifetimes that follow, with their intervals."""
