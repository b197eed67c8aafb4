"""Degradation: repeated readings of wear, and the time at which it reaches a threshold."""
