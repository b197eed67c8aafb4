"""First-passage times of those processes."""
