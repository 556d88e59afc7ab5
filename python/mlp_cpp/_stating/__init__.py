"""What a user states: a problem and its parts, where to solve it, and by which method."""
