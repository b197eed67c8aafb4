"""Sums over the time that units were at risk: the expected events, and their derivatives."""
