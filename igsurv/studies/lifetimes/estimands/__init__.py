"""Predictions of lifetimes with analytic derivatives, for quick intervals.

Subjects who differ in one predictor have restricted means on one curve. `special/interpolation.py` fits
Chebyshev series to it and to its gradient, and halves a piece until they are as accurate as the integrals.
Subjects in a piece that stays unresolved are integrated one by one.
"""
