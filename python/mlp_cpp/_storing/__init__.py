"""Results in files, and continuing from them."""
