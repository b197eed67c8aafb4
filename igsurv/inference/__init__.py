"""The `Fit`, and all that follows from one."""
