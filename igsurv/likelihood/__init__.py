"""The log-likelihood of a model on data, with its derivatives."""
