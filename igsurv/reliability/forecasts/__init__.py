"""The number of failures to come among units in service."""
