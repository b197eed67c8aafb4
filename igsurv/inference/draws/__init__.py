"""Draws of coefficients, and of what they predict, for a probabilistic sensitivity analysis."""
