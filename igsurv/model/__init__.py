"""A family, and the effects through which covariates act on it."""
