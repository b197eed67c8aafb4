"""Standby systems, from a test of hot and warm units.

A system is too costly to refit thousands of times, so its bounds follow an approximation with nearly the same
gradient. Its band is found at twelve times and interpolated between them.
"""
