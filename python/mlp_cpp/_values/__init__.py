"""Numbers and arrays: reading them from users, aligning their labels, and showing them."""
