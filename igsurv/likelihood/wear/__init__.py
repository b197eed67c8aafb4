"""The likelihood of wear readings, at many points or for many samples at once."""
