"""What is looked for in a frame before a fit: missing values, and columns in the wrong role."""
