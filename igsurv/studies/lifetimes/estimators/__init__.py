"""Fits that need a search of their own: mixtures and thresholds."""
