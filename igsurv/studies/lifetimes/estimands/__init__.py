"""Predictions of lifetimes with analytic derivatives, for quick intervals."""
