"""The stochastic processes of degradation."""
