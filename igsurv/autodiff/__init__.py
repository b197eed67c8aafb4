"""Row-by-row derivatives by autograd, recorded once and replayed."""
