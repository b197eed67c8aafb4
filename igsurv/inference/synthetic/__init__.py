"""Synthetic studies, whose likelihoods stand in for those of rows that were not saved."""
