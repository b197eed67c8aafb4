"""Fitters that add an effect around another fitter's whole model."""
