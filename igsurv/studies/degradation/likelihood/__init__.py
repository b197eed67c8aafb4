"""The likelihood of degradation paths."""
