"""What a solve returns, with a record of what it is the answer to."""
