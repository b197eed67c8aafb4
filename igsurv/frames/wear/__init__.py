"""Repeated readings of wear: checking them, and holding them as increments."""
