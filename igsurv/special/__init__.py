"""Log-space special functions as autograd primitives, and the numerics that run on them."""
