"""Processes of wear: the likelihood of a unit's readings, and the life that it has left."""
