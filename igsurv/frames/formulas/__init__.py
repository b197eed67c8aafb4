"""Formulas: their syntax, their terms, and which are safe to load."""
