"""Coordinates, Newton's method, and the search for the best maximum."""
