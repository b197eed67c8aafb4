"""Before a test, and after one without failures: bounds, demonstrations and plans."""
