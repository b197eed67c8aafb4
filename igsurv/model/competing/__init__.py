"""Competing causes of failure: a model for each, and the terms that tell them apart."""
