"""Fits that take more than the general search."""
