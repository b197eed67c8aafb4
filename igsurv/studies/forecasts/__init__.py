"""Forecasts of failures among units in service, with prediction intervals.

A forecast follows the profile of the share of a fleet that fails in a period to six signed roots on each
side, stretched by calibration. Read as normal deviates, they give that share a distribution, over which the
law of the count is averaged. That law is the shifted binomial with the count's first three cumulants. A later
period's share has a peak, below which the average would pull the upper bound, so that bound is at least the
joint likelihood-ratio one.

The expected count sums every unit. The search for bounds uses 128 weighted units (24 for one cause), and for
a large fit a refit to a few hundred weighted rows, or more until it lies near the real one. They say only how
far the log odds of failing move from the exact estimate.
"""
