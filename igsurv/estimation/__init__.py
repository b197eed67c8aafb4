"""The estimation engine. It names no family, and nothing in it is public."""
