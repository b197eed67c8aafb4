"""The flags of the planning commands."""
