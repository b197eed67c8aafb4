"""Ways in and out: data files, saved models and reports."""
