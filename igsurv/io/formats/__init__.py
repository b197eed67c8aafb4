"""One reader to a kind of file."""
