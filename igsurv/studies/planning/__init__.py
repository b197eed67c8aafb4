"""Planning of life tests and demonstration tests."""
