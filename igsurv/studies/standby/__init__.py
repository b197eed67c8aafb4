"""Standby systems, from a test of hot and warm units."""
